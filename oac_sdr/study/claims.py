"""The claims in the paper's text, each held against the figures that were just computed."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from oac_sdr.study.panels import Panel
from oac_sdr.study.paper import APPROX, DEVICES, EXACT, GRID
from oac_sdr.theory import tci

_BASELINES = ("SUM", "PGDM")


class Claim(NamedTuple):
    """`confirmed` is None where the trials are too few to tell."""

    claim: str
    confirmed: bool | None
    evidence: str
    figure: str


def judge(panels: Mapping[str, Panel]) -> list[Claim]:
    return [
        *_on_phase_noise(panels),
        *_on_antennas(panels),
        *_on_power(panels),
        *_on_solvers(panels),
    ]


def _on_phase_noise(panels: Mapping[str, Panel]) -> Iterator[Claim]:
    limits = panels["round_limit"].series["β = 0.01"]
    yield Claim(
        "Phase noise limits the rounds, and the devices that can take part.",
        bool((np.diff([point.y for point in limits]) < 0).all() and limits[-1].x < 10_000),
        f"at β=0.01, T is {limits[0].y:.0f} at K=1, and {limits[-1].y:.0f} at K={limits[-1].x}",
        "round_limit",
    )
    few, many = (panels["largest_beta"].at("T = 10", count).y for count in (10, 1000))
    yield Claim(
        "More devices need more stable oscillators.",
        many < few,
        f"for T=10, β must be below {few:.3g} at K=10 and {many:.3g} at K=1000",
        "largest_beta",
    )
    line = panels["mse_phase_sum"].series[f"{GRID}, P = 100000"]
    off = max(abs(point.y - (DEVICES + point.x)) for point in line)
    yield Claim(
        "At P=1e5 the MSE grows linearly with Σ, from 0.",
        off < 0.01,
        f"it stays within {off:.2g} of K + Σ",
        "mse_phase_sum",
    )


def _on_antennas(panels: Mapping[str, Panel]) -> Iterator[Claim]:
    low, high = panels["mse_antennas_p1"], panels["mse_antennas_p100"]
    values = [point.y for point in high.series[GRID]]
    yield Claim(
        "TCI's MSE does not depend on M.",
        max(values) / min(values) < 1.01,
        f"at P=100 it is {min(values):.4f} to {max(values):.4f} for M from 1 to 100",
        high.name,
    )
    for name in _BASELINES:
        before, after = (high.at(name, antennas).y for antennas in (5, 14))
        weak = low.at(name, 5).y / low.at(name, 14).y
        yield Claim(
            f"{name} drops once M ≥ K, most visibly at high power.",
            before / after > max(weak, 14 / 5),
            f"from M=5 to 14 it falls {before / after:.3g}-fold at P=100, {weak:.3g}-fold at P=1",
            high.name,
        )
        best = min((p for p in high.series[name] if p.x < DEVICES), key=lambda point: point.y)
        yield Claim(
            f"At high power, TCI beats {name} for M < K.",
            max(values) < best.y if abs(max(values) - best.y) > (best.ci95 or 0) else None,
            f"TCI has {max(values):.3g}; {name} has at best {best.y:.3g} ± {best.ci95:.1g}",
            high.name,
        )


def _on_power(panels: Mapping[str, Panel]) -> Iterator[Claim]:
    power, variance = panels["mse_power"], panels["mse_channel_var"]
    at_one, at_hundred = power.at(GRID, 1).y, power.at(GRID, 100).y
    yield Claim(
        "The MSE is of the order of K/10 at low P, and falls fast with P and σ².",
        0.3 < at_one / (DEVICES / 10) < 3 and at_hundred < at_one / 10 > variance.at(GRID, 100).y,
        f"it is {at_one:.3g} at P=1, and {at_hundred:.3g} at 100 times the P or the σ²",
        power.name,
    )
    pgdm, plain = (power.at(name, 1e5).y for name in ("PGDM", "SUM"))
    yield Claim(
        "PGDM fails at large P.",
        pgdm > 2 * plain,
        f"at P=1e5 the reconstruction has {pgdm:.3g}, and SUM has {plain:.3g}",
        power.name,
    )
    for panel in (power, variance):
        ours, theirs = panel.at(GRID, 1e4).y, panel.at("SUM", 1e4).y
        yield Claim(
            f"At large {'P' if panel is power else 'σ²'}, TCI GS is close to the references.",
            0.5 < ours / theirs < 2,
            f"at 1e4 it has {ours:.3g}, and SUM has {theirs:.3g}",
            panel.name,
        )


def _on_solvers(panels: Mapping[str, Panel]) -> Iterator[Claim]:
    panel = panels["mse_power"]
    pairs = zip(panel.series[APPROX], panel.series[GRID], strict=True)
    ratios = [closed.y / searched.y for closed, searched in pairs]
    yield Claim(
        "The grid search is more accurate than the closed form.",
        min(ratios) >= 1,
        f"the closed form's MSE is {min(ratios):.2f} to {max(ratios):.0f} times as large",
        panel.name,
    )
    problem = tci.Problem(DEVICES, 1e5, -DEVICES, antennas=100)
    searched, best = tci.grid(problem).mse, panel.at(EXACT, 1e5).y
    yield Claim(
        "The grid search is exact.",
        searched < 1.01 * best,
        f"at P=1e5, M=100 its grid gives {searched:.3g}, and the optimum is {best:.3g}",
        panel.name,
    )
    closed = tci.approx(tci.Problem(DEVICES, 1, -DEVICES))
    printed = tci.Solution(closed.problem, closed.noise_power, closed.gamma**4 / closed.noise_power)
    yield Claim(
        "The boxed closed form keeps the power limit.",
        printed.mean_power <= 1,
        f"as printed it spends {printed.mean_power:.2f}·P; read as γ², {closed.mean_power:.2f}·P",
        "mse_antennas_p1",
    )
