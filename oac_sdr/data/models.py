"""The devices' models as rows of real values, which are read a round at a time and never copied."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from oac_sdr.arrays import Array, FloatArray, IntArray, with_masks
from oac_sdr.data.checks import MAX_MAGNITUDE
from oac_sdr.data.source import Span
from oac_sdr.data.trees import Leaf, Tree, difference, is_tensor, limits
from oac_sdr.errors import InputError

_UNLIKE = 10


class Row:
    """Where each leaf lies in a row of real values.

    A *strip* is a leaf's values in C order. A complex leaf has two: its real parts, and then its
    imaginary parts. `edges` has the start of each strip, and the row's length. The leaves are in
    the tree's own order, or in that of `order`.
    """

    def __init__(self, tree: Tree, order: Sequence[Leaf] = ()) -> None:
        self.tree, self.leaves = tree, tuple(order or tree.leaves.values())
        self.edges = np.cumsum([0, *(strip.size for _, strip in self.strips(tree))])
        self.length = int(self.edges[-1])
        if not self.length:
            raise InputError(f"the model of {tree.owner} has no values; give at least one")

    def strips(self, tree: Tree) -> Iterator[tuple[Leaf, Array]]:
        """Of any tree of this structure, whatever the order of its keys."""
        for leaf in self.leaves:
            if (flat := tree.arrays[leaf.path].reshape(-1)).size:
                parts = (flat.real, flat.imag) if flat.dtype.kind == "c" else (flat,)
                yield from ((leaf, part) for part in parts)

    def sizes(self, span: slice) -> IntArray:
        """How many values each strip has in this span, of the strips that have any."""
        first, last = np.searchsorted(self.edges, [span.start + 1, span.stop])
        return np.diff([span.start, *self.edges[first:last], span.stop])

    def piece_edges(self, per_block: int) -> IntArray:
        """Where each piece starts if the row is cut into blocks, and the row's length."""
        return np.union1d(self.edges, np.arange(0, self.length, per_block))

    def values(self, row: FloatArray) -> Any:
        """A row as a model: the tree's structure, types and dtypes."""
        return self.tree.like(self._split(row, lambda real, imag: real + 1j * imag))

    def errors(self, row: FloatArray) -> Any:
        return self.tree.holding(self._split(row, np.hypot))

    def counts(self, row: IntArray) -> Any:
        return self.tree.holding(self._split(row, np.minimum))

    def _split(self, row: Array, join: Callable[[Array, Array], Array]) -> dict[str, Array]:
        arrays, start = {}, 0
        for path in (leaf.path for leaf in self.leaves):
            old = self.tree.arrays[path]
            flat, start = row[start : start + old.size], start + old.size
            if old.dtype.kind == "c":
                flat, start = join(flat, row[start : start + old.size]), start + old.size
            arrays[path] = flat.reshape(old.shape)
        return arrays


