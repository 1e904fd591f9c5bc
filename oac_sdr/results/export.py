"""The files that a run ends with: the estimate. It follows from the stored rounds."""

import csv
from pathlib import Path

import numpy as np

from oac_sdr.arrays import Array
from oac_sdr.data.cells import is_number
from oac_sdr.data.table import Table
from oac_sdr.results.run import Run

ESTIMATE = "estimate.npy"


def export(run: Run, table: Table | None) -> None:
    function = run.manifest.function
    if run.manifest.data.from_user or function.name != "sum":
        np.save(run.folder / ESTIMATE, estimate := run.estimate())
        if table is not None and (labels := table.labels) is not None:
            if edges := list(map(repr, function.edges)):
                labels = [["from", *edges[:-1]], ["to", *edges[1:]]]
            _write_csv(run.folder / "estimate.csv", labels, function.name, estimate)
    else:
        _stream_sums(run, run.folder / ESTIMATE)


def as_text(cell: str) -> str:
    """Keep a spreadsheet from running a user's text as a formula."""
    risky = cell.lstrip().startswith(("=", "+", "-", "@")) and not is_number(cell)
    return f"'{cell}" if risky else cell


def _stream_sums(run: Run, path: Path) -> None:
    """Gaussian data have no end, so a long run must need no more memory than a short one."""
    length = len(run.table) * run.manifest.data.width
    with path.open("wb") as file:
        header = {"descr": "<c16", "fortran_order": False, "shape": (length,)}
        np.lib.format.write_array_header_1_0(file, header)  # type: ignore[no-untyped-call, unused-ignore]
        for scored in run.scored():
            file.write(scored.estimate.astype("<c16").tobytes())


def _write_csv(path: Path, labels: list[list[str]], heading: str, values: Array) -> None:
    numbers = (repr(value).strip("()") for value in values.tolist())
    columns = [map(as_text, column) for column in labels]
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows(
            zip(*columns, [heading, *numbers], strict=True)
        )
