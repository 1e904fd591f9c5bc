"""The contents of a data file."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from oac_sdr.arrays import Array
from oac_sdr.wire import Message


class Origin(Message):
    """How a file became the devices' values. A run stores this.

    Attributes:
        columns: The name of each device's column, if the file names its data.
        left_out: The names of the other columns.
        shape: Of one device's array, if that has several axes.
        gaps: How many values the devices sit out, all together.
        warnings: What may have been misread.
    """

    columns: tuple[str, ...] | None = None
    left_out: tuple[str, ...] = ()
    shape: tuple[int, ...] = ()
    gaps: int = 0
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Table:
    """
    Attributes:
        values: Shape (device, value). A masked array if there are gaps.
        labels: For a CSV file, the columns that label its rows, each with its heading first.
    """

    values: Array
    labels: Sequence[Iterable[str]] | None = None
    origin: Origin = field(default_factory=Origin)
