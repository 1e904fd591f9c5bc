"""The device: it calibrates, estimates its own uplink from the downlink, and precodes its data."""

from collections.abc import Callable

import numpy as np

from oac_sdr.arrays import ComplexArray, mean_power, peak_of, power_of
from oac_sdr.errors import RunError
from oac_sdr.faults import Fault
from oac_sdr.node.downlink import Downlink
from oac_sdr.node.program import Burst, FrameError, Listen, Steps
from oac_sdr.node.schedule import Outcome, Plan, Report, Setup, Slot
from oac_sdr.node.timebase import Timebase
from oac_sdr.phy import sequences
from oac_sdr.phy.calibration import Calibration, fit_calibration
from oac_sdr.phy.estimation import estimate_channel
from oac_sdr.phy.ofdm import Ofdm
from oac_sdr.phy.payload import Payload
from oac_sdr.theory.scheme import Precoder
from oac_sdr.wire import unpack_samples


class Device:
    def __init__(self, setup: Setup, precoders: Callable[[str], Precoder]) -> None:
        self._setup, self._layout, self._precoders = setup, setup.layout, precoders
        self._ofdm = Ofdm(setup.frame)
        self._payload = Payload(self._layout)
        self._timebase = Timebase(self._ofdm)
        self._downlink = Downlink(setup, self._ofdm, self._timebase)
        # Without calibration, the device takes its hardware to be reciprocal.
        self._calibration = None if setup.calibrates else Calibration()
        self._calibrated_frame: int | None = None

    def run(self, plan: Plan) -> Steps[Report]:
        outcomes = []
        for slot in plan.slots:
            try:
                outcome = yield from self._run_slot(slot, plan)
            except FrameError as error:
                outcome = Outcome(frame=slot.frame, fault=error.fault)
            outcomes.append(outcome or Outcome(frame=slot.frame))
        kinds = {slot.kind for slot in plan.slots}
        if "lock" in kinds:
            self._downlink.finish_lock()
        if "survey" in kinds:
            self._downlink.finish_survey()
        yield Listen(plan.end_frame * self._layout.round_ticks, 0)
        return self._report(plan, outcomes)

    def _run_slot(self, slot: Slot, plan: Plan) -> Steps[Outcome | None]:
        match slot.kind:
            case "lock":
                return self._downlink.lock(slot.frame)
            case "survey":
                return self._downlink.gather(slot.frame)
            case "range":
                return self._range(slot, plan)
            case "calibrate":
                return self._calibrate(slot, plan)
            case "aggregate":
                return self._aggregate(slot, plan)

    def _range(self, slot: Slot, plan: Plan) -> Steps[None]:
        yield from self._downlink.hear(slot.frame, self._downlink.nominal)
        yield self._uplink(self._pilot(slot), slot, plan)

    def _calibrate(self, slot: Slot, plan: Plan) -> Steps[None]:
        downlink = yield from self._downlink.hear(slot.frame, self._downlink.nominal)
        pilot = self._pilot(slot)
        yield self._uplink(pilot, slot, plan)
        tick = self._layout.reply_tick(slot.frame, plan.gap_ticks)
        reply = estimate_channel(
            (yield from self._timebase.receive(tick, len(pilot), slot.frame)), pilot
        )
        reach = self._setup.frame.cyclic_prefix / 2
        fit = fit_calibration(
            reply.response,
            downlink.response,
            self._ofdm.freq,
            slot.mean_gains[0],
            np.arange(-reach, reach, 0.25),
        )
        if fit is None or fit.error > self._acceptable_error(self._ofdm.subcarriers):
            raise FrameError(Fault.CALIBRATION_FADED)
        self._calibration, self._calibrated_frame = fit, slot.frame

    def _acceptable_error(self, subcarriers: int) -> float:
        """A few times the error on a channel of mean strength, but never below -30 dB."""
        survey = self._downlink.survey
        if survey is None:
            raise FrameError(Fault.NOT_LOCKED)
        return float(np.clip(40 * survey.noise_power / survey.gain / subcarriers, 1e-3, 0.1))

    def _aggregate(self, slot: Slot, plan: Plan) -> Steps[Outcome]:
        if (levels := plan.levels) is None:
            raise RunError("the controller planned a round before the link budget")
        pilot = yield from self._downlink.hear(slot.frame, levels.pilot_amplitude)
        if self._calibration is None:
            raise FrameError(Fault.UNCALIBRATED)
        downlink = self._downlink.smooth(pilot.response, levels.pilot_amplitude)
        uplink = self._calibration.response(self._ofdm.freq) * downlink
        gain = uplink.astype(complex) * (levels.channel_scale * slot.noise_power**0.5)
        precoder = self._precoders(plan.scheme).precode(gain, np.array(slot.parameters))

        grid = self._payload.place(unpack_samples(slot.values), slot.round)
        burst, limited = self._uplink_unclipped(grid * (precoder * levels.amplitude), slot, plan)
        yield burst
        return Outcome(
            frame=slot.frame,
            power=mean_power(self._ofdm.demodulate(burst.samples)) / levels.amplitude**2,
            truncated=np.count_nonzero(precoder == 0) / len(precoder),
            limited=limited,
            calibrated_frame=self._calibrated_frame,
        )

    def _uplink_unclipped(self, grid: ComplexArray, slot: Slot, plan: Plan) -> tuple[Burst, int]:
        """Silence the loudest subcarriers until the burst fits: clipping would spoil them all."""
        limited = 0
        burst = self._uplink(grid, slot, plan)
        while self._setup.radio.clips and peak_of(burst.samples) > 1:
            grid[:, power_of(grid).max(axis=0).argmax()] = 0
            limited += 1
            burst = self._uplink(grid, slot, plan)
        return burst, limited

    def _uplink(self, grid: ComplexArray, slot: Slot, plan: Plan) -> Burst:
        tick = self._layout.uplink_tick(slot.frame, plan.gap_ticks) - plan.advance_ticks
        return Burst(*self._timebase.prepare(tick, grid), slot.frame)

    def _pilot(self, slot: Slot) -> ComplexArray:
        return sequences.pilot(self._setup.frame, slot.frame) * self._downlink.nominal

    def _report(self, plan: Plan, outcomes: list[Outcome]) -> Report:
        survey, calibration = self._downlink.survey, self._calibration
        return Report(
            plan=plan.number,
            outcomes=tuple(outcomes),
            turnaround_ticks=self._downlink.stopwatch.take(),
            locked=self._downlink.locked,
            downlink_gain=survey.gain if survey else None,
            uplink_gain=survey.gain * abs(calibration.gain) ** 2
            if survey and calibration
            else None,
        )
