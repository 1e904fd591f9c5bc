"""A sweep's tidy table and its plot."""

import contextlib
import csv
from collections.abc import Sequence
from pathlib import Path

from oac_sdr.config import units
from oac_sdr.results.export import as_text
from oac_sdr.results.plots import literal
from oac_sdr.study.panels import Panel, Point
from oac_sdr.study.sweep import Row, Sweep


def write_sweep(sweep: Sweep, rows: Sequence[Row], folder: Path) -> None:
    """One row per point; and the MSE against the first key, with a line for each of the others."""
    names = [*dict.fromkeys(name for row in rows for name in row if name != "error"), "error"]
    with (folder / "sweep.csv").open("w", newline="", encoding="utf-8") as file:
        table = csv.writer(file, lineterminator="\n")
        lines: list[Sequence[object]] = [names, *([row.get(n) for n in names] for row in rows)]
        for cells in lines:
            table.writerow(as_text(cell) if isinstance(cell, str) else cell for cell in cells)

    x_key, *others = sweep.grid
    texts = sweep.grid[x_key]
    numbers = _as_numbers(texts)
    wide = numbers and min(numbers) > 0 and max(numbers) / min(numbers) >= 30
    panel = Panel("sweep", literal(x_key), "MSE", "log" if wide else "linear")
    for row in rows:
        if row.get("mse"):
            at = texts.index(row[x_key])
            label = ", ".join(f"{key} = {row[key]}" for key in others)
            panel.add(
                label, Point(numbers[at] if numbers else at, row["mse"], row["mse_ci95"] or 0)
            )
    panel.plot(folder, () if numbers else texts)


def _as_numbers(texts: Sequence[str]) -> list[float]:
    """The values of an axis, if they are all numbers of one kind."""
    all_in_db = all(text.lower().endswith("db") for text in texts)
    for read in (units.level_db if all_in_db else units.power_ratio, units.seconds, units.hertz):
        with contextlib.suppress(ValueError):
            return list(map(read, texts))
    return []
