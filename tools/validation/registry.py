"""The named groups. A group is a function that measures, and returns a table in Markdown."""

import importlib
import pkgutil
from collections.abc import Callable

from validation import groups

Group = Callable[[], str]

_GROUPS: dict[str, Group] = {}


def group(measure: Group) -> Group:
    """Register a function under its name, with hyphens for underscores."""
    name = measure.__name__.replace("_", "-")
    if name in _GROUPS:
        raise ValueError(f'two groups are called "{name}"; rename one')
    _GROUPS[name] = measure
    return measure


def all_groups() -> dict[str, Group]:
    for module in pkgutil.iter_modules(groups.__path__, f"{groups.__name__}."):
        importlib.import_module(module.name)
    return _GROUPS
