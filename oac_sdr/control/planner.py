"""Composing the schedule: calibrations where they are due, and rounds with their designs."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from oac_sdr.arrays import FloatArray, amplitude_of
from oac_sdr.control.bringup import BringUp
from oac_sdr.control.calibration_schedule import CalibrationSchedule
from oac_sdr.control.dispatch import Entry
from oac_sdr.data.source import Block
from oac_sdr.node.frames.aggregation import Aggregation, Part
from oac_sdr.node.frames.base import Slot
from oac_sdr.node.frames.settling import Settling
from oac_sdr.phy.budget import LinkBudget
from oac_sdr.schemes.guard import GuardedPrecoder
from oac_sdr.theory.design import AnalysedDesign, Statistics
from oac_sdr.theory.gains import GainLaw, Measured, Rayleigh
from oac_sdr.wire import pack_samples

_REMEMBERED_DESIGNS = 512
_SETTLING_FRAMES = 4
_LEAST_DRIFT = 1e-6

S = TypeVar("S", bound=Slot)


@dataclass(frozen=True)
class PlannedRound:
    """What the controller must remember of a round in order to score it."""

    slot: Aggregation
    block: Block
    design: AnalysedDesign | None
    calibration: int
    age: int
    power_limits: FloatArray
    #: A device's mean energy in the calibrations since the round before.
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
    def __init__(
        self,
        calibrations: CalibrationSchedule,
        precoder: GuardedPrecoder,
        budget: LinkBudget,
        measured: BringUp,
    ) -> None:
        self._calibrations, self._precoder, self._budget = calibrations, precoder, budget
        self._measured = measured
        self._drifts, self._counts = np.ones(len(measured.drifts)), list(measured.gain_counts)
        self._designs: dict[tuple[tuple[int, ...], bytes], AnalysedDesign | None] = {}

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
            if calibrations.settings.layout.echoes and (before or not number):
                before += self._settling(frame + len(before), devices)
            stretch.entries += before
            frame = first_frame + len(stretch.entries)
            design = self._design(tuple(devices), calibrations.planned_coherence(frame, devices))
            slot, private = _round_slots(frame, number, devices, block, design)
            stretch.entries.append(Entry(slot, private))
            stretch.rounds.append(
                PlannedRound(
                    slot,
                    block,
                    design,
                    calibrations.count,
                    calibrations.age,
                    self._budget.power[list(devices)],
                    self._energy_of(before) / len(devices) if number else 0,
                )
            )

    def design_for(self, devices: Sequence[int]) -> None:
        """Solve once, so that a scheme that cannot serve these devices says so now."""
        if devices:
            self._design(tuple(devices), np.ones(len(devices)))

    def follow_survey(self) -> None:
        """Design for the room as it is now. The levels stay, so P is still the same watts."""
        if self._calibrations.settings.experiment.method == "exact":  # others take equal devices
            self._drifts = np.maximum(self._measured.drifts, _LEAST_DRIFT)
            self._counts = list(self._measured.gain_counts)
            self._designs.clear()

    def _design(self, devices: tuple[int, ...], coherence: FloatArray) -> AnalysedDesign | None:
        """Solve for this round's Σ. The same ages come round after every calibration."""
        key = devices, coherence.tobytes()
        if key not in self._designs:
            if len(self._designs) >= _REMEMBERED_DESIGNS:
                self._designs.clear()
            budget, rows = self._budget, list(devices)
            statistics = Statistics(
                budget.power[rows],
                budget.channel_var[rows] * self._drifts[rows],
                coherence,
                budget.peak_power[rows],
                self._calibrations.settings.antennas,
                self._law(rows),
            )
            self._designs[key] = self._precoder.design(statistics)
        return self._designs[key]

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
            else:
                energy += frame.pilot_symbols * power[list(slot.devices)].mean()
        return float(energy * frame.subcarriers)

    def _law(self, devices: list[int]) -> GainLaw:
        if self._calibrations.settings.testbed.measures_gains:
            return Measured([self._counts[device] for device in devices])
        return Rayleigh()


def _round_slots(
    frame: int, number: int, devices: Sequence[int], block: Block, design: AnalysedDesign | None
) -> tuple[Aggregation, dict[int, Aggregation]]:
    """The access point's slot, and each device's."""
    if design is None:
        return Aggregation(frame=frame, round=number), {}
    shared = Aggregation(frame=frame, round=number, noise_power=design.noise_power)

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
    return shared.model_copy(update={"devices": tuple(devices)}), private
