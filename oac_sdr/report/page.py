"""One HTML page about one run or several. It holds its own pictures, and loads nothing."""

import base64
import io
from collections.abc import Sequence
from importlib import resources
from pathlib import Path

import jinja2
import yaml
from matplotlib.axes import Axes

from oac_sdr.errors import InputError
from oac_sdr.faults import Fault
from oac_sdr.report import details, plots
from oac_sdr.results.folders import writing_to
from oac_sdr.results.run import Run

_MARK = '<meta name="generator" content="oac-sdr report 1">'


def write_report(runs: Sequence[Run], target: Path) -> None:
    """An earlier report may be replaced, and no other file."""
    with writing_to(target):
        if target.exists() and _MARK.encode() not in target.read_bytes()[:1000]:
            raise InputError(f"{target} exists and is no report; choose another --out")
        template = resources.files(__package__).joinpath("page.html.j2").read_text("utf-8")
        pages = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
        pages.filters["figure"] = lambda value, digits=4: (
            "–" if value is None else f"{value:.{digits}g}"
        )
        pages.filters["yaml"] = lambda keys: yaml.safe_dump(
            keys, sort_keys=False, allow_unicode=True
        )
        page = pages.from_string(template).render(
            runs=[(run, run.summary, _pictures(run)) for run in runs],
            comparison=_embed(details.runs_by_round(runs)) if len(runs) > 1 else None,
            meaning=lambda name: Fault(name).meaning,
        )
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_text(page, "utf-8")


def _pictures(run: Run) -> dict[str, str]:
    pictures = {"MSE by round": plots.mse_by_round(run)}
    if run.summary.rounds_ok:
        pictures |= details.per_device(run)
    if run.summary.mse is not None:
        pictures["MSE by rounds since calibration"] = details.mse_by_age(run)
        pictures["Estimate against truth"] = details.estimate_against_truth(run)
    return {title: _embed(axes) for title, axes in pictures.items()}


def _embed(axes: Axes) -> str:
    picture = io.BytesIO()
    plots.save(axes, picture, "png", dpi=120)
    return "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()
