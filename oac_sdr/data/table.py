"""The contents of a data file."""

from dataclasses import dataclass

from oac_sdr.arrays import Array


@dataclass(frozen=True)
class Table:
    """
    Attributes:
        values: Shape (device, value).
        labels: For a CSV file, its time columns, each with its heading first.
    """

    values: Array
    labels: list[list[str]] | None = None
