"""The combiner that the access point chooses first, and sends its pilot through."""

import numpy as np

from oac_sdr.arrays import ComplexArray, FloatArray, power_of
from oac_sdr.schemes.fixed import FixedCombiner
from oac_sdr.theory.steering import steer

#: A pilot may be this many times as strong as the mean, and no more, so that it does not clip.
_TALLEST = 30


class SteeredCombiner(FixedCombiner):
    """It needs no training: `weights` gives back what `choose` chose for the round."""

    def choose(
        self, channels: ComplexArray, prices: FloatArray, norm: float, noise_power: float
    ) -> ComplexArray:
        """a for channels of shape (subcarrier, antenna, device), with a mean |a|² of μ."""
        chosen = steer(channels, prices) / norm**0.5
        excess = np.maximum(power_of(chosen).sum(axis=1, keepdims=True) / _TALLEST, 1)
        scaled: ComplexArray = chosen * np.sqrt(noise_power / excess)
        self._chosen = scaled
        return scaled

    def weights(self, fixed: ComplexArray, heard: ComplexArray, sent: ComplexArray) -> ComplexArray:
        return getattr(self, "_chosen", fixed)
