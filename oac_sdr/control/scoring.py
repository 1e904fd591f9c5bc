"""Holding a round's estimate against the true sum and against theory."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from oac_sdr.arrays import ComplexArray, mean_power, power_of
from oac_sdr.config.testbed import ACCESS_POINT
from oac_sdr.control.calibration_schedule import CalibrationSchedule
from oac_sdr.control.coded import judge
from oac_sdr.control.evidence import accounts
from oac_sdr.control.planner import PlannedRound
from oac_sdr.data.functions import Function
from oac_sdr.data.source import Block, Shape
from oac_sdr.faults import Fault
from oac_sdr.node.frames.aggregation import Aggregation, Heard, Sent
from oac_sdr.node.schedule import Report
from oac_sdr.phy.decoder import Decoded
from oac_sdr.phy.diagnosis.pilots import Foreseen
from oac_sdr.results.record import Gap, Piece, Round, Scored, is_suspect
from oac_sdr.theory.design import repeated
from oac_sdr.theory.value_errors import ErrorModel, expected_mse
from oac_sdr.wire import unpack_samples

#: What a node sees when the fault is another's. Any other fault is nearer to the cause.
_CONSEQUENCES = (Fault.NO_PILOT, Fault.UNCALIBRATED)

_LEAST_GAIN = 1e-6
#: Over its distortion at the band's edges, the most that compression adds within the band, and
#: the most that it costs by lowering the level.
_MOST_IN_BAND, _MOST_SHORTFALL = 2, 3
#: One round's error of estimation can be this many times its mean.
_MOST_OVER_MEAN = 4


def score(
    planned: PlannedRound,
    reports: Mapping[int, Report],
    calibrations: CalibrationSchedule,
    frames: int,
) -> Scored:
    """`frames` is the radio time since the round before."""
    slot, block, choice = planned.slot, planned.block, planned.choice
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
        "frames": frames,
        "resources": planned.resources,
        "energy": round_figure(planned.overhead + _energy(slot, reports)),
    }
    if block.gaps is not None:
        absent = [device for device in devices if block.gaps[device].any()]
        record["gaps"] = [Gap.of(k, block.offsets[k], block.gaps[k]) for k in absent]
    if pieces := block.pieces:
        rows = zip(pieces.sizes, pieces.scales, pieces.offsets[devices].sum(axis=0), strict=True)
        record["pieces"] = [Piece(values=int(n), scale=s, offset=o) for n, s, o in rows]
    nothing = np.full(block.shape.width, complex(np.nan, np.nan), np.complex64)
    truth = nothing if block.values is None else block.values[devices].sum(axis=0)
    if choice is None and planned.coded is None:
        return Scored(Round(**record, fault=Fault.OUT_OF_PHASE), nothing, truth)
    if (good := accounts(slot, reports)) is None:
        faults = {
            node: reports[node].outcome(slot.frame).fault for node in (ACCESS_POINT, *devices)
        }
        node = min(filter(faults.get, faults), key=lambda node: faults[node] in _CONSEQUENCES)
        name = calibrations.settings.testbed.node(node).name
        return Scored(Round(**record, fault=faults[node], fault_at=name), nothing, truth)

    (heard, sent), limits = good, planned.power_limits
    record |= _from_devices(list(sent.values()))
    record["power_limit"] = tuple(map(round_figure, limits if np.ptp(limits) else limits[:1]))
    if planned.coded:
        values = None if block.values is None else block.values[:, : block.count]
        scored = Round(
            **record, **judge(*planned.coded, calibrations.settings, values, devices, heard)
        )
        estimate = unpack_samples(heard.estimate)[0]
        figures = {} if planned.coded[0].votes else compare(scored, block.shape, estimate, truth)
        return Scored(scored.model_copy(update=figures), estimate, truth)
    assert choice
    design, share = choice.design, choice.share
    ages = np.array([slot.frame - (outcome.calibrated_frame or 0) for outcome in sent.values()])
    coherence, gain = calibrations.coherence(ages, devices), 1.0
    if calibrations.settings.experiment.unbias:
        gain = max(float(np.mean(coherence * design.response.gain)), _LEAST_GAIN)
    estimate = unpack_samples(heard.estimate)[0] / np.float32(gain)
    betas, spans = calibrations.expected_betas[devices], calibrations.spans(ages)
    probe_theory = share * design.mse(np.exp(-betas * spans / 2))
    variances, design = None, repeated(design, calibrations.settings.experiment.repeat)
    if block.variances is not None:
        mse_theory = expected_mse(design, betas * spans, block.variances[devices], gain)
    else:
        shared = calibrations.settings.shared_drift * betas.min() * spans
        model = ErrorModel.expected(design, betas * spans, shared, gain)
        mse_theory, variances = _value_errors(model, share, block, devices, heard, gain)
    scored = Round(
        **record,
        **verdict(heard, probe_theory, share * mse_theory, gain),
        clues=_clues(heard, [reports[device] for device in devices]),
        mse_theory=mse_theory,
        mse_predicted=share * mse_theory,
        mse_fixed=choice.fixed_mse and mse_theory * choice.fixed_mse / choice.design.mse(coherence),
        gain=gain,
        beta=float(calibrations.betas[devices].mean()),
        phase_sum=float(np.sum(1 - 2 * coherence)),
    )
    figures = compare(scored, block.shape, estimate, truth)
    return Scored(scored.model_copy(update=figures), estimate, truth, variances)


def compare(
    record: Round, shape: Shape, estimate: ComplexArray, truth: ComplexArray
) -> dict[str, Any]:
    """The figures of a round that need the true sum; none if it is not known."""
    if np.isnan(truth[0]):
        return {}
    error = estimate - truth

    def energy(symbols: ComplexArray) -> float:
        values = record.by_piece(shape.restore(record.block, symbols, record.scale, 0))
        return float(power_of(values).sum())

    return {
        "mse": mean_power(error[: record.values]),
        "error_energy": energy(error),
        "sum_energy": float(power_of(record.restore(shape, truth)).sum()),
        "air_energy": energy(truth),
    }


def verdict(
    heard: Heard | Decoded, probe_theory: float | None, mse_theory: float | None, gain: float
) -> dict[str, Any]:
    """The figures of a round that need no true sum, and so the verdict on it."""
    foreign_mse = round_figure(heard.foreign_mse / gain**2)
    shown = probe_theory is not None and is_suspect(heard.probe_mse, probe_theory)
    hit = mse_theory is not None and is_suspect(mse_theory + foreign_mse, mse_theory)
    return {
        "probe_mse": heard.probe_mse,
        "probe_theory": probe_theory,
        "foreign_mse": foreign_mse,
        "suspect": shown or hit,
        "phase": tuple(map(round_figure, heard.phases)),
    }


def _clues(heard: Heard, reports: list[Report]) -> dict[str, float]:
    """Join what the access point saw of a round with what its devices foresaw."""
    rows = [each for report in reports for each in report.foreseen if each.frame == heard.frame]
    if (shown := heard.shown) is None or len(rows) != len(reports):
        return {}
    foreseen = np.array(rows)
    devices, gains = Foreseen(*foreseen.sum(axis=0).tolist()), heard.gains
    missing = Foreseen(*foreseen.T).gain - np.abs(gains)
    chance = len(rows) * shown.gain_variance / 2
    phases = 2 * float(np.sum(np.abs(gains) - gains.real)) - chance
    # A wrong estimate of the channel errs as much in phase as in amplitude, and that is no drift.
    estimates = _MOST_OVER_MEAN * (devices.noise + devices.motion + devices.interference) / 2
    shortfall = min(float(np.sum(missing.clip(0) ** 2)), _MOST_SHORTFALL * shown.distortion)
    clues = {
        "total": shown.total - heard.foreign_probe_mse + heard.foreign_mse,
        "noise": shown.noise + devices.noise,
        "truncation": devices.truncation,
        "phase drift": phases - min(float(missing @ missing) - chance, estimates),
        "interference": heard.foreign_mse + devices.interference,
        "IQ image": devices.image,
        "compression": _MOST_IN_BAND * shown.distortion + max(shortfall, 0),
        "ramp": shown.ramp + devices.ramp,
        "calibration misfit": shown.steady,
        "channel motion": 2 * devices.motion,  # it spoils a calibration as it does a round
    }
    return {name: float(f"{value:.3g}") for name, value in clues.items() if value}


def _energy(slot: Aggregation, reports: Mapping[int, Report]) -> float:
    """A device's mean energy in a round, which is spent whether or not the round is good."""
    outcomes = [reports[device].outcome(slot.frame) for device in slot.devices]
    return sum(each.energy for each in outcomes if isinstance(each, Sent)) / (len(outcomes) or 1)


