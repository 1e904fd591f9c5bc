"""Figures over seeds as Markdown."""

from collections.abc import Iterable, Sequence

import numpy as np


def table(heading: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in (heading, *rows)]
    return "\n".join([lines[0], "|" + "---|" * len(heading), *lines[1:]])


def spread(values: Iterable[float], form: str = "#.3g", unit: str = "") -> str:
    """The median, and the range unless its ends read the same: `−20.8 dB (−21.3 to −19.9)`."""
    figures = np.percentile(list(values), [0, 50, 100])
    low, median, high = (format(each, form).rstrip(".").replace("-", "−") for each in figures)
    return median + unit + (f" ({low} to {high})" if low != high else "")


def spread_db(values_db: Iterable[float]) -> str:
    return spread(values_db, "+z.1f", " dB")


def share(part: int, whole: int) -> str:
    return f"{part} of {whole}" + (f" ({part / whole:.1%})" if whole else "")


def code(setting: str) -> str:
    return f"`{setting}`" if setting else "no other key"
