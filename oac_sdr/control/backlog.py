"""The blocks that are still to be summed."""

from collections import Counter, deque
from collections.abc import Iterable

from oac_sdr.data.source import Block, Source
from oac_sdr.faults import Fault
from oac_sdr.results.record import Round


class Backlog:
    """Blocks of a user's data come back if they fail or are suspect.

    `earlier` are the rounds of a run so far. A block of theirs that lacked one of the `devices`
    comes back too, since a run is resumed with all of them.
    """

    def __init__(
        self, source: Source, retries: int, earlier: Iterable[Round] = (), devices: int = 0
    ) -> None:
        self.source, self._retries = source, retries if source.shape.from_user else 0
        self._again: deque[int] = deque()
        self._failures: Counter[int] = Counter()
        self._next = 0
        whole, short = set(), set()
        for record in earlier:
            self._next = max(self._next, record.block + 1)
            if record.block in self._again:
                self._again.remove(record.block)
            self.note(record)
            if not source.shape.from_user:
                continue
            if len(record.devices) < devices or record.fault == Fault.DEVICE_LOST:
                short.add(record.block)
            elif not record.fault:
                whole.add(record.block)
        self._again.extend(sorted(short - whole - set(self._again)))

    def __len__(self) -> int:
        return len(self._again) + self.source.shape.blocks - self._next

    def take(self, most: int) -> list[Block]:
        indices = [self._again.popleft() for _ in range(min(most, len(self._again)))]
        fresh = range(self._next, self.source.shape.blocks)[: most - len(indices)]
        self._next += len(fresh)
        return [self.source.block(index) for index in (*indices, *fresh)]

    def note(self, record: Round) -> None:
        if (record.fault or record.suspect) and record.fault != Fault.OUT_OF_PHASE:
            self._failures[record.block] += 1
            if self._failures[record.block] <= self._retries:
                self._again.append(record.block)

    def senders(self, devices: list[int]) -> list[int]:
        """Those of these devices that have the data."""
        return devices

    def lose(self, devices: Iterable[int]) -> None:
        """These devices were lost. That matters only to data that they alone hold."""


class HeldBacklog(Backlog):
    """Blocks that only `holders` have. One that is lost may come back, but not with its data.

    Once fewer than `fewest` are left, nothing more is sent.
    """

    def __init__(self, source: Source, retries: int, holders: Iterable[int], fewest: int) -> None:
        super().__init__(source, retries)
        self.holders, self._fewest = set(holders), fewest

    def __len__(self) -> int:
        return super().__len__() if len(self.holders) >= self._fewest else 0

    def senders(self, devices: list[int]) -> list[int]:
        return [device for device in devices if device in self.holders]

    def lose(self, devices: Iterable[int]) -> None:
        self.holders.difference_update(devices)
