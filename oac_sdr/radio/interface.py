"""What a node's flowgraph needs of a radio. Nothing above this line knows which radio it has."""

from typing import Any, Protocol

from oac_sdr.node.program import Listen


class Radio(Protocol):
    #: GNU Radio blocks with one port per antenna, which speak gr-uhd's tags and events.
    source: Any
    sink: Any

    def announce(self, window: Listen, bursts: int) -> None:
        """The node listens to this window next, after this many bursts in all."""

    def now(self) -> int:
        """The tick on the radio's clock."""

    def interrupt(self) -> None:
        """Release any block that is waiting, so that the flowgraph can stop."""

    def close(self) -> None:
        """Let go of the radio, once the flowgraph has stopped."""
