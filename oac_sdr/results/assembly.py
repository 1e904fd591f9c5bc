"""Putting the rounds' sums back together into a function's result."""

from collections.abc import Iterable

import numpy as np

from oac_sdr.arrays import Array, FloatArray
from oac_sdr.data.functions import Function
from oac_sdr.data.source import Shape
from oac_sdr.results.record import Scored


class Assembly:
    """Values that no good round carried are NaN. With `truth`, the true sums are taken instead."""

    def __init__(
        self, shape: Shape, function: Function, rounds: Iterable[Scored], truth: bool = False
    ) -> None:
        self._function = function
        size = shape.terms, shape.length
        self._sums = np.full(size, np.nan, complex if shape.is_complex else float)
        self._errors, self._weights = np.full(size, np.nan), np.full(size, np.nan)
        for scored in rounds:
            if (each := scored.record).fault is None:
                at = shape.term(each.block), shape.span(each.block)
                self._sums[at] = scored.restored(shape, truth)
                # A real value has one of the two parts of a symbol's error.
                mse = (each.mse_theory or 0) / (1 if shape.is_complex else 2)
                self._errors[at], self._weights[at] = (
                    each.scale * mse**0.5,
                    function.weight_of(each.devices),
                )

    def result(self) -> Array:
        return self._function.result(self._sums, self._weights)

    def predicted_error(self) -> FloatArray:
        return self._function.error(self._sums, self._errors, self._weights)
