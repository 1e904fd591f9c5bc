"""The places in the manual that hold a group's table."""

import re
from pathlib import Path

from oac_sdr.errors import InputError

ROOT = Path(__file__).parents[2]

_PLACE = re.compile(r"(?ms)^<!-- validate: (\S+) -->\n((?:(?!^<!--).)*)^<!-- end -->$")


def places(root: Path) -> list[tuple[str, Path]]:
    """Each group that the manual has a place for, with its page."""
    pages = [*root.glob("README.md"), *sorted(root.glob("docs/*.md"))]
    return [(name, page) for page in pages for name, _ in _PLACE.findall(page.read_text("utf-8"))]


def page_of(name: str, root: Path) -> Path:
    pages = [page for each, page in places(root) if each == name]
    if len(pages) != 1:
        raise InputError(
            f'the manual has {len(pages)} places for "{name}"; give one page the lines '
            f'"<!-- validate: {name} -->" and "<!-- end -->"'
        )
    return pages[0]


def write(page: Path, name: str, table: str) -> None:
    filled = f"<!-- validate: {name} -->\n\n{table}\n\n<!-- end -->"
    text = _PLACE.sub(lambda old: filled if old[1] == name else old[0], page.read_text("utf-8"))
    page.write_text(text, "utf-8")
