"""Where a round's values lie in the uplink grid."""

import numpy as np

from oac_sdr.arrays import ComplexArray
from oac_sdr.config.layout import Layout
from oac_sdr.phy.sequences import unit_symbols

_GOLDEN = (5**0.5 - 1) / 2


class Payload:
    """Scrambles values and spreads them over the subcarriers, the same way on every device.

    Unscrambled, constant data would become an impulse. The subcarriers also rotate from round to
    round, so that in a still room no value stays in a fade for ever.
    """

    def __init__(self, layout: Layout) -> None:
        frame = layout.frame
        self._columns = np.arange(frame.subcarriers)
        self._scrambler = unit_symbols("scrambler", frame.data_symbols, frame.subcarriers)

    def place(self, values: ComplexArray, round_number: int) -> ComplexArray:
        grid = values.reshape(self._scrambler.shape) * self._scrambler
        return grid[:, self._columns - self._shift(round_number)]

    def extract(self, grid: ComplexArray, round_number: int) -> ComplexArray:
        shifted = (self._columns + self._shift(round_number)) % len(self._columns)
        return (grid[:, shifted] * self._scrambler.conj()).ravel()

    def _shift(self, round_number: int) -> int:
        # Multiples of the golden ratio visit every shift, even if only each n-th round is counted.
        return int(round_number * _GOLDEN % 1 * self._scrambler.shape[1])
