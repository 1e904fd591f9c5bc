"""The device: it calibrates, estimates its own uplink from the downlink, and precodes its data."""

import contextlib
from collections.abc import Callable

import numpy as np

from oac_sdr.arrays import ComplexArray, mean_power, peak_of, power_of
from oac_sdr.errors import RunError
from oac_sdr.node.calibrator import Calibrator
from oac_sdr.node.downlink import Downlink
from oac_sdr.node.program import Burst, FrameError, Listen, Steps, labelled
from oac_sdr.node.schedule import Outcome, Plan, Report, Setup, Slot
from oac_sdr.node.timebase import Timebase
from oac_sdr.phy import array, sequences
from oac_sdr.phy.calibration import comb_of
from oac_sdr.phy.estimation import estimate_channel
from oac_sdr.phy.ofdm import Ofdm
from oac_sdr.phy.payload import Payload
from oac_sdr.schemes.guard import GuardedPrecoder
from oac_sdr.wire import unpack_samples


class Device:
    def __init__(self, setup: Setup, precoders: Callable[[str], GuardedPrecoder]) -> None:
        self._setup, self._layout, self._precoders = setup, setup.layout, precoders
        self._ofdm = Ofdm(setup.frame)
        self._payload = Payload(self._layout)
        self._known = sequences.known_symbols(self._layout, setup.node)
        self._timebase = Timebase(setup, self._ofdm)
        self._downlink = Downlink(setup, self._ofdm, self._timebase)
        self._calibrator = Calibrator(setup, self._timebase, self._ofdm.freq)

    def run(self, plan: Plan) -> Steps[Report]:
        outcomes = []
        for slot in plan.slots:
            outcomes.append((yield from labelled(slot.frame, self._run_slot(slot, plan))))
            if self._layout.tracked:
                with contextlib.suppress(FrameError):
                    yield from self._downlink.hear(slot.frame, self._downlink.nominal, at_tail=True)
        kinds = {slot.kind for slot in plan.slots}
        if "lock" in kinds:
            self._downlink.finish_lock()
            self._calibrator.reset()
        if "survey" in kinds:
            self._downlink.finish_survey()
        yield Listen(self._downlink.quiet_until(plan), 0)
        return self._report(plan, outcomes, "survey" in kinds)

    def _run_slot(self, slot: Slot, plan: Plan) -> Steps[Outcome | None]:
        match slot.kind:
            case "lock":
                return self._downlink.lock(slot.frame, plan)
            case "survey":
                return self._downlink.gather(slot.frame)
            case "track":
                return self._track(slot, plan)
            case "range":
                return self._range(slot, plan)
            case "array":
                return self._mirror(slot, plan)
            case "calibrate":
                return self._calibrate(slot, plan)
            case "aggregate":
                return self._aggregate(slot, plan)

    def _track(self, slot: Slot, plan: Plan) -> Steps[None]:
        yield from self._downlink.hear(slot.frame, self._downlink.nominal)

    def _range(self, slot: Slot, plan: Plan) -> Steps[None]:
        yield from self._track(slot, plan)
        yield self._uplink(self._pilot(slot), slot, plan)

    def _mirror(self, slot: Slot, plan: Plan) -> Steps[None]:
        """Send two antennas' pilots back, for an array that cannot hear itself."""
        yield from self._track(slot, plan)
        pilot, tick = self._pilot(slot), self._layout.uplink_tick(slot.frame, plan.gap_ticks)
        heard = yield from self._timebase.receive(tick, len(pilot), slot.frame)
        tick = self._layout.reply_tick(slot.frame, plan.gap_ticks) - plan.advance_ticks
        yield Burst(*self._timebase.prepare(tick, array.echo(heard, pilot)), slot.frame)

    def _calibrate(self, slot: Slot, plan: Plan) -> Steps[None]:
        downlink = yield from self._downlink.hear(slot.frame, self._downlink.nominal)
        place = slot.devices.index(self._setup.node)
        pilot, comb = self._pilot(slot), comb_of(place, len(slot.devices), slot.frame)
        own = np.zeros_like(pilot)
        own[:, comb] = pilot[:, comb]
        yield self._uplink(own, slot, plan)
        tick = self._layout.reply_tick(slot.frame, plan.gap_ticks)
        grid = yield from self._timebase.receive(tick, len(pilot), slot.frame)
        reply, survey = estimate_channel(grid, pilot).response, self._downlink.survey
        self._calibrator.take(
            slot.frame, reply, downlink.response, comb, slot.mean_gains[place], survey
        )

    def _aggregate(self, slot: Slot, plan: Plan) -> Steps[Outcome]:
        if (levels := plan.levels) is None:
            raise RunError("the controller planned a round before the link budget")
        # All that does not depend on the pilot is done before it, to keep the turnaround short.
        grid = np.concatenate(
            [self._known, self._payload.place(unpack_samples(slot.values), slot.round)]
        )
        scheme, parameters = self._precoders(plan.scheme), np.array(slot.parameters)

        pilot = yield from self._downlink.hear(slot.frame, levels.pilot_amplitude)
        uplink = self._calibrator.uplink_from(
            self._downlink.smooth(pilot.response, levels.pilot_amplitude)
        )
        gain = uplink.astype(complex) * (levels.channel_scale * slot.noise_power**0.5)
        precoder = scheme.precode(gain, parameters, levels.peak_power or np.inf)
        burst, limited = self._uplink_unclipped(grid * (precoder * levels.amplitude), slot, plan)
        yield burst

        sent = self._ofdm.demodulate(burst.samples[0])[len(self._known) :]
        return Outcome(
            frame=slot.frame,
            power=mean_power(sent) / levels.amplitude**2,
            truncated=np.count_nonzero(precoder == 0) / len(precoder),
            limited=limited,
            calibrated_frame=self._calibrator.frame,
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

    def _report(self, plan: Plan, outcomes: list[Outcome], surveyed: bool) -> Report:
        survey, calibration = self._downlink.survey, self._calibrator.latest
        tracker = self._timebase.tracker
        return Report(
            plan=plan.number,
            outcomes=tuple(outcomes),
            snr=self._downlink.snr,
            locked=self._downlink.locked,
            turnaround_ticks=self._downlink.stopwatch.take(),
            uplink_gain=survey.gain * abs(calibration.gain) ** 2
            if survey and calibration
            else None,
            gain_counts=survey.counts if survey and surveyed else (),
            beta=tracker.take_beta() if tracker and surveyed else None,
        )
