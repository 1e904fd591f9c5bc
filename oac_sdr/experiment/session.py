"""The Python API: radios that stay up and calibrated between calls."""

import contextlib
import weakref
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike, fspath
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from oac_sdr.arrays import Array, FloatArray
from oac_sdr.config.experiment import FunctionName
from oac_sdr.config.load import overrides_from
from oac_sdr.control.backlog import Backlog
from oac_sdr.control.controller import Controller
from oac_sdr.data.cutting import cut_data
from oac_sdr.data.files import check_values
from oac_sdr.data.source import ArraySource
from oac_sdr.errors import InputError, RunError
from oac_sdr.experiment.job import prepare
from oac_sdr.experiment.steering import Steering
from oac_sdr.fleets.hooks import Hooks
from oac_sdr.fleets.launch import launch
from oac_sdr.network.command_queue import CommandQueue
from oac_sdr.network.keys import Address
from oac_sdr.results.assembly import Assembly
from oac_sdr.results.caveats import announce, of_call
from oac_sdr.results.record import Event, Scored
from oac_sdr.results.summary import Spending
from oac_sdr.schemes.code import name_of

_ONLY_IN_RUNS = (
    "rounds",
    "data",
    "data_on_nodes",
    "record",
    "function",
    "weights",
    "bins",
)


@dataclass(frozen=True)
class Estimate:
    """What the air computed. NumPy takes it for its `value`.

    Attributes:
        value: In the shape of one device's array, or a histogram's counts.
        error: The RMS error of each entry of `value`, as theory predicts it, or as the rounds'
            known symbols show it if that is more.
        devices: The devices that took part in every round. If that is not all, `value` is the
            function over those that were there.
        edges: Of a histogram's bins; otherwise None.
        warnings: What is wrong with this result. Each is also issued as an `OacWarning`.
    """

    value: Array
    error: FloatArray
    devices: tuple[int, ...]
    edges: FloatArray | None = None
    warnings: tuple[str, ...] = ()

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.value, dtype)


