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
from oac_sdr.schemes.code import class_name, code_of, file_of, is_given, is_loaded, name_of
from oac_sdr.schemes.fixed import FixedCombiner
from oac_sdr.schemes.guard import GuardedCombiner, GuardedPrecoder, blaming
from oac_sdr.schemes.regularized import RegularizedInversion
from oac_sdr.schemes.steered import SteeredCombiner
from oac_sdr.schemes.tci import TruncatedInversion
from oac_sdr.schemes.trained import TrainedCombiner


class Catalog:
    def __init__(self, names: Iterable[str] = (), given: Iterable[object] = ()) -> None:
        """Load those of the names that point to a user's class. A class or an object that is
        `given` goes by its `name_of`.
        """
        self.sources = list(filter(is_loaded, names))
        #: The files as they were when they were loaded.
        self.code = code_of(self.sources)
        self._own = {class_name(source): _load(source) for source in self.sources}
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
        for name in map(class_name, self._given):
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
        built_in = {
            "fixed": FixedCombiner(),
            "trained": TrainedCombiner(),
            "steered": SteeredCombiner(),
        }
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
        own = self._given.get(name, self._own.get(class_name(name)))
        if own is None and is_given(name):
            raise InputError(
                f"{class_name(name)} existed only in the script that used it; save it in a file, "
                f"and name it as the {kind}: file.py:{class_name(name)}"
            )
        if own is None:
            raise InputError(
                f"this node has not loaded {class_name(name)}; copy its file to the host, and "
                f"start the node with --load FILE:{class_name(name)}"
            )
        if missing := [method for method in methods if not callable(getattr(own, method, None))]:
            raise InputError(f"{name} is not a {kind}; give it the method {' and '.join(missing)}")
        return own


def _instance(scheme: object) -> Any:
    with blaming(f"constructing {class_name(name_of(scheme))}"):
        return scheme() if isinstance(scheme, type) else scheme


def _load(source: str) -> Any:
    where = source.rpartition(":")[0]
    with blaming(f"loading {source}"):
        file = file_of(source)
        module = _run_file(file.expanduser()) if file else importlib.import_module(where)
        classes = {name: each for name, each in vars(module).items() if isinstance(each, type)}
        if (name := class_name(source)) not in classes:
            raise InputError(f'{where} has no class "{name}"; {suggest(name, classes)}')
        return classes[name]()


def _run_file(path: Path) -> Any:
    spec = importlib.util.spec_from_file_location(f"oac_scheme_{path.stem}", path)
    if not (path.is_file() and spec and spec.loader):
        raise InputError(f"{path}: there is no such file; check the path")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    # Python's own loader would prefer a cached .pyc, which need not be of this text.
    exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), vars(module))
    return module