class Models:
    """One tree for each device, all of one structure and with finite values.

    If a `row` is given, it has that structure, and the dtypes may be others than its own.
    """

    def __init__(self, trees: Sequence[Tree], row: Row | None = None) -> None:
        self.trees, self.row = trees, row or Row(trees[0])
        wanted = self.row.leaves, self.row.tree.owner
        for tree in trees:
            if found := difference(tree.leaves.values(), tree.owner, *wanted, dtypes=not row):
                raise InputError(f"the arrays differ in shape or dtype: {found}; make them alike")
        across = list(zip(*(self.row.strips(tree) for tree in trees), strict=True))
        #: For each strip: its leaf, each device's values, and each device's least and greatest.
        self.leaves = [strip[0][0] for strip in across]
        self.strips = [[values for _, values in strip] for strip in across]
        self.ends = np.array(
            [[(each.min(), each.max()) for each in strip] for strip in self.strips], float
        )
        self.refuse(
            ~(np.abs(self.ends) <= MAX_MAGNITUDE),
            f"has a value that is not a finite number of at most {MAX_MAGNITUDE:g}; replace it",
        )
        is_whole = np.array([strip[0].dtype.kind in "iu" for strip in self.strips])
        self.refuse(
            (np.abs(self.ends) >= 2**53) & is_whole[:, None, None],
            "has an integer of 2**53 or more, which would not come back exactly; leave it out",
        )

    def take(self, span: slice, centres: FloatArray | None = None) -> FloatArray:
        """A span of every device's row, shape (device, value), less each strip's centre."""
        edges, taken = self.row.edges, np.empty((len(self.trees), span.stop - span.start))
        first, last = np.searchsorted(edges, [span.start + 1, span.stop])
        for strip in range(first - 1, last):
            start, stop = max(edges[strip], span.start), min(edges[strip + 1], span.stop)
            part = taken[:, start - span.start : stop - span.start]
            for into, values in zip(part, self.strips[strip], strict=True):
                into[:] = values[start - edges[strip] : stop - edges[strip]]
            if centres is not None:
                part -= centres[strip]
        return taken

    def refuse(self, bad: Array, reason: str) -> None:
        """Name the first leaf and device for which `bad` holds. It is indexed like `ends`."""
        if bad.any():
            strip, device = np.argwhere(bad)[0][:2]
            raise InputError(f"{self.leaves[strip].named(self.trees[device].owner)} {reason}")

    def check_range(self, span: Span, ends: FloatArray | None = None) -> None:
        ends = self.ends if ends is None else ends
        self.refuse(
            (ends < span[0]) | (ends > span[1]),
            f"has a value outside the range {span[0]:g} to {span[1]:g}; widen the range, or clip "
            "the data",
        )

    def check_fit(self, name: str) -> None:
        """Refuse a sum or a variance that its leaf's dtype cannot hold. Booleans add as `or`."""
        for leaf, strip, ends in zip(self.leaves, self.strips, self.ends, strict=True):
            low, high = limits(strip[0].dtype)
            bounds = ends.sum(axis=0) if name == "sum" else (0, np.ptp(ends) ** 2 / 4)
            if strip[0].dtype.kind == "b" or low <= bounds[0] <= bounds[1] <= high:
                continue
            exact = (np.sum if name == "sum" else np.var)(strip, axis=0, dtype=float)
            if exact.min() < low or exact.max() > high:
                raise InputError(
                    f"the {name} of {leaf.named('all devices')} reaches "
                    f"{exact[np.abs(exact).argmax()]:g}, which {leaf.dtype} cannot hold; give the "
                    "leaf a wider dtype"
                )


def gathered(arrays: Any, devices: int) -> Array | Models:
    """What NumPy can stack is one array of shape (device, ...). All else is a model a device."""
    try:
        data: Array | None = with_masks(_untensored(arrays))
    except (ValueError, TypeError, RuntimeError):  # ragged, or tensors that NumPy may not read
        data = None
    if data is not None and (data.dtype != object or isinstance(arrays, np.ndarray)):
        if data.shape[:1] != (devices,):
            raise InputError(
                f"arrays has the shape {data.shape}, but this session has {devices} devices; "
                "give one array per device, along the first axis"
            )
        return data
    is_listed = isinstance(arrays, Sequence) or is_tensor(arrays)
    if not is_listed or len(arrays) != devices:
        given = f"has {len(arrays)} entries" if is_listed else f"is a {type(arrays).__name__}"
        raise InputError(
            f"arrays {given}, but this session has {devices} devices; give a list with one array "
            "or one model per device"
        )
    return Models([Tree(model, f"device {k}") for k, model in enumerate(arrays)])


def shared_scale_warnings(arrays: Any, data: Array | Models) -> list[str]:
    """Layers of one shape were stacked, and so share a scale. That can drown the smallest."""
    layers = arrays[0] if isinstance(arrays, list | tuple) else None
    if isinstance(data, Models) or not isinstance(layers, list | tuple) or data.ndim < 3:
        return []
    if not (isinstance(layers[0], np.ndarray) or is_tensor(layers[0])):
        return []
    sizes = [float(np.ma.filled(data[:, at].std(), 0)) for at in range(data.shape[1])]
    if not (sizes := [size for size in sizes if size]) or max(sizes) < _UNLIKE * min(sizes):
        return []
    return [
        "The layers have one shape, so they count as one array with one scale, though one is "
        f"{max(sizes) / min(sizes):.3g} times as large as another. To give each its own, pass "
        "dict(enumerate(layers)) for each device."
    ]


def _untensored(node: Any) -> Any:
    """Only some releases of NumPy stack a list of tensors by themselves."""
    if isinstance(node, list | tuple) and node and not isinstance(node[0], int | float):
        return [_untensored(child) for child in node]
    return np.asarray(node) if is_tensor(node) else node
