"""CSV files as people save them. Whatever is unclear is refused by line and column, not guessed."""

import csv
import io
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from oac_sdr.arrays import Array
from oac_sdr.config.testbed import MAX_DEVICES
from oac_sdr.data import cells
from oac_sdr.data.table import Table
from oac_sdr.errors import InputError

_SEPARATORS = "\t;|, "
_SAMPLE_LINES = 200
_FOOTER = re.compile(r"(grand )?(totals?|sum|mean|average)\b", re.IGNORECASE)


class _Row(NamedTuple):
    line: int
    cells: list[str]


def parse_csv(
    text: str, name: str, header: bool | None = None, decimal: str | None = None
) -> Table:
    """One column per device, and perhaps title rows, a header and time columns."""
    separator = _find_separator(text, name)
    rows = list(_rows(text, separator, name))
    headings, rows = _split_header(rows, name, header)
    width = _check_widths(headings, rows, name)
    headings = (headings or []) + [""] * (width - len(headings or []))

    times = [at for at in range(width) if _holds_times(at, headings, rows)]
    for row in rows[-3:]:
        if any(_FOOTER.match(row.cells[at]) for at in times):
            raise InputError(f"{name}, line {row.line}: this row is a summary, not data; remove it")
    devices = [
        at
        for at in range(width)
        if at not in times and (headings[at] or any(row.cells[at] for row in rows))
    ]
    if not devices:
        raise InputError(f"{name} has only time columns; give one column of numbers per device")
    decimal = decimal or _find_decimal(rows, devices, separator, name)
    values = np.array([_column(rows, at, decimal, name) for at in devices])
    labels = [[headings[at] or "time", *(row.cells[at] for row in rows)] for at in times]
    return Table(values, labels)


def _rows(text: str, separator: str, name: str) -> Iterator[_Row]:
    if separator == " ":
        text = re.sub(r"(?m)^ *#.*| +$", "", text)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            if len(row) > 2 * MAX_DEVICES:
                raise InputError(
                    f"{name}, line {reader.line_num} has {len(row)} columns, and the limit is "
                    f"{MAX_DEVICES} devices; give one column per device, and one row per value"
                )
            row = [cell.strip().strip("\ufeff\u200b") for cell in row]
            if any(row) and not _is_comment(row):
                yield _Row(reader.line_num, row)
    except csv.Error as error:
        raise InputError(f"{name}, line {reader.line_num}: {error}; check its quotes") from None


def _is_comment(row: list[str]) -> bool:
    """Text after a # with nothing in other columns, or Excel's own first line."""
    if row[0].lower().startswith("sep="):
        return True
    return row[0].startswith("#") and not cells.is_missing(row[0]) and not any(row[1:])


def _find_separator(text: str, name: str) -> str:
    """The separator that leaves the largest share of cells that are numbers or times."""
    if declared := re.match(r'"?sep=(.)', text, re.IGNORECASE):
        return declared[1]
    sample = "".join(itertools.islice(io.StringIO(text[: 2**20]), _SAMPLE_LINES))

    def merit(separator: str) -> float:
        rows = [row.cells for row in _rows(sample, separator, name)][-50:]
        shares = [
            sum(cells.is_number(cell) or cells.is_time(cell) for cell in row) / sum(map(bool, row))
            for row in rows
            if len(row) > 1 and any(map(cells.is_number, row))
        ]
        return float(np.median(shares + [0] * (len(rows) - len(shares)))) if shares else 0.0

    merits = {separator: merit(separator) for separator in _SEPARATORS if separator in sample}
    # A comma or a space also occurs inside numbers and times; the other three never do.
    for separator in "\t;|":
        if merits.get(separator, 0) >= 0.5:
            return separator
    best = max(merits, key=lambda separator: merits[separator], default=",")
    return best if merits.get(best) else ","


def _filled(row: _Row) -> int:
    """How far a row reaches, without the empty cells at its end."""
    return max(at for at, cell in enumerate(row.cells, 1) if cell)


