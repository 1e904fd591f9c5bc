"""Holding a round's estimate against the true sum and against theory."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from oac_sdr.arrays import FloatArray, mean_power, power_of
from oac_sdr.config.testbed import ACCESS_POINT
from oac_sdr.control.calendar import Calendar
from oac_sdr.control.planner import PlannedRound
from oac_sdr.data.source import Block
from oac_sdr.faults import Fault
from oac_sdr.node.schedule import Outcome, Report
from oac_sdr.results.record import Round, Scored
from oac_sdr.theory.scheme import AnalysedDesign
from oac_sdr.wire import unpack_samples

#: What a node sees when the fault is another's. Any other fault is nearer to the cause.
_CONSEQUENCES = (Fault.NO_PILOT, Fault.UNCALIBRATED)


def score(planned: PlannedRound, reports: Mapping[int, Report], calendar: Calendar) -> Scored:
    slot, block, design = planned.slot, planned.block, planned.design
    devices = list(slot.devices)
    outcomes = {node: reports[node].outcome(slot.frame) for node in (ACCESS_POINT, *devices)}
    offset = complex(block.offsets[devices].sum())
    record: dict[str, Any] = {
        "round": slot.round,
        "block": block.index,
        "frame": slot.frame,
        "calibration": planned.calibration,
        "age": planned.age,
        "devices": slot.devices,
        "values": block.count,
        "noise_power": slot.noise_power,
        "scale": block.scale,
        "offset": (offset.real, offset.imag),
    }
    truth = block.values[devices].sum(axis=0)
    nothing = np.full_like(truth, complex(np.nan, np.nan))
    if design is None:
        return Scored(Round(**record, fault=Fault.OUT_OF_PHASE), nothing, truth)
    if faulty := [node for node, outcome in outcomes.items() if outcome.fault]:
        node = min(faulty, key=lambda node: outcomes[node].fault in _CONSEQUENCES)
        name = calendar.settings.testbed.node(node).name
        return Scored(Round(**record, fault=outcomes[node].fault, fault_at=name), nothing, truth)

    heard = outcomes.pop(ACCESS_POINT)
    estimate = unpack_samples(heard.estimate)[0]
    ages = [slot.frame - (outcome.calibrated_frame or 0) for outcome in outcomes.values()]
    coherence = calendar.coherence(np.array(ages), devices)
    error = (estimate - truth)[: block.count]
    scored = Round(
        **record,
        **_from_devices(list(outcomes.values())),
        mse=mean_power(error),
        mse_theory=_predict(design, coherence, block, devices),
        probe_mse=heard.probe_mse,
        phase=tuple(map(round_figure, heard.phases)),
        beta=float(calendar.betas[devices].mean()),
        phase_sum=float(np.sum(1 - 2 * coherence)),
        error_energy=block.energy(error),
        sum_energy=block.energy(truth[: block.count], offset),
    )
    return Scored(scored, estimate, truth)


def _from_devices(outcomes: list[Outcome]) -> dict[str, Any]:
    return {
        "power": [round_figure(outcome.power) for outcome in outcomes],
        "truncated": [round_figure(outcome.truncated) for outcome in outcomes],
        "limited": sum(outcome.limited for outcome in outcomes),
    }


def round_figure(value: float) -> float:
    """Six digits, which is all that single precision holds, and keeps the stored run small."""
    return float(f"{value:.6g}")


def _predict(
    design: AnalysedDesign, coherence: FloatArray, block: Block, devices: list[int]
) -> float:
    """The MSE that the design should give, with the ages that the calibrations really had."""
    response = design.response
    if block.standard:
        return design.mse(coherence)
    # Real data are correlated, so the devices' mean losses add up in amplitude, not in power.
    values = block.values[devices, : block.count]
    mean_gain = coherence * response.gain
    scatter = (response.errors(coherence) - (1 - mean_gain) ** 2) @ power_of(values).mean(axis=1)
    return float(scatter) + mean_power((mean_gain - 1) @ values) + design.noise_power
