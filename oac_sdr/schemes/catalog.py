"""Schemes by name: the built-in ones, and a user's own, given as `file.py:Class` or `module:Class`.

A catalog loads only what it is constructed with. A name from the network is merely looked up,
so a controller cannot make a node import anything.
"""

import copy
import importlib
import importlib.util
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from oac_sdr.errors import InputError, suggest
from oac_sdr.schemes.fixed import FixedCombiner
from oac_sdr.schemes.guard import GuardedCombiner, GuardedPrecoder, blaming
from oac_sdr.schemes.regularized import RegularizedInversion
from oac_sdr.schemes.tci import TruncatedInversion
from oac_sdr.schemes.trained import TrainedCombiner

_GIVEN = "<python>:"


class Catalog:
    def __init__(self, names: Iterable[str] = (), given: Iterable[object] = ()) -> None:
        """Load those of the names that point to a user's class. A class or an object that is
        `given` goes by its `name_of`.
        """
        self.sources = [name for name in names if ":" in name and not name.startswith(_GIVEN)]
        self._own = {_class_name(source): _load(source) for source in self.sources}
        self._given = {name_of(each): _instance(each) for each in given}

    def copy(self) -> "Catalog":
        """For one node. On a host of its own, it would share no scheme's state either."""
        twin = Catalog()
        twin._own = {name: _instance(type(each)) for name, each in self._own.items()}
        with blaming("copying the scheme for each node"):
            twin._given = copy.deepcopy(self._given)
        return twin

    def check_loadable(self) -> None:
        """Refuse what a node in another process could not load."""
        for name in map(_class_name, self._given):
            raise InputError(
                f"{name} exists only in this process, and the flowgraphs run in others; pass "
                f'engine="direct", or save it in a file and name it "file.py:{name}"'
            )

    def precoder(
        self, name: str, method: str = "exact", also: Sequence[str] = ()
    ) -> GuardedPrecoder:
        """`also` names the other schemes that the caller takes, for the error message."""
        built_in = {"tci": TruncatedInversion(method), "regularized": RegularizedInversion()}
        return GuardedPrecoder(self._find(name, "scheme", built_in, ("design", "precode"), also))

    def combiner(self, name: str) -> GuardedCombiner:
        built_in = {"fixed": FixedCombiner(), "trained": TrainedCombiner()}
        return GuardedCombiner(
            self._find(name, "combiner", built_in, ("training_symbols", "weights"))
        )

    def _find(
        self,
        name: str,
        kind: str,
        built_in: dict[str, Any],
        methods: Sequence[str],
        also: Sequence[str] = (),
    ) -> Any:
        if name.lower() in built_in:
            return built_in[name.lower()]
        if ":" not in name:
            hint = suggest(name, [*built_in, *also])
            raise InputError(f'"{name}" is not a {kind} here; {hint} (your own is file.py:Class)')
        own = self._given.get(name, self._own.get(_class_name(name)))
        if own is None:
            raise InputError(
                f"this node has not loaded {_class_name(name)}; copy its file to the host, and "
                f"start the node with --load FILE:{_class_name(name)}"
            )
        if missing := [method for method in methods if not callable(getattr(own, method, None))]:
            raise InputError(f"{name} is not a {kind}; give it the method {' and '.join(missing)}")
        return own


def name_of(scheme: object) -> str:
    """What a class or an object from a script is called in an experiment."""
    return _GIVEN + (scheme if isinstance(scheme, type) else type(scheme)).__name__


def _instance(scheme: object) -> Any:
    with blaming(f"constructing {_class_name(name_of(scheme))}"):
        return scheme() if isinstance(scheme, type) else scheme


def _class_name(source: str) -> str:
    return source.rpartition(":")[2]


def _load(source: str) -> Any:
    where = source.rpartition(":")[0]
    with blaming(f"loading {source}"):
        module = (
            _run_file(Path(where).expanduser())
            if where.endswith(".py")
            else importlib.import_module(where)
        )
        classes = {name: each for name, each in vars(module).items() if isinstance(each, type)}
        if (name := _class_name(source)) not in classes:
            raise InputError(f'{where} has no class "{name}"; {suggest(name, classes)}')
        return classes[name]()


def _run_file(path: Path) -> Any:
    spec = importlib.util.spec_from_file_location(f"oac_scheme_{path.stem}", path)
    if not (path.is_file() and spec and spec.loader):
        raise InputError(f"{path}: there is no such file; check the path")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