def _split_header(
    rows: list[_Row], name: str, header: bool | None
) -> tuple[list[str] | None, list[_Row]]:
    """Drop the title rows, and take off the header if there is one."""
    numeric = [row for row in rows[:_SAMPLE_LINES] if any(map(cells.is_number, row.cells))]
    if not numeric:
        raise InputError(f"{name} holds no numbers; give one column of numbers per device")
    width = sorted(map(_filled, numeric))[len(numeric) // 2]

    def is_data(row: _Row) -> bool:
        lead = next(cell for cell in row.cells if cell)
        if _filled(row) < width and not (cells.is_number(lead) or cells.is_time(lead)):
            return False  # a title, even if it holds a year
        if _filled(row) == 1 < width and cells.is_time(lead):
            return False
        return any(cells.is_number(cell) for cell in row.cells) or all(
            map(cells.is_missing, row.cells)
        )

    first = next(at for at, row in enumerate(rows) if is_data(row))
    above = [row for row in rows[:first] if _filled(row) >= width]
    if above:
        # In one column, a title and a header look alike. Otherwise units may follow the header.
        headings = above[-1 if width == 1 else 0].cells
        return [headings[0].removeprefix("#").strip(), *headings[1:]], rows[first:]
    if header is None:
        header = _is_numbered_header(rows[first], rows[first + 1 :], name)
    if header and first + 1 == len(rows):
        raise InputError(f"{name} has a header but no data; add rows of numbers")
    return (rows[first].cells, rows[first + 1 :]) if header else (None, rows[first:])


def _is_numbered_header(row: _Row, below: Sequence[_Row], name: str) -> bool:
    """Whether the first row names its columns 0, 1, 2, as pandas does."""
    labelled = len(row.cells) > 1 and cells.is_time_heading(row.cells[0])
    numbers = row.cells[labelled : _filled(row)]
    counts = any(numbers == [str(first + at) for at in range(len(numbers))] for first in (0, 1))
    if labelled and (counts or row.cells[0]):
        return True
    sample = [cell for each in below[:_SAMPLE_LINES] for cell in each.cells]
    if counts and len(numbers) > 1 and not all(re.fullmatch(r"[+-]?\d*", cell) for cell in sample):
        raise InputError(
            f"{name}, line {row.line}: these numbers may be column names or data; say which with "
            "--set header=true or --set header=false"
        )
    return False


def _check_widths(headings: list[str] | None, rows: list[_Row], name: str) -> int:
    width = _filled(_Row(0, headings) if headings and any(headings) else rows[0])
    for row in rows:
        if len(row.cells) < width or any(row.cells[width:]):
            raise InputError(
                f"{name}, line {row.line}, column {min(_filled(row), width) + 1}: this row has "
                f"{_filled(row)} cells, where the {'header' if headings else 'first row'} has "
                f"{width}; give every device a value in every row"
            )
    return width


def _holds_times(at: int, headings: list[str], rows: list[_Row]) -> bool:
    if cells.is_time(rows[0].cells[at]):
        return True
    heading = headings[at]
    if not heading:  # pandas and R leave the index unnamed
        return at == 0 and any(headings) and bool(rows[0].cells[0])
    # A short name such as T or n can be a device too, unless it comes first and only rises.
    if len(heading) <= 2:
        steps = [cells.to_number(row.cells[at].replace(",", "."), "point") for row in rows]
        rising = all(
            isinstance(a, float) and isinstance(b, float) and a < b
            for a, b in itertools.pairwise(steps)
        )
        return at == 0 and cells.is_time_heading(heading) and rising
    return cells.is_time_heading(heading)


def _find_decimal(rows: list[_Row], devices: list[int], separator: str, name: str) -> str:
    decimal, two_ways = cells.decimal_evidence(row.cells[at] for row in rows for at in devices)
    if two_ways and ("," in two_ways or separator == ";"):
        line = next(row.line for row in rows if two_ways in row.cells)
        raise InputError(
            f'{name}, line {line}: "{two_ways}" may have a decimal mark or a thousands separator; '
            "say which mark is decimal with --set decimal=point or --set decimal=comma"
        )
    return decimal or "point"


def _column(rows: list[_Row], at: int, decimal: str, name: str) -> Array:
    values = [cells.to_number(row.cells[at], decimal) for row in rows]
    if None in values:
        row = rows[values.index(None)]
        cell = row.cells[at]
        if not cell or cells.is_missing(cell):
            problem = f'"{cell}" is no value' if cell else "this cell is empty"
            advice = "a sum needs every device's value, so fill it in or remove the row"
        elif cells.is_number(cell):
            problem, advice = f'"{cell}" has no decimal {decimal}, as the other cells do', "use one"
        else:
            problem = f'"{cell[:40]}" is not a number'
            advice = 'correct it, or head the column "time" if it only labels the rows'
        raise InputError(f"{name}, line {row.line}, column {at + 1}: {problem}; {advice}")
    return np.array(values)
