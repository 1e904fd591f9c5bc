"""Which process holds each of the radios on a host's USB."""

from collections.abc import Hashable, Iterable

#: How long a search holds the radios while it reads their names.
SEARCH_S = 0.01


class UsbBus:
    """A claim lasts as long as its `link`, a process's connection to the server."""

    def __init__(self, nodes: Iterable[int]) -> None:
        self._nodes = set(nodes)
        self._claims: dict[Hashable, tuple[str, set[int]]] = {}

    def search(self, link: Hashable, process: str, node: int) -> float | None:
        """Claim every free radio. Return for how long, or None if this one was not among them."""
        if node not in self._nodes:
            return 0
        free = self._free_for(process)
        self._claims[link] = process, free
        return SEARCH_S if node in free else None

    def open(self, link: Hashable, process: str, node: int) -> bool:
        if node in self._nodes - self._free_for(process):
            return False
        self._claims[link] = process, {node}
        return True

    def release(self, link: Hashable) -> None:
        self._claims.pop(link, None)

    def _free_for(self, process: str) -> set[int]:
        held = (nodes for holder, nodes in self._claims.values() if holder != process)
        return self._nodes.difference(*held)
