"""All schemes against the power, the antennas, and the time since calibration."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from oac_sdr.errors import InputError
from oac_sdr.results.plots import dress, save
from oac_sdr.study.montecarlo import Engine, Measurement, Trials
from oac_sdr.study.panels import Panel, Point
from oac_sdr.study.workers import local_cores, run_locally

BETA = 0.01

_SCHEMES: dict[str, dict[str, Any]] = {
    "TCI": {},
    "regularized": {"scheme": "regularized"},
    "TCI, trained": {"combiner": "trained"},
    "regularized, trained": {"scheme": "regularized", "combiner": "trained"},
    "SUM": {"scheme": "sum"},
    "PGDM": {"scheme": "pgdm"},
    "central": {"scheme": "central"},
}


class Comparison:
    """Ten devices. The iterative baselines get a twentieth of the trials."""

    def __init__(self, trials: int, seed: int, own_schemes: Sequence[str]) -> None:
        schemes = _SCHEMES | {name.rpartition(":")[2]: {"scheme": name} for name in own_schemes}
        for name in own_schemes:
            Engine(Trials(scheme=name))
        by_power = Panel("power", "power $P$", "MSE", title="$K=10$, $M=8$")
        by_antennas = Panel("antennas", "antennas $M$", "MSE", title="$K=10$, $P=10$")
        title = rf"$K=10$, $M=16$, $P=100$, $\beta={BETA}$"
        by_age = Panel("age", "rounds since calibration", "MSE", "linear", title=title)
        self.panels = by_power, by_antennas, by_age
        points: list[tuple[Panel, float, dict[str, Any]]] = [
            *((by_power, p, {"power": p, "antennas": 8}) for p in (0.1, 1, 10, 100, 1000)),
            *((by_antennas, m, {"power": 10, "antennas": m}) for m in (1, 2, 4, 8, 16, 32)),
            *(
                (by_age, t, {"power": 100, "antennas": 16, "phase_var": BETA * t})
                for t in (0, 5, 20, 50, 90, 130)
            ),
        ]
        self.wanted = [(panel, label, x) for label in schemes for panel, x, _ in points]
        self._jobs = [
            Trials(
                **keys,
                **scheme,
                seed=seed,
                trials=max(trials // 20, 2) if label in ("PGDM", "central") else trials,
            )
            for label, scheme in schemes.items()
            for _, _, keys in points
        ]

    def run(self, step: Callable[[str], None]) -> None:
        results = {}
        for index, result in run_locally(_simulate, self._jobs, local_cores()):
            results[index] = result
            step("comparing")
        for index, (panel, label, x) in enumerate(self.wanted):
            if result := results[index]:
                panel.add(label, Point(x, result.mse, result.mse_ci95))

    def write(self, folder: Path) -> None:
        with matplotlib.rc_context({"pdf.fonttype": 42, "font.size": 9}):
            figure = Figure((10.5, 3.7), layout="constrained")
            for column, panel in enumerate(self.panels, 1):
                axes = dress(figure.add_subplot(1, 3, column), panel.x_label, panel.y_label)
                panel.draw(axes)
                panel.write_table(folder)
            handles, labels = axes.get_legend_handles_labels()
            figure.legend(handles, labels, loc="outside lower center", ncols=8, frameon=False)
            for kind in ("pdf", "png"):
                save(axes, folder / f"comparison.{kind}")


def _simulate(trials: Trials) -> Measurement | None:
    try:
        engine = Engine(trials)
    except InputError:  # a user's scheme may choose silence where the phases are poor
        return None
    return engine.measure()
