"""Comparisons with the release that let an addition pass."""

import functools
import json
from collections.abc import Mapping
from pathlib import Path

import pytest
import yaml

HERE = Path(__file__).parent

_TYPES = {"number": (int, float), "integer": (int,), "text": (str,), "boolean": (bool,)}


@functools.cache
def frozen(name):
    return read_yaml(HERE / "frozen" / f"{name}.yaml")


def read_yaml(path):
    return yaml.safe_load(Path(path).read_text("utf-8"))


def read_lines(path):
    return [json.loads(line) for line in Path(path).read_text().splitlines()]


def assert_holds(now, released, where=""):
    """Every released value is still there, under its key or as the attribute of that name."""
    if isinstance(released, dict):
        for key, value in released.items():
            is_mapping = isinstance(now, Mapping)
            assert key in now if is_mapping else hasattr(now, key), f"{where}.{key} is gone"
            assert_holds(now[key] if is_mapping else getattr(now, key), value, f"{where}.{key}")
    elif isinstance(released, list):
        assert len(now) == len(released), where
        for at, (each, value) in enumerate(zip(now, released, strict=True)):
            assert_holds(each, value, f"{where}[{at}]")
    elif isinstance(released, float):
        assert now == pytest.approx(released, rel=1e-5, abs=0), where
    else:
        assert now == released, where


def assert_keys(now, name):
    """Every key that frozen/json.yaml lists under this name is there, with its type."""
    _assert_type(now, frozen("json")[name], name)


def _assert_type(now, kind, where):
    if isinstance(kind, dict):
        assert isinstance(now, dict), where
        for key, each in kind.items():
            assert key in now, f"{where}.{key} is gone"
            _assert_type(now[key], each, f"{where}.{key}")
    elif isinstance(kind, list):
        assert isinstance(now, list) and now, where
        for each in now:
            _assert_type(each, kind[0], f"{where}[]")
    elif not (now is None and kind.endswith("-or-null")):
        assert type(now) in _TYPES[kind.removesuffix("-or-null")], f"{where} is {now!r}"
