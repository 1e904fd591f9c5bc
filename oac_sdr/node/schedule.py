"""What the controller tells a node, and what the node reports afterwards."""

import bisect
from typing import Annotated, Literal, TypeAlias

import numpy as np
from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat

from oac_sdr.config.clock import Clock
from oac_sdr.config.layout import Layout
from oac_sdr.config.radio import Radio
from oac_sdr.config.testbed import ACCESS_POINT, MAX_ANTENNAS, MAX_DEVICES, Frame, Name
from oac_sdr.faults import Fault
from oac_sdr.theory.gains import BINS
from oac_sdr.wire import Message, unpack_samples

Kind: TypeAlias = Literal["lock", "range", "array", "survey", "track", "calibrate", "aggregate"]
DeviceIndex = Annotated[int, Field(ge=0, lt=MAX_DEVICES)]


class Setup(Message):
    """All that a node is told about the testbed. The seed and the simulated air are not in it."""

    node: int = Field(ge=ACCESS_POINT, lt=MAX_DEVICES)
    name: Name
    antennas: int = Field(ge=1, le=MAX_ANTENNAS)
    radio: Radio
    frame: Frame
    clock: Clock
    calibrates: bool
    record: bool = False
    emulated_beta: NonNegativeFloat = 0
    emulation_seed: NonNegativeInt = 0

    @property
    def layout(self) -> Layout:
        return Layout(
            self.frame, self.radio.sample_rate_hz, self.clock.independent, self.clock.has_pps
        )


class Slot(Message):
    """One frame that a node takes part in.

    Attributes:
        kind: `lock`: devices find the downlink. `range`: one device's uplink delay is measured.
            `array`: one antenna is calibrated. `survey`: noise and mean gains are measured.
            `track`: a device only follows the pilots. `calibrate`. `aggregate`: a round.
        antenna: In `array`, the antenna.
        devices: Who takes part.
        mean_gains: In a calibration, the mean uplink power gain of each of `devices`.
        noise_power: In a round, μ.
        parameters: In a round, this device's row of the precoder's design.
        values: In a round, this device's own data.
        own_block: Or the block to take from the file on its host, and the common scale.
    """

    frame: NonNegativeInt
    kind: Kind
    devices: tuple[DeviceIndex, ...] = ()
    antenna: int = Field(0, ge=0, lt=MAX_ANTENNAS)
    mean_gains: tuple[PositiveFloat, ...] = ()
    round: NonNegativeInt = 0
    noise_power: NonNegativeFloat = 0
    parameters: tuple[float, ...] = ()
    values: bytes = b""
    own_block: tuple[NonNegativeInt, NonNegativeFloat] | None = None


class Levels(Message):
    """This node's part of the link budget; `phy.budget` has the definitions."""

    amplitude: PositiveFloat = 1
    channel_scale: PositiveFloat
    pilot_amplitude: PositiveFloat
    peak_power: PositiveFloat | None = None


class Plan(Message):
    """A stretch of the schedule, handed out ahead of time. The node is idle outside its slots."""

    number: NonNegativeInt
    slots: tuple[Slot, ...]
    end_frame: NonNegativeInt
    gap_ticks: NonNegativeInt
    advance_ticks: int = 0
    clock_offset_ticks: int = 0
    levels: Levels | None = None
    scheme: str = "tci"
    combiner: str = "fixed"


class Outcome(Message):
    """What came of one slot.

    Attributes:
        estimate: From the access point, the round's estimated sum.
        probe_mse, floor_mse: From the access point, the MSE on the round's known symbols, with and
            without the phase errors' share.
        phases, amplitudes: From the access point, how each device's known symbols came through.
            That is what inversion left over, averaged over the band, and not a channel.
        power: From a device, the mean |b·x|² in its transmitted samples.
        truncated: From a device, the share of subcarriers on which it stayed silent.
        limited: From a device, how many subcarriers it silenced so as not to clip.
        calibrated_frame: From a device, when it made the calibration that it used.
    """

    frame: NonNegativeInt
    fault: Fault | None = None
    estimate: bytes = b""
    probe_mse: NonNegativeFloat = 0
    floor_mse: NonNegativeFloat = 0
    phases: tuple[float, ...] = ()
    amplitudes: tuple[float, ...] = ()
    power: NonNegativeFloat = 0
    truncated: float = Field(0, ge=0, le=1)
    limited: NonNegativeInt = 0
    calibrated_frame: NonNegativeInt | None = None


class Ranging(Message):
    """A device's uplink as the access point hears it, averaged over frames and subcarriers."""

    device: DeviceIndex
    delay_ticks: float
    gain: PositiveFloat


class Report(Message):
    """A node's account of one plan. Beside the outcomes, it holds only slow statistics.

    Attributes:
        locked: Whether a device has found the downlink.
        noise_power: The noise floor per subcarrier, in full-scale units.
        uplink_gain: A device's mean uplink power gain, which a calibration gives it.
        snr: The mean SNR of a device's last few dozen pilots.
        gain_counts: After a survey, the histogram of a device's gains.
        beta: After a survey on independent clocks, the β that a device's tracking leaves.
        array_calibrated: Whether the access point could calibrate all its antennas.
        turnaround_ticks: How long after a window's end the host had dealt with it, 3 times in 4.
    """

    plan: NonNegativeInt
    outcomes: tuple[Outcome, ...]
    locked: bool = True
    noise_power: PositiveFloat | None = None
    gain_counts: tuple[NonNegativeInt, ...] = ()
    snr: NonNegativeFloat | None = None
    beta: NonNegativeFloat | None = None
    array_calibrated: bool = False
    uplink_gain: PositiveFloat | None = None
    turnaround_ticks: int = 0
    rangings: tuple[Ranging, ...] = ()

    @property
    def needs_bring_up(self) -> bool:
        return not self.locked or any(each.fault == Fault.RETUNED for each in self.outcomes)

    def answers(self, plan: Plan, node: int, width: int) -> bool:
        """Whether the report has the shape that the plan calls for."""
        if [each.frame for each in self.outcomes] != [slot.frame for slot in plan.slots]:
            return False
        if node != ACCESS_POINT:
            return len(self.gain_counts) in (0, BINS)
        return all(
            len(each.estimate) == 8 * width
            and len(each.phases) == len(each.amplitudes) == len(slot.devices)
            and np.isfinite(unpack_samples(each.estimate)).all()
            for each, slot in zip(self.outcomes, plan.slots, strict=True)
            if slot.kind == "aggregate" and not each.fault
        )

    def outcome(self, frame: int) -> Outcome:
        """The outcome of a frame. Outcomes are in the order of their frames."""
        at = bisect.bisect_left(self.outcomes, frame, key=lambda outcome: outcome.frame)
        if at == len(self.outcomes) or self.outcomes[at].frame != frame:
            return Outcome(frame=frame, fault=Fault.DEVICE_LOST)
        return self.outcomes[at]

    def with_faults(self, faults: dict[int, Fault]) -> "Report":
        """Add what the radio has to say about these frames."""
        if not faults:
            return self
        outcomes = [
            outcome.model_copy(update={"fault": faults.get(outcome.frame, outcome.fault)})
            for outcome in self.outcomes
        ]
        return self.model_copy(update={"outcomes": tuple(outcomes)})
