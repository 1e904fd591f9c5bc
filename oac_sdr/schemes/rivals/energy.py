"""Energy detection, after Goldenbaum and Stańczak, and Michelusi."""

import numpy as np

from oac_sdr.arrays import ComplexArray, FloatArray, power_of
from oac_sdr.errors import InputError
from oac_sdr.schemes.general import Knowledge, Scheme, parts
from oac_sdr.theory.design import Statistics


def by_sign(values: ComplexArray) -> FloatArray:
    """max(x, 0) and max(-x, 0) for I, and then for Q, along a new last axis."""
    signed = parts(values)[..., None] * np.array([1, -1])
    return np.asarray(signed.clip(0).reshape(*values.shape, 4))


def at_random_phases(energies: FloatArray, known: Knowledge) -> ComplexArray:
    """These energies as they are to arrive, on average."""
    phases = np.exp(2j * np.pi * known.rng.random(energies.shape))
    return np.asarray(np.sqrt(energies / known.statistics.channel_var[known.device]) * phases)


def difference(heard: ComplexArray) -> ComplexArray:
    """The energy for each sign's plus, less that for its minus. The noise's cancels."""
    energies = power_of(heard).mean(axis=2)
    return np.asarray((energies[:, ::2] - energies[:, 1::2]) @ np.array([1, 1j]))


def least_snr(statistics: Statistics) -> float:
    return float(np.min(statistics.power * statistics.channel_var))


class EnergyDetection(Scheme):
    """A value is sent as an energy, so no phase matters and no channel need be known.

    Args:
        mean_size: The mean of |I| and of |Q|, at which a device spends its P. The default is that
            of Gaussian values of power 1.
    """

    takes_means, unbiased = False, True

    def __init__(self, mean_size: float = np.pi**-0.5) -> None:
        if not mean_size > 0:
            raise InputError("mean_size must be above 0")
        self._mean_size = mean_size

    def resources(self, statistics: Statistics) -> int:
        return 4

    def encode(self, values: ComplexArray, known: Knowledge) -> ComplexArray:
        return at_random_phases(self._energy(known.statistics) * by_sign(values), known)

    def decode(self, heard: ComplexArray, known: Knowledge) -> ComplexArray:
        return difference(heard) / self._energy(known.statistics)

    def predict(self, values: ComplexArray, statistics: Statistics) -> float:
        """In Rayleigh fading, an energy's standard deviation equals its mean."""
        means = by_sign(values).sum(axis=0) + 1 / self._energy(statistics)
        return float((means**2).sum(axis=1).mean() / statistics.antennas)

    def _energy(self, statistics: Statistics) -> float:
        return 2 * least_snr(statistics) / self._mean_size
