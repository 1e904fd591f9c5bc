"""A sweep's tidy table and its plot."""

import contextlib
import csv
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypeVar

from oac_sdr.config import units
from oac_sdr.report.plots import literal
from oac_sdr.results.export import as_text
from oac_sdr.study.panels import Panel, Point, times
from oac_sdr.study.sweeps.runner import Row, Sweep

Rival = TypeVar("Rival")
Place = TypeVar("Place")

#: A difference in energy of less than this goes without a note on the plot.
_EQUAL_ENERGY = 1.1


def write_sweep(sweep: Sweep, rows: Sequence[Row], folder: Path) -> None:
    """One row per point; and the MSE against the first key, with a line for each of the others."""
    names = [*dict.fromkeys(name for row in rows for name in row if name != "error"), "error"]
    with (folder / "sweep.csv").open("w", newline="", encoding="utf-8") as file:
        table = csv.writer(file, lineterminator="\n")
        lines: list[Sequence[object]] = [names, *([row.get(n) for n in names] for row in rows)]
        table.writerows(map(_cell, cells) for cells in lines)
    panel, x_names = sweep_panel(sweep, rows)
    panel.plot(folder, x_names)


def sweep_panel(sweep: Sweep, rows: Sequence[Row]) -> tuple[Panel, list[str]]:
    """The plot, and the names along its axis if that is not numeric."""
    (x_key, *others), settings = sweep.grid, sweep.points()
    texts = sweep.grid[x_key]
    numbers = _as_numbers(texts)
    wide = numbers and min(numbers) > 0 and max(numbers) / min(numbers) >= 30
    panel = Panel("sweep", literal(x_key), "MSE", "log" if wide else "linear")
    for row in rows:
        if row.get("mse"):
            setting = settings[row["point"]]
            at = texts.index(setting[x_key])
            spent = map(row.get, ("max_power_ratio", "energy_per_value", "overspends"))
            panel.add(
                ", ".join(f"{key} = {setting[key]}" for key in others),
                Point(numbers[at] if numbers else at, row["mse"], row["mse_ci95"] or 0, *spent),
            )
    energies = {
        (label, point.x): point.energy_per_value
        for label, points in panel.series.items()
        for point in points
        if point.energy_per_value and not point.overspends
    }
    by_line = _extra_energy(energies)
    panel.series = {
        f"{label} ({by_line[label]})" if label in by_line else label: points
        for label, points in panel.series.items()
    }
    if numbers:
        return panel, []
    by_name = _extra_energy({(x, label): energy for (label, x), energy in energies.items()})
    return panel, [f"{text}\n{by_name.get(at, '')}".strip() for at, text in enumerate(texts)]


def _extra_energy(energies: Mapping[tuple[Rival, Place], float]) -> dict[Rival, str]:
    """A note for each rival that spends more than the thriftiest does at the same place."""
    least: dict[Place, float] = {}
    for (_, place), energy in energies.items():
        least[place] = min(energy, least.get(place, energy))
    ratios: dict[Rival, list[float]] = {}
    for (rival, place), energy in energies.items():
        ratios.setdefault(rival, []).append(energy / least[place])
    return {
        rival: f"{times(each)} energy"
        for rival, each in ratios.items()
        if max(each) > _EQUAL_ENERGY
    }


def _cell(value: object) -> object:
    text = " ".join(value) if isinstance(value, list) else value
    return as_text(text) if isinstance(text, str) else text


def _as_numbers(texts: Sequence[str]) -> list[float]:
    """The values of an axis, if they are all numbers of one kind."""
    all_in_db = all(text.lower().endswith("db") for text in texts)
    for read in (units.level_db if all_in_db else units.power_ratio, units.seconds, units.hertz):
        with contextlib.suppress(ValueError):
            return list(map(read, texts))
    return []
