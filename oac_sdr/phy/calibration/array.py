"""Calibrating an array against its first antenna, so that one downlink pilot serves all of it.

Antenna m must transmit through q = (r_m/t_m)/(r_0/t_0). Antenna 0 sends the first half of a
pilot and antenna m the second, and q is what m hears of 0 over what 0 hears of m. A radio that is
deaf while it transmits uses a device as a mirror: the fading cancels, and the formula is the same.
"""

import numpy as np

from oac_sdr.arrays import ComplexArray, mean_power

#: Below this agreement between the two directions, they are mostly noise.
_LEAST_COHERENCE = 0.5


def sounding(pilot: ComplexArray, antenna: int, antennas: int) -> ComplexArray:
    """The grid to send, shape (antenna, symbol, subcarrier)."""
    grid, half = np.zeros((antennas, *pilot.shape), np.complex64), len(pilot) // 2
    grid[0, :half], grid[antenna, half:] = pilot[:half], pilot[half:]
    return grid


def echo(heard: ComplexArray, pilot: ComplexArray) -> ComplexArray:
    """What the mirror sends back: each half as it heard it, at the pilot's level."""
    halves = _halves(heard / pilot)
    levelled: ComplexArray = halves / (mean_power(halves) or 1) ** 0.5
    return pilot * np.repeat(levelled, len(pilot) // 2, axis=0)


class ArrayFit:
    """Gathers soundings, and fits one weight per antenna across them and their subcarriers."""

    def __init__(self, antennas: int) -> None:
        self._cross = np.zeros(antennas, complex)
        self._powers = np.zeros((2, antennas))

    def add(self, antenna: int, heard: ComplexArray, pilot: ComplexArray) -> None:
        outward, inward = _halves(heard[antenna] / pilot)[0], _halves(heard[0] / pilot)[1]
        self._cross[antenna] += np.vdot(inward, outward) / inward.size
        self._powers[:, antenna] += mean_power(outward), mean_power(inward)

    def weights(self) -> ComplexArray | None:
        """q for every antenna; None unless all were heard well."""
        cross, (outward, inward) = self._cross[1:], self._powers[:, 1:]
        if not (np.abs(cross) > _LEAST_COHERENCE * np.sqrt(outward * inward)).all():
            return None
        return np.array([1, *(np.sqrt(outward / inward) * cross / np.abs(cross))], np.complex64)


def _halves(grid: ComplexArray) -> ComplexArray:
    means: ComplexArray = grid.reshape(2, len(grid) // 2, -1).mean(axis=1)
    return means
