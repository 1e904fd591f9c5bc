"""From the samples of an uplink burst to the estimated sum."""

import numpy as np

from oac_sdr.arrays import ComplexArray
from oac_sdr.config.layout import Layout
from oac_sdr.phy.ofdm import Ofdm
from oac_sdr.phy.payload import Payload
from oac_sdr.theory.scheme import Combiner


def combine_evenly(samples: ComplexArray) -> ComplexArray:
    """Add the antennas, the first axis, with the unit-norm weights 1/√M."""
    combined: ComplexArray = samples.sum(axis=0) * np.float32(len(samples) ** -0.5)
    return combined


class Decoder:
    def __init__(self, layout: Layout) -> None:
        self._ofdm = Ofdm(layout.frame)
        self._payload = Payload(layout)

    def decode(
        self, samples: ComplexArray, combiner: Combiner, noise_power: float, round_number: int
    ) -> ComplexArray:
        """Estimate the sum, aᴴy.

        Args:
            samples: Shape (antenna, sample), scaled so that each subcarrier's noise has variance 1.
            combiner: Chooses a.
            noise_power: μ, which sets the fixed combiner a = √(μ/M)·1.
            round_number: Sets where the values lie.
        """
        grid = self._ofdm.demodulate(samples)
        antennas, _, subcarriers = grid.shape
        fixed = np.full((subcarriers, antennas), (noise_power / antennas) ** 0.5, np.complex64)
        combined = np.einsum("fm,msf->sf", combiner.weights(fixed).conj(), grid)
        return self._payload.extract(combined, round_number)
