"""Holding a round's estimate against the true sum and against theory."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from oac_sdr.arrays import ComplexArray, FloatArray, mean_power, power_of
from oac_sdr.config.testbed import ACCESS_POINT
from oac_sdr.control.calibration_schedule import CalibrationSchedule
from oac_sdr.control.evidence import accounts
from oac_sdr.control.planner import PlannedRound
from oac_sdr.data.source import Block, Shape
from oac_sdr.faults import Fault
from oac_sdr.node.frames.aggregation import Sent
from oac_sdr.node.schedule import Report
from oac_sdr.results.record import Round, Scored
from oac_sdr.theory.design import AnalysedDesign
from oac_sdr.wire import unpack_samples

#: What a node sees when the fault is another's. Any other fault is nearer to the cause.
_CONSEQUENCES = (Fault.NO_PILOT, Fault.UNCALIBRATED)

_LEAST_GAIN = 1e-6


def score(
    planned: PlannedRound, reports: Mapping[int, Report], calibrations: CalibrationSchedule
) -> Scored:
    slot, block, design = planned.slot, planned.block, planned.design
    devices = list(slot.devices)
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
    nothing = np.full(block.shape.width, complex(np.nan, np.nan), np.complex64)
    truth = nothing if block.values is None else block.values[devices].sum(axis=0)
    if design is None:
        return Scored(Round(**record, fault=Fault.OUT_OF_PHASE), nothing, truth)
    if (good := accounts(slot, reports)) is None:
        faults = {
            node: reports[node].outcome(slot.frame).fault for node in (ACCESS_POINT, *devices)
        }
        node = min(filter(faults.get, faults), key=lambda node: faults[node] in _CONSEQUENCES)
        name = calibrations.settings.testbed.node(node).name
        return Scored(Round(**record, fault=faults[node], fault_at=name), nothing, truth)

    heard, sent = good
    ages = [slot.frame - (outcome.calibrated_frame or 0) for outcome in sent.values()]
    coherence = calibrations.coherence(np.array(ages), devices)
    gain = 1.0
    if calibrations.settings.experiment.unbias:
        gain = max(float(np.mean(coherence * design.response.gain)), _LEAST_GAIN)
    estimate = unpack_samples(heard.estimate)[0] / np.float32(gain)
    scored = Round(
        **record,
        **_from_devices(list(sent.values())),
        **from_probes(heard.probe_mse, heard.phases),
        mse_theory=_predict(design, coherence, block, devices, gain),
        gain=gain,
        beta=float(calibrations.betas[devices].mean()),
        phase_sum=float(np.sum(1 - 2 * coherence)),
    )
    return Scored(
        scored.model_copy(update=compare(scored, block.shape, estimate, truth)), estimate, truth
    )


def compare(
    record: Round, shape: Shape, estimate: ComplexArray, truth: ComplexArray
) -> dict[str, Any]:
    """The figures of a round that need the true sum; none if it is not known."""
    if np.isnan(truth[0]):
        return {}
    error = estimate - truth

    def energy(symbols: ComplexArray, offset: complex) -> float:
        return float(power_of(shape.restore(record.block, symbols, record.scale, offset)).sum())

    return {
        "mse": mean_power(error[: record.values]),
        "error_energy": energy(error, 0),
        "sum_energy": energy(truth, complex(*record.offset)),
    }


def from_probes(probe_mse: float, phases: Sequence[float]) -> dict[str, Any]:
    return {"probe_mse": probe_mse, "phase": tuple(map(round_figure, phases))}


def _from_devices(outcomes: list[Sent]) -> dict[str, Any]:
    return {
        "power": [round_figure(outcome.power) for outcome in outcomes],
        "truncated": [round_figure(outcome.truncated) for outcome in outcomes],
        "limited": sum(outcome.limited for outcome in outcomes),
    }


def round_figure(value: float) -> float:
    """Six digits, which is all that single precision holds, and keeps the stored run small."""
    return float(f"{value:.6g}")


def _predict(
    design: AnalysedDesign, coherence: FloatArray, block: Block, devices: list[int], gain: float
) -> float:
    """The MSE that the design should give, with the ages that the calibrations really had."""
    errors, mean_gain = design.response.errors(coherence), coherence * design.response.gain
    scatter, bias = (errors - (1 - mean_gain) ** 2) / gain**2, mean_gain / gain - 1
    noise = design.noise_power / gain**2
    if block.variances is not None:
        return float((scatter + bias**2) @ block.variances[devices]) + noise
    # Real data are correlated, so the devices' biases add up in amplitude, not in power.
    assert block.values is not None
    values = block.values[devices, : block.count]
    return float(scatter @ power_of(values).mean(axis=1)) + mean_power(bias @ values) + noise
