"""A run's headline figures, with an honest confidence interval."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import special

from oac_sdr.arrays import Array, FloatArray, IntArray, decibels
from oac_sdr.results.record import Round

_INTEGERS = ("round", "block", "frame", "calibration", "age", "values", "limited")
_FLOATS = (
    "mse",
    "mse_theory",
    "probe_mse",
    "beta",
    "phase_sum",
    "noise_power",
    "error_energy",
    "sum_energy",
)
_COLUMNS = np.dtype(
    [(name, np.int64) for name in _INTEGERS]
    + [("fault", object), ("devices", np.int64)]
    + [(name, float) for name in (*_FLOATS, "power", "truncated")]
)

_MOST_BATCHES = 30
_FEWEST_CALIBRATIONS = 3


@dataclass(frozen=True)
class Summary:
    """A figure is None if no round gives it. `mse_ci95` is half the interval's width."""

    mse: float | None
    mse_ci95: float | None
    mse_theory: float | None
    probe_mse: float | None
    nmse_db: float | None
    mean_power: float | None
    rounds_ok: int
    rounds_failed: int
    rounds_partial: int
    calibrations: int
    faults: dict[str, int]
    limited_subcarriers: int


def tabulate(rounds: Iterable[Round]) -> Array:
    """A row per round, in which per-device figures are averaged and missing ones are NaN."""

    def row(each: Round) -> tuple[object, ...]:
        figures = [getattr(each, name) for name in _FLOATS]
        figures += [
            sum(part) / len(part) if part else None for part in (each.power, each.truncated)
        ]
        return (
            *(getattr(each, name) for name in _INTEGERS),
            each.fault.value if each.fault else "",
            len(each.devices),
            *(math.nan if figure is None else figure for figure in figures),
        )

    return np.fromiter(map(row, rounds), _COLUMNS)


def summarize(table: Array, devices: int) -> Summary:
    good = table[table["fault"] == ""]

    def mean(name: str, weights: Array) -> float | None:
        return _finite(np.average(good[name], weights=weights)) if len(good) else None

    error, signal = good["error_energy"].sum(), good["sum_energy"].sum()
    return Summary(
        mse=mean("mse", good["values"]),
        mse_ci95=interval(good["mse"], good["values"], good["calibration"]),
        mse_theory=mean("mse_theory", good["values"]),
        probe_mse=mean("probe_mse", good["values"]),
        nmse_db=_finite(decibels(error / signal)) if signal > 0 else None,
        mean_power=mean("power", good["devices"]),
        rounds_ok=len(good),
        rounds_failed=len(table) - len(good),
        rounds_partial=int((good["devices"] < devices).sum()),
        calibrations=int(table["calibration"].max(initial=0)),
        faults=dict(Counter(fault for fault in table["fault"] if fault).most_common()),
        limited_subcarriers=int(good["limited"].sum()),
    )


def interval(mse: FloatArray, weights: IntArray, calibration: IntArray) -> float | None:
    """Half the width of the 95% interval of a weighted mean over rounds, by batch means.

    The subcarriers of a round share one channel, and the rounds after a calibration share one walk
    of the phases. So a batch is a whole number of calibration periods. With too few of those, it is
    a stretch of rounds, and the interval holds for these calibrations only.
    """
    periods = np.unique(calibration, return_inverse=True)[1]
    units, most = periods, _MOST_BATCHES
    if periods.max(initial=0) + 1 < _FEWEST_CALIBRATIONS:
        units, most = np.arange(len(mse)), _MOST_BATCHES // 3
    if len(mse) < 2:
        return None
    count = min(units.max() + 1, most)
    batch = units * count // (units.max() + 1)
    excess = np.bincount(batch, weights * (mse - np.average(mse, weights=weights))) / weights.sum()
    spread = np.sqrt(excess @ excess * count / (count - 1))
    return _finite(special.stdtrit(count - 1, 0.975) * spread)


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
