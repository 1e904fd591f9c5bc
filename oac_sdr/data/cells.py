"""What one cell of a spreadsheet can be: a number in some notation, a time, or text."""

import re
from collections.abc import Iterable

_GROUPING = str.maketrans({"−": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": " ", "'": " "})


def _number_pattern(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{group} ]\d{{3}})+)"
    real = rf"(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[+-]?\d+)?"
    return re.compile(
        rf"[+-]?{real}|[+-]?(?:{real}[+-])?{real}[ij]|\([+-]?(?:{real}[+-])?{real}j\)",
        re.IGNORECASE | re.ASCII,
    )


_NUMBER = {"point": _number_pattern(".", ","), "comma": _number_pattern(",", ".")}
_TO_PYTHON = {
    "point": str.maketrans({",": None, " ": None, "i": "j", "I": "j"}),
    "comma": str.maketrans({".": None, " ": None, ",": ".", "i": "j", "I": "j"}),
}
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_TIME = re.compile(
    rf"\d{{1,4}}([-/.])\d{{1,2}}\1\d{{1,4}}|\d{{1,2}}:\d\d|\d{{4}}-\d\d$"
    rf"|\d+[ -]{_MONTH}|{_MONTH}\w*\.?[ -]\d",
    re.IGNORECASE,
)
_TIME_HEADING = re.compile(
    r"(?:|unnamed: 0|t|ts|#|n|no\.?|index|idx|row|id|sample|step|round|epoch|year|month|day|hour"
    r"|minutes?|seconds?|elapsed|millis|zeit|datum|temps|fecha"
    r"|(?:\w+[ _])?(?:time|date)(?:[ _]?(?:stamp|time))?)"
    r"(?:[ _/]+(?:s|ms|us|ns|sec|min|h|utc)|\s*[(\[].*[)\]])?",
    re.IGNORECASE,
)
_MISSING = re.compile(r"[+-]?(?:nan|inf(?:inity)?)|n/?a|null|none|#\w[\w/]*[!?]?|-+", re.IGNORECASE)


def to_number(cell: str, decimal: str) -> float | complex | None:
    """The cell's value, read with a decimal point or a decimal comma; None if it has none."""
    text = cell.translate(_GROUPING).strip()
    if not _NUMBER[decimal].fullmatch(text):
        return None
    text = text.translate(_TO_PYTHON[decimal])
    return complex(text) if text[-1] in "jJ)" else float(text)


def is_number(cell: str) -> bool:
    return any(to_number(cell, decimal) is not None for decimal in _NUMBER)


def is_missing(cell: str) -> bool:
    """Whether this is how some program writes "no value"."""
    return bool(_MISSING.fullmatch(cell))


def is_time(cell: str) -> bool:
    return bool(_TIME.match(cell)) and not is_number(cell)


def is_time_heading(cell: str) -> bool:
    return bool(_TIME_HEADING.fullmatch(cell))


def decimal_evidence(cells: Iterable[str]) -> tuple[str | None, str | None]:
    """The decimal mark that the first telling cell proves, and else a cell that reads two ways."""
    two_ways = None
    for cell in cells:
        point, comma = to_number(cell, "point"), to_number(cell, "comma")
        if (point is None) != (comma is None):
            return "point" if comma is None else "comma", None
        if point != comma and (two_ways is None or "," in cell):
            two_ways = cell
    return None, two_ways
