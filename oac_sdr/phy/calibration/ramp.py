"""Whether a transmitter's amplifier is still rising when its burst's first symbol leaves."""

import numpy as np

from oac_sdr.arrays import ComplexArray, mean_power
from oac_sdr.phy.estimation import Estimate

_LEAST_LOSS = 0.03
_CHANCE_SIGMAS = 5


class RampMeter:
    def __init__(self) -> None:
        self._lost = self._gain = self._variance = 0.0

    def add(self, symbols: ComplexArray, heard: Estimate) -> None:
        """Take in the response on each symbol of a pilot, and their mean."""
        first, last = mean_power(symbols[0]), mean_power(symbols[-1])
        noise = mean_power(symbols[-1] - symbols[-2]) / 2
        if heard.detected and noise < last / 4:
            self._lost, self._gain = self._lost + last - first, self._gain + last
            self._variance += 4 * last * noise / symbols.shape[1]

    @property
    def loss(self) -> float:
        """The share of power that the first symbols clearly lacked beside the last; or 0."""
        chance = _CHANCE_SIGMAS * float(np.sqrt(self._variance))
        return self._lost / self._gain if self._lost > max(_LEAST_LOSS * self._gain, chance) else 0
