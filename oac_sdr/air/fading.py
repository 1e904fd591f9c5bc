"""The reciprocal part of every link: multipath taps between each device and each antenna."""

from functools import lru_cache

import numpy as np

from oac_sdr.arrays import ComplexArray, amplitude_of, complex_normal, phasor
from oac_sdr.config.testbed import Testbed
from oac_sdr.seeds import stream

_SCATTERERS = 32

#: The coherence time times the largest Doppler shift, by the usual rule of thumb.
COHERENCE_DOPPLER = 0.423


class Fading:
    """Taps one sample apart. Their mean total power is 1, less each device's path loss."""

    def __init__(self, testbed: Testbed, seed: int, chance_seed: int) -> None:
        air = testbed.air
        self._kind, self._round_ticks = air.fading, testbed.round_ticks
        self._seed = seed if air.fading == "static" else chance_seed
        self._shape = (len(testbed.devices), testbed.access_point.antennas, air.taps)
        #: What to add to a tick of the access point's clock to get the time on its schedule.
        self.origin_ticks = 0
        self._drawn = lru_cache(maxsize=4)(self._draw)  # the downlink runs ahead of the uplink

        rng = stream(seed, "room")
        direct_share = {"rician": 1 / (1 + 10 ** (-air.k_factor_db / 10)), "cabled": 1}.get(
            air.fading, 0
        )
        profile = 10 ** (-air.tap_decay_db * np.arange(air.taps) / 10)
        losses = np.array([amplitude_of(-d.path_loss_db) for d in testbed.devices])[:, None, None]
        scattered = losses * np.sqrt((1 - direct_share) * profile / profile.sum())
        direct = losses * np.sqrt(direct_share * (np.arange(air.taps) == 0))
        self._scattered = scattered.astype(np.float32)
        self._direct = direct.astype(np.float32) * phasor(2 * np.pi * rng.random(self._shape))
        if air.fading == "doppler":
            # Clarke's ring of scatterers, evenly spaced, at a random angle for each tap.
            angles = (
                2 * np.pi * (np.arange(_SCATTERERS) + rng.random((*self._shape, 1))) / _SCATTERERS
            )
            self._shifts = np.cos(angles) * COHERENCE_DOPPLER / testbed.ticks(air.coherence_time_s)
            self._turns = stream(chance_seed, "scatterers").random(angles.shape)

    def taps(self, tick: float) -> ComplexArray:
        """The taps at this tick of the access point's clock, shape (device, antenna, tap)."""
        if self._kind == "doppler":
            paths = phasor(2 * np.pi * ((self._turns + self._shifts * tick) % 1))
            taps: ComplexArray = paths.sum(axis=-1) * (self._scattered / _SCATTERERS**0.5)
            return taps
        frame = (int(tick) + self.origin_ticks) // self._round_ticks
        return self._drawn(0 if self._kind == "static" else frame)

    def _draw(self, frame: int) -> ComplexArray:
        scattering = complex_normal(stream(self._seed, "fading", frame), self._shape)
        taps: ComplexArray = scattering * self._scattered + self._direct
        return taps
