"""A figure as data: series of points, written as PDF, PNG and CSV."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes

from oac_sdr.report.plots import COLOURS, literal, log_y, new_axes, save
from oac_sdr.results.export import as_text

_OVERSPENDS = "over the power limit"
_MARKERS = "osD^vPX*<>h"
_DASHES = ("-", "--", "-.", ":")


class Point(NamedTuple):
    """`ci95` is half the width of the interval; a point from a formula has none."""

    x: float
    y: float
    ci95: float | None = None
    max_power_ratio: float | None = None
    energy_per_value: float | None = None
    overspends: bool | None = None


def times(ratios: Sequence[float]) -> str:
    """Some ratios as a range, such as 2.4–11×."""
    ends = (f"{end:.0f}" if end >= 10 else f"{end:.2g}" for end in (min(ratios), max(ratios)))
    return "–".join(dict.fromkeys(ends)) + "×"


@dataclass
class Panel:
    name: str
    x_label: str
    y_label: str
    x_scale: str = "log"
    y_scale: str = "log"
    title: str = ""
    series: dict[str, list[Point]] = field(default_factory=dict)

    def add(self, label: str, *points: Point) -> None:
        self.series.setdefault(label, []).extend(points)

    def at(self, label: str, x: float) -> Point:
        return next(point for point in self.series[label] if np.isclose(point.x, x, atol=0))

    def draw(self, axes: Axes) -> None:
        for index, (label, points) in enumerate(self.series.items()):
            x, y, width, *_ = np.array(sorted(points, key=lambda point: point.x), float).T
            if np.isnan(width).all():
                axes.plot(x, y, linestyle=_DASHES[index % 4], label=literal(label))
            else:
                again = _DASHES[index // len(COLOURS) % 4]  # once the colours have run out
                line = "none" if label.startswith("measured") else again
                marker = _MARKERS[index % len(_MARKERS)]
                axes.errorbar(x, y, width, ls=line, lw=1, marker=marker, ms=4, label=literal(label))
        if over := [p[:2] for points in self.series.values() for p in points if p.overspends]:
            x, y = np.transpose(over)
            axes.errorbar(x, y, fmt="o", ms=11, color="red", mfc="none", label=_OVERSPENDS)
        axes.set_xscale(self.x_scale)
        if self.y_scale == "log" and self.series:
            log_y(axes)
        axes.set_title(self.title, fontsize="medium")

    def write_table(self, folder: Path) -> None:
        """What the points spend has its columns only if some point says."""
        judged = any(p.overspends is not None for points in self.series.values() for p in points)
        names = Point._fields if judged else Point._fields[:3]
        with (folder / f"{self.name}.csv").open("w", newline="", encoding="utf-8") as file:
            rows = csv.writer(file, lineterminator="\n")
            rows.writerow(["series", *names])
            for label, points in self.series.items():
                rows.writerows([as_text(label), *point[: len(names)]] for point in points)

    def plot(self, folder: Path, x_names: Sequence[str] = ()) -> None:
        """`x_names` label the positions 0, 1, 2 of an axis that is not numeric."""
        # Publishers refuse the Type 3 fonts that matplotlib embeds by default.
        with matplotlib.rc_context({"pdf.fonttype": 42, "font.size": 9}):
            axes = new_axes(self.x_label, self.y_label, (4.4, 3.3))
            self.draw(axes)
            if x_names:
                axes.set_xticks(range(len(x_names)), list(map(literal, x_names)))
            if axes.get_legend_handles_labels()[1]:
                axes.legend(fontsize="small", framealpha=0.9, edgecolor="none")
            for kind in ("pdf", "png"):
                save(axes, folder / f"{self.name}.{kind}", dpi=300)
