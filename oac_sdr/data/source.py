"""Data as blocks, one per round, in the form that the theory assumes.

Each device subtracts its own mean over the block, and all divide by one common scale. The means and
the scale travel on the control plane, unless a range that was agreed ahead of time fixes both.
Real values travel in pairs, as I and Q. Where its data are masked, a device sends nothing.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, TypeAlias

import numpy as np

from oac_sdr.arrays import (
    Array,
    ComplexArray,
    FloatArray,
    IntArray,
    complex_normal,
    peak_of,
)
from oac_sdr.data.functions import Function
from oac_sdr.seeds import stream
from oac_sdr.wire import Message

Span: TypeAlias = tuple[float, float]


class Shape(Message):
    """How one device's `length` values fall into blocks of `width` complex symbols.

    A function may have several terms of that length. Each has blocks and scales of its own.
    """

    length: int
    width: int
    is_complex: bool
    from_user: bool
    terms: int = 1

    @property
    def per_block(self) -> int:
        return self.width if self.is_complex else 2 * self.width

    @property
    def blocks(self) -> int:
        return self.terms * -(-self.length // self.per_block)

    def term(self, block: int) -> int:
        return block % self.terms

    def span(self, block: int) -> slice:
        block //= self.terms
        return slice(block * self.per_block, min((block + 1) * self.per_block, self.length))

    def real_values(self, blocks: IntArray) -> int:
        """How many real numbers these blocks hold."""
        counts = np.minimum(self.length - blocks // self.terms * self.per_block, self.per_block)
        return int(counts.sum()) * (2 if self.is_complex else 1)

    def restore(self, block: int, symbols: ComplexArray, scale: float, offset: complex) -> Array:
        """A block's symbols, back in the data's own units."""
        values: Array = symbols.astype(complex) * scale + offset
        span = self.span(block)
        return (values if self.is_complex else values.view(float))[: span.stop - span.start]


@dataclass(frozen=True)
class Pieces:
    """The parts of several leaves that share a block: each one's number of values and scale.

    `offsets` has the shape (device, piece).
    """

    sizes: IntArray
    scales: FloatArray
    offsets: FloatArray


@dataclass(frozen=True)
class Block:
    """One round's data.

    Attributes:
        values: Shape (device, symbol), and zeros after the last of the data. No device's mean power
            is above 1. None if they stay on the devices' hosts.
        variances: Each device's, if the values are to be taken as uncorrelated.
        gaps: Shape (device, value), true where a device sits a value out. None if none does.
        pieces: If there are any, they have the scales and the offsets, and the block has 1 and 0.
    """

    index: int
    shape: Shape
    values: ComplexArray | None
    scale: float
    offsets: ComplexArray
    variances: FloatArray | None = None
    gaps: Array | None = None
    pieces: Pieces | None = None

    @classmethod
    def of_pieces(
        cls, index: int, shape: Shape, values: ComplexArray | None, pieces: Pieces
    ) -> "Block":
        """A single piece makes an ordinary block."""
        if len(pieces.sizes) > 1:
            nothing = np.zeros(len(pieces.offsets), complex)
            return cls(index, shape, values, 1.0, nothing, pieces=pieces)
        return cls(index, shape, values, float(pieces.scales[0]), pieces.offsets[:, 0] * (1 + 1j))

    @property
    def count(self) -> int:
        """How many of the symbols are data."""
        span = self.shape.span(self.index)
        return -(-int(span.stop - span.start) * self.shape.width // self.shape.per_block)


def placement(span: Span) -> tuple[complex, float]:
    """The offset and the scale that bring any I and Q within this range to a power of at most 1."""
    return (1 + 1j) * (span[0] + span[1]) / 2, float((span[1] - span[0]) / 2**0.5)


def as_symbols(data: FloatArray, scales: FloatArray | float, width: int) -> ComplexArray:
    """Real values over their scales, in pairs, with zeros after them."""
    pairs = np.zeros((len(data), 2 * width), np.float32)
    np.divide(data, np.where(scales, scales, 1), out=pairs[:, : data.shape[1]], casting="same_kind")
    return pairs.view(np.complex64)


class Source(Protocol):
    shape: Shape
    #: What the sums are for, where that is known.
    function: Function | None

    def block(self, index: int) -> Block: ...


class GaussianSource:
    """The paper's data: x ~ CN(0, 1)."""

    function: Function | None = None

    def __init__(self, devices: int, width: int, rounds: int, seed: int) -> None:
        self.shape = Shape(length=rounds * width, width=width, is_complex=True, from_user=False)
        self._devices, self._seed = devices, seed

    def block(self, index: int) -> Block:
        width = self.shape.width
        values = complex_normal(stream(self._seed, "data", index), (self._devices, width))
        return Block(
            index, self.shape, values, 1.0, np.zeros(self._devices, complex), np.ones(self._devices)
        )


class ArraySource:
    """A user's data, real or complex: one or more terms of shape (device, value).

    With `spans`, each term's offset and scale come from its range, and not from its values.
    """

    function: Function | None = None

    def __init__(self, terms: Sequence[Array], width: int, spans: Sequence[Span] = ()) -> None:
        self._terms, self._spans, data = terms, spans, terms[0]
        self.shape = Shape(
            length=data.shape[1],
            width=width,
            is_complex=np.iscomplexobj(data),
            from_user=True,
            terms=len(terms),
        )

    def block(self, index: int) -> Block:
        symbols, offsets, spreads = self.centred(index)
        scale = float(spreads.max())
        gaps = np.ma.getmask(self._part(index))
        values = self._fit(symbols, scale)
        return Block(index, self.shape, values, scale, offsets, gaps=gaps if gaps.any() else None)

    def scaled(self, index: int, scale: float) -> ComplexArray:
        """A block's values, with a scale that was agreed elsewhere."""
        return self._fit(self.centred(index)[0], scale)

    def _part(self, index: int) -> Array:
        return self._terms[self.shape.term(index)][:, self.shape.span(index)]

    def _fit(self, symbols: ComplexArray, scale: float) -> ComplexArray:
        return as_symbols(symbols.view(float), scale, self.shape.width)

    def centred(self, index: int) -> tuple[ComplexArray, ComplexArray, FloatArray]:
        """A block's symbols less each device's mean; those means; and each device's RMS."""
        part = self._part(index)
        kind, length = complex if self.shape.is_complex else float, part.shape[1]
        padded = np.zeros((len(part), length + (kind is float and length % 2)), kind)
        data = padded[:, :length]
        data[:] = np.ma.filled(part, 0)
        there = (
            ~np.ma.getmaskarray(part) if np.ma.is_masked(part) else np.ones((len(part), 1), bool)
        )
        # Taken from the first value, the mean of a constant is that constant exactly.
        first = data[np.arange(len(data)), there.argmax(axis=1)]
        counts = np.broadcast_to(there, data.shape).sum(axis=1).clip(1)
        means = first + (data - first[:, None] * there).sum(axis=1) / counts
        if self._spans:
            offset, scale = placement(self._spans[self.shape.term(index)])
            means[:] = offset if self.shape.is_complex else offset.real
        data -= means[:, None] * there
        symbols, parts = padded.view(complex), padded.view(float)
        means = means if self.shape.is_complex else means * (1 + 1j)
        if self._spans:
            return symbols, means, np.full(len(data), scale)
        peak = peak_of(parts) or 1.0  # keeps the squares of tiny data from underflow
        levelled = parts / peak
        powers = np.einsum("kn,kn->k", levelled, levelled) / symbols.shape[1]
        return symbols, means, peak * np.sqrt(powers)
