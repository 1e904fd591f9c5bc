"""Composing the schedule: calibrations where they are due, and rounds with their designs."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from oac_sdr.arrays import FloatArray, amplitude_of
from oac_sdr.control.bringup import BringUp
from oac_sdr.control.calibration_schedule import CalibrationSchedule
from oac_sdr.control.designer import Choice, Designer
from oac_sdr.control.dispatch import Entry
from oac_sdr.data.source import Block
from oac_sdr.node.frames.aggregation import Aggregation, Part
from oac_sdr.node.frames.base import Slot
from oac_sdr.node.frames.calibration import Calibration
from oac_sdr.node.frames.settling import Settling
from oac_sdr.node.frames.steered import Sounding, Steered, Timing
from oac_sdr.phy.budget import LinkBudget
from oac_sdr.wire import pack_samples

_SETTLING_FRAMES = 4

S = TypeVar("S", bound=Slot)


@dataclass(frozen=True)
class PlannedRound:
    """What the controller must remember of a round in order to score it."""

    slot: Aggregation
    block: Block
    choice: Choice | None
    calibration: int
    age: int
    power_limits: FloatArray
    #: A device's mean energy since the round before, beside this round's own burst.
    overhead: float


@dataclass
class Stretch:
    """The frames of one plan."""

    entries: list[Entry] = field(default_factory=list)
    rounds: list[PlannedRound] = field(default_factory=list)

    def postponed(self, frames: int) -> "Stretch":
        def later(slot: S) -> S:
            return slot.model_copy(update={"frame": slot.frame + frames})

        return Stretch(
            [
                Entry(later(e.slot), {d: later(s) for d, s in e.private.items()})
                for e in self.entries
            ],
            [replace(planned, slot=later(planned.slot)) for planned in self.rounds],
        )


class Planner:
    """`timing` is that of steered rounds, or None."""

    def __init__(
        self,
        calibrations: CalibrationSchedule,
        designer: Designer,
        budget: LinkBudget,
        measured: BringUp,
        timing: Timing | None,
    ) -> None:
        self._calibrations, self._designer, self._budget = calibrations, designer, budget
        self._measured, self._timing = measured, timing
        self._is_new = True

    def compose(
        self,
        stretch: Stretch,
        first_frame: int,
        first_round: int,
        devices: Sequence[int],
        blocks: Sequence[Block],
    ) -> None:
        """Add a round for each block, with the calibrations that fall between them."""
        calibrations = self._calibrations
        for number, block in enumerate(blocks, first_round):
            frame = first_frame + len(stretch.entries)
            gains = self._measured.gains * self._measured.drifts
            before = calibrations.before_round(frame, devices, gains)
            interrupted, self._is_new = bool(before) or self._is_new, False
            if interrupted and calibrations.settings.layout.echoes:
                before += self._settling(frame + len(before), devices)
            if interrupted and self._timing and self._timing.rides:
                before.append(Entry(Sounding(frame=frame + len(before), devices=tuple(devices))))
            stretch.entries += before
            frame = first_frame + len(stretch.entries)
            choice = self._choose(devices, calibrations.planned_coherence(frame, devices))
            slot, private = _round_slots(frame, number, devices, block, choice, self._timing)
            stretch.entries.append(Entry(slot, private))
            overhead = self._energy_of([*(before if number else ()), Entry(slot)]) / len(devices)
            limits = self._budget.power[list(devices)]
            stretch.rounds.append(
                PlannedRound(
                    slot, block, choice, calibrations.count, calibrations.age, limits, overhead
                )
            )

    def design_for(self, devices: Sequence[int]) -> None:
        """Solve once, so that a scheme that cannot serve these devices says so now."""
        if devices:
            self._choose(devices, np.ones(len(devices)))

    def follow_survey(self) -> None:
        self._designer.follow_survey()

    def _choose(self, devices: Sequence[int], coherence: FloatArray) -> Choice | None:
        return self._designer.choose(tuple(devices), coherence, self._timing)

    def _settling(self, first_frame: int, devices: Sequence[int]) -> list[Entry]:
        """Many devices are noise to each other, and take longer to find their phases."""
        power = float(self._budget.power[list(devices)].min())
        frames = range(first_frame, first_frame + _SETTLING_FRAMES + min(len(devices) // 12, 8))
        return [Entry(Settling(frame=at, devices=tuple(devices), power=power)) for at in frames]

    def _energy_of(self, entries: Sequence[Entry]) -> float:
        """A calibration's pilots are at the nominal level, each on its share of the subcarriers."""
        settings, energy = self._calibrations.settings, 0.0
        frame = settings.testbed.frame
        power = (amplitude_of(-settings.testbed.radio.backoff_db) / self._budget.amplitudes) ** 2
        for slot in (entry.slot for entry in entries):
            if isinstance(slot, Settling):  # at the most
                known = settings.layout.uplink_symbols - frame.data_symbols
                energy += known * slot.power * len(slot.devices)
            elif isinstance(slot, Sounding | Steered):
                energy += self._budget.pilot_powers[list(slot.devices)].sum()
            elif isinstance(slot, Calibration):
                energy += frame.pilot_symbols * power[list(slot.devices)].mean()
        return float(energy * frame.subcarriers)


def _round_slots(
    frame: int,
    number: int,
    devices: Sequence[int],
    block: Block,
    choice: Choice | None,
    timing: Timing | None,
) -> tuple[Aggregation, dict[int, Aggregation]]:
    """The access point's slot, and each device's."""
    if choice is None:
        return Aggregation(frame=frame, round=number), {}
    design = choice.design
    shared = Aggregation(frame=frame, round=number, noise_power=design.noise_power)
    heard: dict[str, object] = {"devices": tuple(devices)}
    if timing:
        shared = Steered(frame=frame, round=number, noise_power=design.noise_power, timing=timing)
        heard |= {"prices": choice.prices, "norm": choice.norm}

    def part(device: int, parameters: tuple[float, ...]) -> Part:
        if block.values is None:
            return Part(
                parameters=parameters, count=block.count, own_block=(block.index, block.scale)
            )
        return Part(
            parameters=parameters, count=block.count, values=pack_samples(block.values[device])
        )

    private = {
        device: shared.model_copy(update={"part": part(device, tuple(row))})
        for device, row in zip(devices, design.parameters.tolist(), strict=True)
    }
    return shared.model_copy(update=heard), private
