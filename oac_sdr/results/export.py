"""The files that a run ends with: the estimate, and a plot. All follow from the stored rounds."""

import csv
import math
from pathlib import Path

import numpy as np

from oac_sdr.arrays import Array
from oac_sdr.data.cells import is_number
from oac_sdr.data.table import Table
from oac_sdr.results.run import Run

ESTIMATE = "estimate.npy"


def export(run: Run, table: Table | None) -> None:
    from oac_sdr.results.plots import mse_by_round, save

    _write_npy(run, run.folder / ESTIMATE)
    if table is not None and table.labels is not None:
        _write_csv(run.folder / "estimate.csv", table.labels, "sum", np.load(run.folder / ESTIMATE))
    save(mse_by_round(run), run.folder / "mse.png")


def as_text(cell: str) -> str:
    """Keep a spreadsheet from running a user's text as a formula."""
    risky = cell.lstrip().startswith(("=", "+", "-", "@")) and not is_number(cell)
    return f"'{cell}" if risky else cell


def _write_npy(run: Run, path: Path) -> None:
    """Block by block, so that a long run needs no more memory than a short one."""
    shape = run.manifest.data
    dtype = np.dtype(complex if shape.is_complex else float)
    length = shape.length
    if not shape.from_user:  # a run that stopped early has no use for the rounds it never drew
        length = shape.span(int(run.table["block"].max(initial=-1))).stop
    good = set(run.table["block"][run.table["fault"] == ""].tolist())
    with path.open("wb") as file:
        header = {"descr": dtype.str, "fortran_order": False, "shape": (length,)}
        np.lib.format.write_array_header_1_0(file, header)  # type: ignore[no-untyped-call, unused-ignore]
        start = file.tell()
        for block in range(math.ceil(length / shape.per_block)):
            if block not in good:
                span = shape.span(block)
                file.seek(start + span.start * dtype.itemsize)
                file.write(np.full(span.stop - span.start, np.nan, dtype).tobytes())
        for span, values in run.pieces():
            file.seek(start + span.start * dtype.itemsize)
            file.write(values.tobytes())


def _write_csv(path: Path, labels: list[list[str]], heading: str, values: Array) -> None:
    numbers = (repr(value).strip("()") for value in values.tolist())
    columns = [map(as_text, column) for column in labels]
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows(
            zip(*columns, [heading, *numbers], strict=True)
        )