def _from_devices(outcomes: list[Sent]) -> dict[str, Any]:
    return {
        "power": [round_figure(outcome.power) for outcome in outcomes],
        "truncated": [round_figure(outcome.truncated) for outcome in outcomes],
        "limited": sum(outcome.limited for outcome in outcomes),
    }


def round_figure(value: float) -> float:
    """Six digits, which is all that single precision holds, and keeps the stored run small."""
    return float(f"{value:.6g}")


def _value_errors(
    model: ErrorModel, share: float, block: Block, devices: list[int], heard: Heard, gain: float
) -> tuple[float, ComplexArray]:
    """The MSE by theory; and each value's variances, which take in what the probes show."""
    assert block.values is not None
    values, mean_gain = block.values[devices], complex(heard.gains.mean())
    # The probes are not divided by the gain, and the data are.
    own_mse = heard.probe_mse - min(heard.foreign_probe_mse, heard.foreign_mse)
    scatter = max(own_mse - len(devices) * abs(mean_gain - 1) ** 2, 0) / gain**2
    combined = replace(model, own=share * model.own, noise_power=share * model.noise_power)
    expected, shown = model.variances(values), combined.shown(values, scatter, mean_gain / gain - 1)
    shown = shown + (1 + 1j) * heard.foreign_mse / (2 * gain**2)  # on small values as on large
    theory = float((expected.real + expected.imag)[: block.count].mean())
    return theory, shown.astype(np.complex64)


def with_error_rate(scored: Scored, shape: Shape, function: Function) -> Scored:
    """For votes: the share of wrong results, among those that are no tie."""
    record = scored.record
    if record.fault or function.name != "majority-vote" or np.isnan(scored.truth[0]):
        return scored
    voters = np.full((1, 1), float(len(record.devices)))
    estimate, truth = (
        function.result(scored.restored(shape, each)[None], voters) for each in (False, True)
    )
    decided = truth != (0.5 if function.yes_or_no else 0)
    rate = float((estimate != truth)[decided].mean()) if decided.any() else None
    return replace(scored, record=record.model_copy(update={"error_rate": rate}))