class Session:
    """A testbed that is up. Each method takes one array per device, all of one shape.

        with oac_sdr.Session("lab", devices=10) as air:
            total = air.sum(arrays).value

    Args:
        testbed: A shipped testbed's name, or a file.
        set: Other keys of the testbed, such as `{"air.snr": "20 dB"}`.
        listen: An address at which to wait for `oac node` agents, in place of starting nodes here.
        keys: The controller's key file, for an address beyond loopback.
        experiment: Keys of the experiment, such as `devices`, `power`, `scheme` or `seed`. With
            `engine="direct"` there is no need for GNU Radio, and `scheme` and `combiner` may be
            classes or objects.
    """

    def __init__(
        self,
        testbed: str | PathLike[str] = "lab",
        *,
        set: Mapping[str, object] | None = None,
        listen: str | None = None,
        keys: str | PathLike[str] | None = None,
        **experiment: object,
    ) -> None:
        given = {"testbed": fspath(testbed), **experiment, **(set or {})}
        if unused := [key for key in _ONLY_IN_RUNS if key in given]:
            raise InputError(
                f'"{unused[0]}" is for oac run; a Session\'s calls bring their own data'
            )
        own = {
            key: given[key]
            for key in ("scheme", "combiner")
            if not isinstance(given.get(key), str | None)
        }
        given |= {key: name_of(scheme) for key, scheme in own.items()}
        job = prepare(None, overrides_from(given), list(own.values()))
        address = Address(listen, Path(keys) if keys else None) if listen else None
        with contextlib.ExitStack() as stack:
            self._commands = CommandQueue()
            hooks = Hooks(self._commands if address else None)
            fleet = stack.enter_context(launch(job.settings, job.catalog, address, hooks))
            self._controller = Controller(job.settings, fleet, job.catalog)
            self._spending = Spending(job.settings.devices)
            self._events: list[Event] = []
            self._controller.on_event = self._events.append
            self._closer = weakref.finalize(self, stack.pop_all().close)

    @property
    def devices(self) -> int:
        """K: how many arrays each call takes."""
        return self._controller.settings.devices

    def sum(self, arrays: ArrayLike) -> Estimate:
        """Like `numpy.sum(arrays, axis=0)`, real or complex."""
        return self._compute("sum", arrays)

    def mean(self, arrays: ArrayLike, weights: Sequence[float] | None = None) -> Estimate:
        """Like `numpy.average(arrays, axis=0, weights=weights)`, real or complex."""
        return self._compute(
            "mean" if weights is None else "weighted-mean", arrays, weights=weights
        )

    def variance(self, arrays: ArrayLike) -> Estimate:
        """Like `numpy.var(arrays, axis=0)`. It takes twice the rounds of a sum."""
        return self._compute("variance", arrays)

    def geometric_mean(self, arrays: ArrayLike) -> Estimate:
        """Of positive values, across the devices."""
        return self._compute("geometric-mean", arrays)

    def majority_vote(self, arrays: ArrayLike) -> Estimate:
        """The commonest sign, or 0 for a tie. If all votes are 1 or 0: 1, 0, or 0.5 for a tie."""
        return self._compute("majority-vote", arrays)

    def histogram(
        self,
        arrays: ArrayLike,
        bins: int | Sequence[float] = 10,
        range: tuple[float, float] | None = None,
    ) -> Estimate:
        """Like `numpy.histogram` of all devices' values together. The counts are not rounded."""
        return self._compute("histogram", arrays, bins=bins, span=range)

    def recalibrate(self) -> None:
        """Have all devices calibrate before the next call."""
        self._controller.calibrations.expire()

    def close(self) -> None:
        """Stop the radios. This also happens when the session is dropped, or Python exits."""
        self._closer()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _compute(self, name: FunctionName, arrays: ArrayLike, **options: Any) -> Estimate:
        data = self._stack(arrays)
        flat = data.reshape(len(data), -1)
        check_values(flat, "arrays")
        settings = self._controller.settings
        function, source = cut_data(name, flat, settings, **options)
        rounds = self._aggregate(source)
        assembly = Assembly(source.shape, function, rounds)
        if missing := source.shape.blocks - len(assembly.chosen):
            fault = Counter(filter(None, (each.record.fault for each in rounds))).most_common(1)
            cause = f"{fault[0][0]}: {fault[0][0].meaning}" if fault else "the operator stopped it"
            raise RunError(f"{missing} of {source.shape.blocks} blocks failed ({cause})")
        used, shape = list(assembly.chosen.values()), -1 if function.edges else data.shape[1:]
        warnings = of_call(
            used,
            self._spending.add(each.record for each in rounds),
            settings,
            source.shape,
            self._events,
        )
        self._events.clear()
        announce(warnings, stacklevel=3)
        return Estimate(
            assembly.result().reshape(shape),
            assembly.predicted_error().reshape(shape),
            tuple(sorted(frozenset.intersection(*(frozenset(each.devices) for each in used)))),
            np.array(function.edges) if function.edges else None,
            tuple(warnings),
        )

    def _stack(self, arrays: ArrayLike) -> Array:
        try:
            data = np.asarray(arrays)
        except ValueError:
            raise InputError("the devices' arrays differ in shape; give all of them one") from None
        if data.shape[:1] != (self.devices,):
            raise InputError(
                f"arrays has the shape {data.shape}, but this session has {self.devices} devices; "
                "give one array per device, along the first axis"
            )
        return data

    def _aggregate(self, source: ArraySource) -> list[Scored]:
        if not self._closer.alive:
            raise RunError("this session is closed, or was interrupted; open a new one")
        backlog = Backlog(source, self._controller.settings.experiment.retries)
        Steering(self._controller, self._commands, backlog)
        try:
            return list(self._controller.aggregate(backlog))
        except BaseException:  # plans are still under way, and nothing would collect them
            self.close()
            raise
