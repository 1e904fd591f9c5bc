"""Cutting timed windows out of a stream that arrives in pieces of any size, and may have gaps."""

from collections.abc import Callable, Sequence

import numpy as np

from oac_sdr.arrays import ComplexArray
from oac_sdr.faults import Fault
from oac_sdr.node.program import Listen


class WindowCutter:
    """Fills one window at a time. `deliver` may ask for the next one before it returns."""

    def __init__(self, antennas: int, deliver: Callable[[ComplexArray | Fault], None]) -> None:
        #: The tick of the next sample; None until the stream has carried a time.
        self.tick: int | None = None
        self._antennas, self._deliver = antennas, deliver
        self._window: Listen | None = None
        self._samples = np.empty((antennas, 0), np.complex64)
        self._filled = 0
        self._anchor_tick = 0

    def expect(self, window: Listen) -> None:
        self._window, self._filled = window, 0
        self._samples = np.empty((self._antennas, window.length), np.complex64)

    def missing(self) -> int | None:
        """How many more samples of an unbroken stream complete the window, if there is one."""
        if self._window is None or self.tick is None:
            return None
        return self._window.start_tick + self._window.length - self.tick

    def anchor(self, tick: int) -> None:
        """The next sample has this time. A gap is never padded, so this is the only sign of one."""
        self.tick = self._anchor_tick = tick

    def feed(self, channels: Sequence[ComplexArray]) -> None:
        if self.tick is None:
            return
        first, count = self.tick, len(channels[0])
        while self._window is not None:
            skip = self._window.start_tick + self._filled - first
            if skip >= count:
                break
            if skip < 0:
                lost = first + skip < self._anchor_tick
                self._finish(Fault.OVERFLOW if lost else Fault.MISSED_WINDOW)
                continue
            taken = min(count - skip, self._window.length - self._filled)
            for row, channel in zip(self._samples, channels, strict=True):
                row[self._filled : self._filled + taken] = channel[skip : skip + taken]
            self._filled += taken
            if self._filled < self._window.length:
                break
            self.tick = first + skip + taken
            self._finish(self._samples)
        self.tick = first + count

    def _finish(self, capture: ComplexArray | Fault) -> None:
        self._window = None
        self._deliver(capture)
