"""Models as blocks. The leaves follow each other with no padding, so small ones share a round.

What a block has of one leaf is a *piece*. Each piece is treated as a whole block of an array is:
every device takes off its own mean, and all divide by a common scale.
"""

from collections.abc import Sequence

import numpy as np

from oac_sdr.arrays import FloatArray, IntArray
from oac_sdr.config.experiment import FunctionName
from oac_sdr.config.settings import Settings
from oac_sdr.data.cutting import range_for
from oac_sdr.data.functions import Function
from oac_sdr.data.models import Models
from oac_sdr.data.source import Block, Pieces, Shape, Span, as_symbols, placement
from oac_sdr.errors import InputError


class ModelSource:
    """With `agreed`, the offset and the scale come from that range, and are the same throughout."""

    function: Function | None

    def __init__(self, models: Models, function: Function, width: int, agreed: Span | None) -> None:
        self._models, self._centres = models, None
        self.function = self._function = function
        self._spans = function.spans(agreed, models.row.length) if agreed else []
        if function.name == "variance" and not agreed:  # one centre would not suit all leaves
            means = [[each.mean(dtype=float) for each in strip] for strip in models.strips]
            self._centres = np.mean(means, axis=1)
        self.shape = Shape(
            length=models.row.length,
            width=width,
            is_complex=False,
            from_user=True,
            terms=2 if function.name == "variance" else 1,
        )

    def block(self, index: int) -> Block:
        span, term = self.shape.span(index), self.shape.term(index)
        data = self._function.terms(self._models.take(span, self._centres))[term]
        if self._spans:
            offset, scale = placement(self._spans[term])
            values = as_symbols(data - offset.real, scale, self.shape.width)
            return Block(index, self.shape, values, scale, np.full(len(data), offset))
        sizes = self._models.row.sizes(span)
        means = _centre(data, sizes)
        scales = spreads(data, sizes).max(axis=0)
        values = as_symbols(data, spread_over(scales, sizes), self.shape.width)
        return Block.of_pieces(index, self.shape, values, Pieces(sizes, scales, means))


def cut_models(
    name: FunctionName, models: Models, settings: Settings, weights: Sequence[float] | None = None
) -> tuple[Function, ModelSource]:
    """As `cut_data` does for arrays."""
    if name == "histogram":
        raise InputError("a histogram takes one array per device; pass one leaf of each model")
    if name not in ("sum", "mean", "weighted-mean"):
        is_complex = np.array([[leaf.is_complex] for leaf in models.leaves])
        models.refuse(is_complex, f"is complex, but {name} takes real values")
    if name == "geometric-mean":
        models.refuse(models.ends <= 0, f"has a value of 0 or less, but {name} needs positive ones")
    if name in ("sum", "variance"):
        models.check_fit(name)
    function = _function_for(name, models, weights)
    if agreed := range_for(name, settings):
        function = function.agreed_on(agreed)
        models.check_range(agreed, np.sign(models.ends) if name == "majority-vote" else None)
    return function, ModelSource(models, function, settings.layout.values_per_round, agreed)


def spread_over(each: FloatArray, sizes: IntArray) -> FloatArray:
    """One number a piece, along the last axis, as one a value."""
    return each if len(sizes) == 1 else np.repeat(each, sizes, axis=-1)


def spreads(data: FloatArray, sizes: IntArray) -> FloatArray:
    """The RMS of a pair of values, for each device and piece."""
    starts = np.cumsum(sizes) - sizes
    squares = np.abs(data)
    peaks = np.maximum.reduceat(squares, starts, axis=1)
    squares /= spread_over(np.where(peaks, peaks, 1), sizes)  # or tiny data would underflow
    squares *= squares
    return np.asarray(peaks * np.sqrt(2 * np.add.reduceat(squares, starts, axis=1) / sizes))


def _centre(data: FloatArray, sizes: IntArray) -> FloatArray:
    """Take each device's mean off each piece, and return those means."""
    starts = np.cumsum(sizes) - sizes
    firsts = data[:, starts]  # taken from the first value, a constant's mean is exact
    data -= spread_over(firsts, sizes)
    rest = np.add.reduceat(data, starts, axis=1) / sizes
    data -= spread_over(rest, sizes)
    return np.asarray(firsts + rest)


def _function_for(name: FunctionName, models: Models, weights: Sequence[float] | None) -> Function:
    if name == "majority-vote":
        votes = [each for strip in models.strips for each in strip]
        yes_or_no = all(((each == 0) | (each == 1)).all() for each in votes)
        abstains = yes_or_no or not all(each.all() for each in votes)
        return Function(name=name, yes_or_no=yes_or_no, abstains=abstains)
    if name == "weighted-mean":
        return Function.for_data(name, np.empty((len(models.trees), 0)), weights)
    return Function(name=name)
