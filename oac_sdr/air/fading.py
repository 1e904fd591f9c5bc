"""The reciprocal part of every link: multipath taps between each device and each antenna."""

import numpy as np

from oac_sdr.arrays import ComplexArray, complex_normal
from oac_sdr.config.testbed import Testbed
from oac_sdr.seeds import stream


class Fading:
    """Taps one sample apart, of mean total power 1, drawn anew each round."""

    def __init__(self, testbed: Testbed, seed: int) -> None:
        air = testbed.air
        self._seed = seed
        self._round_ticks = testbed.round_ticks
        self._shape = (len(testbed.devices), testbed.access_point.antennas, air.taps)
        profile = 10 ** (-air.tap_decay_db * np.arange(air.taps) / 10)
        self._amplitudes = np.sqrt(profile / profile.sum()).astype(np.float32)
        #: What to add to a tick of the access point's clock to get the time on its schedule.
        self.origin_ticks = 0
        self._drawn: tuple[int, ComplexArray] | None = None

    def taps(self, tick: float) -> ComplexArray:
        """The taps at this tick of the access point's clock, shape (device, antenna, tap)."""
        block = (int(tick) + self.origin_ticks) // self._round_ticks
        if self._drawn is None or self._drawn[0] != block:
            rng = stream(self._seed, "fading", block)
            self._drawn = block, complex_normal(rng, self._shape) * self._amplitudes
        return self._drawn[1]
