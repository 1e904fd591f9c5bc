"""The access point: it sends the pilots, answers calibrations, and combines what the air added."""

from collections import defaultdict, deque
from collections.abc import Callable, Sequence

import numpy as np

from oac_sdr.arrays import ComplexArray, amplitude_of, mean_power, peak_of
from oac_sdr.errors import RunError
from oac_sdr.faults import Fault
from oac_sdr.node.program import Burst, FrameError, Listen, Steps, Stopwatch, labelled
from oac_sdr.node.schedule import Outcome, Plan, Ranging, Report, Setup, Slot
from oac_sdr.phy import array, sequences
from oac_sdr.phy.calibration import comb_of, reply_precoder
from oac_sdr.phy.decoder import Decoder, combine_evenly
from oac_sdr.phy.estimation import Estimate, estimate_channel, mean_delay
from oac_sdr.phy.ofdm import Ofdm
from oac_sdr.phy.sync import find_burst
from oac_sdr.schemes.interfaces import Combiner
from oac_sdr.wire import pack_samples

#: Pilots depend on nothing that is heard, so they wait in the radio, where no stall can delay them.
_FRAMES_AHEAD = 2


class AccessPoint:
    """To the devices the array is one antenna: it receives through 1/√M on each, and transmits
    through the calibrated counterpart of that.
    """

    def __init__(self, setup: Setup, combiners: Callable[[str], Combiner]) -> None:
        self._setup, self._layout, self._combiners = setup, setup.layout, combiners
        self._ofdm = Ofdm(setup.frame)
        self._decoder = Decoder(self._layout)
        self._nominal = amplitude_of(-setup.radio.backoff_db)
        self._weights = np.full((setup.antennas, 1), setup.antennas**-0.5, np.complex64)
        self._array = array.ArrayFit(setup.antennas)
        self._array_calibrated = False
        self._stopwatch = Stopwatch()
        self._noise_powers: list[float] = []
        self._ranges: defaultdict[int, list[tuple[float, float]]] = defaultdict(list)

    def run(self, plan: Plan) -> Steps[Report]:
        self._noise_powers.clear()
        self._ranges.clear()
        self._array = array.ArrayFit(self._setup.antennas)
        outcomes = []
        ends = (False, True) if self._layout.tracked else (False,)
        pilots = deque(
            (self._layout.pilot_tick(slot.frame, at_tail), slot, at_tail)
            for slot in plan.slots
            for at_tail in ends
        )
        for at, slot in enumerate(plan.slots):
            last_tick = self._last_pilot_tick(plan.slots[at : at + 1 + _FRAMES_AHEAD])
            while pilots and pilots[0][0] <= last_tick:
                yield self._downlink_pilot(*pilots.popleft(), plan)
            outcomes.append((yield from labelled(slot.frame, self._run_slot(slot, plan))))
        for pilot in pilots:
            yield self._downlink_pilot(*pilot, plan)
        if (weights := self._array.weights()) is not None:
            self._weights = weights[:, None] / np.float32(len(weights) ** 0.5)
            self._array_calibrated = True
        yield Listen(plan.end_frame * self._layout.round_ticks, 0)
        return self._report(plan, outcomes, weights is not None)

    def _run_slot(self, slot: Slot, plan: Plan) -> Steps[Outcome | None]:
        match slot.kind:
            case "lock" | "survey" | "track":
                return self._measure_noise(slot, plan)
            case "range":
                return self._range(slot, plan)
            case "array":
                return self._sound_array(slot, plan)
            case "calibrate":
                return self._answer_calibration(slot, plan)
            case "aggregate":
                return self._aggregate(slot, plan)

    def _last_pilot_tick(self, slots: Sequence[Slot]) -> int:
        """Bursts leave in order, so no pilot may be queued ahead of a reply or a sounding."""
        for slot in slots:
            if slot.kind in ("array", "calibrate"):
                return self._layout.pilot_tick(slot.frame)
        return self._layout.pilot_tick(slots[-1].frame, at_tail=True)

    def _downlink_pilot(self, tick: int, slot: Slot, at_tail: bool, plan: Plan) -> Burst:
        in_round = slot.kind == "aggregate" and not at_tail and plan.levels
        amplitude = in_round.pilot_amplitude if in_round else self._nominal
        pilot = sequences.pilot(self._setup.frame, slot.frame, at_tail) * amplitude
        return self._burst(tick, pilot, slot)

    def _measure_noise(self, slot: Slot, plan: Plan) -> Steps[None]:
        samples = yield (window := self._uplink_window(slot, plan, self._layout.uplink_symbols))
        self._noise_powers.append(mean_power(self._ofdm.demodulate(combine_evenly(samples))))
        yield from self._stopwatch.lap(window.start_tick + window.length)

    def _range(self, slot: Slot, plan: Plan) -> Steps[None]:
        """Find how late a device's pilot arrives, and how strongly."""
        guard, length = self._setup.frame.guard, self._layout.pilot_ticks
        start = self._layout.uplink_tick(slot.frame, plan.gap_ticks) - guard
        heard = combine_evenly((yield Listen(start, length + 2 * guard, slot.frame)))
        pilot = sequences.pilot(self._setup.frame, slot.frame)
        match = find_burst(heard, self._ofdm.modulate(pilot), pilot.size)
        if match is None:
            raise FrameError(Fault.NO_PILOT)
        uplink = self._estimate(heard[match.offset_ticks :][:length], slot)
        delay = match.offset_ticks - guard + mean_delay(uplink.response, self._ofdm.freq)
        if uplink.detected:
            self._ranges[slot.devices[0]].append((delay, uplink.gain))

    def _sound_array(self, slot: Slot, plan: Plan) -> Steps[None]:
        """Listen to two antennas directly, or to their echo if a device takes part."""
        layout, pilot = self._layout, sequences.pilot(self._setup.frame, slot.frame) * self._nominal
        tick = layout.uplink_tick(slot.frame, plan.gap_ticks)
        grid = array.sounding(pilot, slot.antenna, self._setup.antennas)
        yield Burst(tick, self._ofdm.modulate(grid), slot.frame)
        if slot.devices:
            tick = layout.reply_tick(slot.frame, plan.gap_ticks)
        samples = yield Listen(tick, layout.pilot_ticks, slot.frame)
        self._array.add(slot.antenna, self._ofdm.demodulate(samples), pilot)

    def _answer_calibration(self, slot: Slot, plan: Plan) -> Steps[None]:
        samples = yield self._uplink_window(slot, plan, self._setup.frame.pilot_symbols)
        uplink = self._estimate(
            combine_evenly(samples) if self._array_calibrated else samples[0], slot
        )
        precoder = np.zeros_like(uplink.response)
        for place, mean_gain in enumerate(slot.mean_gains):
            comb = comb_of(place, len(slot.devices), slot.frame)
            precoder[comb] = reply_precoder(uplink.response[comb], mean_gain)
        reply = sequences.pilot(self._setup.frame, slot.frame) * precoder * self._nominal
        burst = self._burst(self._layout.reply_tick(slot.frame, plan.gap_ticks), reply, slot)
        if self._setup.radio.clips and peak_of(burst.samples) > 1:
            raise FrameError(Fault.CALIBRATION_FADED)
        yield burst

    def _aggregate(self, slot: Slot, plan: Plan) -> Steps[Outcome]:
        if plan.levels is None:
            raise RunError("the controller planned a round before the link budget")
        samples = yield self._uplink_window(slot, plan, self._layout.uplink_symbols)
        if not slot.devices:
            raise FrameError(Fault.OUT_OF_PHASE)
        decoded = self._decoder.decode(
            samples * np.float32(plan.levels.channel_scale),
            self._combiners(plan.combiner),
            slot.noise_power,
            slot.round,
            slot.devices,
        )
        return Outcome(
            frame=slot.frame,
            estimate=pack_samples(decoded.estimate),
            probe_mse=decoded.probe_mse,
            floor_mse=decoded.floor_mse,
            phases=decoded.phases,
            amplitudes=np.abs(decoded.gains).tolist(),
        )

    def _estimate(self, samples: ComplexArray, slot: Slot) -> Estimate:
        pilot = sequences.pilot(self._setup.frame, slot.frame) * self._nominal
        return estimate_channel(self._ofdm.demodulate(samples), pilot)

    def _uplink_window(self, slot: Slot, plan: Plan, symbols: int) -> Listen:
        start = self._layout.uplink_tick(slot.frame, plan.gap_ticks)
        return Listen(start, symbols * self._layout.symbol_ticks, slot.frame)

    def _burst(self, tick: int, grid: ComplexArray, slot: Slot) -> Burst:
        weights = self._weights
        if (
            slot.kind == "calibrate" and not self._array_calibrated
        ):  # only one antenna is reciprocal
            weights = np.eye(len(weights), 1, dtype=np.complex64)
        return Burst(tick, weights * self._ofdm.modulate(grid), slot.frame)

    def _report(self, plan: Plan, outcomes: list[Outcome], array_calibrated: bool) -> Report:
        rangings = []
        for device, heard in self._ranges.items():
            delays, gains = np.array(heard).T
            delay = float(np.average(delays, weights=gains))
            rangings.append(Ranging(device=device, delay_ticks=delay, gain=gains.mean()))
        noise_power = float(np.mean(self._noise_powers)) if self._noise_powers else None
        return Report(
            plan=plan.number,
            outcomes=tuple(outcomes),
            noise_power=noise_power or None,
            turnaround_ticks=self._stopwatch.take(),
            array_calibrated=array_calibrated,
            rangings=tuple(rangings),
        )
