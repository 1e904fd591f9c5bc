"""Composing the schedule: calibrations where they are due, and rounds with their designs."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from oac_sdr.arrays import FloatArray, amplitude_of
from oac_sdr.control.bringup import BringUp
from oac_sdr.control.calibration_schedule import CalibrationSchedule
from oac_sdr.control.coded import needed_symbols
from oac_sdr.control.designer import Choice, Designer
from oac_sdr.control.dispatch import Entry
from oac_sdr.data.source import Block
from oac_sdr.node.frames.aggregation import Aggregation, Part
from oac_sdr.node.frames.base import Slot
from oac_sdr.node.frames.calibration import Calibration
from oac_sdr.node.frames.coded import Coded
from oac_sdr.node.frames.settling import Settling
from oac_sdr.node.frames.steered import Sounding, Steered, Timing
from oac_sdr.phy.budget import LinkBudget
from oac_sdr.phy.sounding import sounding_symbols
from oac_sdr.schemes.coding import Coding
from oac_sdr.theory.design import Statistics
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
    #: The resources that it took on the air, with those of the frames since the round before.
    resources: int
    #: For a general scheme: the scheme, and what it was told.
    coded: tuple[Coding, Statistics] | None = None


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
    """`timing` is that of a steered round or of a reply. A general scheme needs no design."""

    def __init__(
        self,
        calibrations: CalibrationSchedule,
        designer: Designer | Coding,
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
            slot, private = self._round_slots(frame, number, devices, block, choice)
            stretch.entries.append(Entry(slot, private))
            overhead = self._energy_of([*(before if number else ()), Entry(slot)]) / len(devices)
            limits = self._budget.power[list(devices)]
            stretch.rounds.append(
                PlannedRound(
                    slot,
                    block,
                    choice,
                    calibrations.count,
                    calibrations.age,
                    limits,
                    overhead,
                    self._resources_of([*before, Entry(slot)]),
                    self._coded(),
                )
            )

    def design_for(self, devices: Sequence[int]) -> None:
        """Solve once, so that a scheme that cannot serve these devices says so now."""
        if devices:
            self._choose(devices, np.ones(len(devices)))

    def follow_survey(self) -> None:
        if isinstance(self._designer, Designer):
            self._designer.follow_survey()

    def _choose(self, devices: Sequence[int], coherence: FloatArray) -> Choice | None:
        if isinstance(self._designer, Coding):
            return None
        return self._designer.choose(tuple(devices), coherence, self._timing)

    def _settling(self, first_frame: int, devices: Sequence[int]) -> list[Entry]:
        """Many devices are noise to each other, and take longer to find their phases."""
        power = float(self._budget.power[list(devices)].min())
        frames = range(first_frame, first_frame + _SETTLING_FRAMES + min(len(devices) // 12, 8))
        return [Entry(Settling(frame=at, devices=tuple(devices), power=power)) for at in frames]

    def _energy_of(self, entries: Sequence[Entry]) -> float:
        """A calibration's pilots are at the nominal level, each on its share of the subcarriers."""
        settings, energy = self._calibrations.settings, 0.0
        frame, coded = settings.testbed.frame, self._coded()
        sounds = coded is not None and coded[0].needs in ("soundings", "reply")
        power = (amplitude_of(-settings.testbed.radio.backoff_db) / self._budget.amplitudes) ** 2
        for slot in (entry.slot for entry in entries):
            if isinstance(slot, Settling):  # at the most
                known = settings.layout.uplink_symbols - frame.data_symbols
                energy += known * slot.power * len(slot.devices)
            elif isinstance(slot, Sounding | Steered) or (isinstance(slot, Coded) and sounds):
                energy += self._budget.pilot_powers[list(slot.devices)].sum()
            elif isinstance(slot, Calibration):
                energy += frame.pilot_symbols * power[list(slot.devices)].mean()
        return float(energy * frame.subcarriers)

    def _resources_of(self, entries: Sequence[Entry]) -> int:
        settings, symbols = self._calibrations.settings, 0
        layout, soundings = (
            settings.layout,
            sounding_symbols(settings.layout.frame, settings.devices),
        )
        pilot = layout.frame.pilot_symbols + layout.echo_symbols
        for slot in (entry.slot for entry in entries):
            match slot, self._designer:
                case Coded(), Coding() as coding:
                    symbols += layout.uplink_symbols + needed_symbols(settings, coding)
                case Steered(timing=timing), _:
                    symbols += pilot + soundings + timing.symbols + layout.uplink_symbols
                case Sounding(), _:
                    symbols += pilot + soundings
                case Calibration(), _:
                    symbols += pilot + 2 * layout.frame.pilot_symbols
                case _:
                    symbols += pilot + layout.uplink_symbols
        return symbols * layout.frame.subcarriers

    def _coded(self) -> tuple[Coding, Statistics] | None:
        if not isinstance(self._designer, Coding):
            return None
        budget, antennas = self._budget, self._calibrations.settings.antennas
        ones = np.ones(len(budget.power))
        return self._designer, Statistics(
            budget.power, budget.channel_var, ones, ones * np.inf, antennas
        )

    def _round_slots(
        self, frame: int, number: int, devices: Sequence[int], block: Block, choice: Choice | None
    ) -> tuple[Aggregation, dict[int, Aggregation]]:
        """The access point's slot, and each device's."""
        heard: dict[str, object] = {"devices": tuple(devices)}
        shared: Aggregation
        rows: list[list[float]]
        if isinstance(self._designer, Coding):
            shared, rows = (
                Coded(frame=frame, round=number, timing=self._timing),
                [[] for _ in range(len(devices))],
            )
        elif choice is None:
            return Aggregation(frame=frame, round=number), {}
        else:
            noise_power, rows = choice.design.noise_power, choice.design.parameters.tolist()
            shared = Aggregation(frame=frame, round=number, noise_power=noise_power)
            if self._timing:
                shared = Steered(
                    frame=frame, round=number, noise_power=noise_power, timing=self._timing
                )
                heard |= {"prices": choice.prices, "norm": choice.norm}
        private = {
            device: shared.model_copy(update={"part": _part(block, device, tuple(row))})
            for device, row in zip(devices, rows, strict=True)
        }
        return shared.model_copy(update=heard), private


def _part(block: Block, device: int, parameters: tuple[float, ...]) -> Part:
    if block.values is None:
        return Part(parameters=parameters, count=block.count, own_block=(block.index, block.scale))
    return Part(parameters=parameters, count=block.count, values=pack_samples(block.values[device]))
