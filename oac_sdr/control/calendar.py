"""When each device was calibrated, what that is still worth, and when to calibrate again."""

from collections.abc import Mapping, Sequence

import numpy as np

from oac_sdr.arrays import FloatArray, IntArray
from oac_sdr.config.settings import Settings
from oac_sdr.config.testbed import ACCESS_POINT
from oac_sdr.control.dispatch import Entry
from oac_sdr.errors import InputError
from oac_sdr.node.schedule import Report, Slot


class Calendar:
    """Plans run ahead of their reports, so a calibration counts as good until it is known bad."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.betas = np.array(settings.assumed_betas)
        #: How many times all devices were calibrated, and the rounds since the last time.
        self.count = 0
        self.age = 0
        self._planned = np.zeros(settings.devices, np.int64)
        self._confirmed = np.zeros(settings.devices, np.int64)
        self._repeats: set[int] = set()
        self._enabled = settings.experiment.calibration != "off"
        self._check_budget()

    def coherence(self, ages: IntArray, devices: Sequence[int]) -> FloatArray:
        """α = e^{-Φ/2}, where the phase error's variance Φ grows by β a frame."""
        coherence: FloatArray = np.exp(-self.betas[list(devices)] * ages * self._enabled / 2)
        return coherence

    def planned_coherence(self, frame: int, devices: Sequence[int]) -> FloatArray:
        return self.coherence(frame - self._planned[list(devices)], devices)

    def before_round(self, frame: int, devices: Sequence[int], gains: FloatArray) -> list[Entry]:
        """The calibrations that must come before the next round, from this frame on."""
        due = self.take_repeats()
        if self._enabled and self._all_due(frame + len(due), devices):
            self.count, self.age, due = self.count + 1, 0, list(devices)
        self.age += 1
        return self.calibrate(frame, due, gains)

    def calibrate(self, frame: int, devices: Sequence[int], gains: FloatArray) -> list[Entry]:
        """Devices take turns, a frame each."""
        entries = []
        for at, device in enumerate(devices, frame):
            self._planned[device] = at
            slot = Slot(frame=at, kind="calibrate", devices=(device,), mean_gains=(gains[device],))
            entries.append(Entry(slot))
        return entries

    def confirm(self, entries: Sequence[Entry], reports: Mapping[int, Report]) -> None:
        """Learn which calibrations worked. A device whose did not keeps its last, and repeats."""
        for slot in (entry.slot for entry in entries if entry.slot.kind == "calibrate"):
            for device in slot.devices:
                if not reports[device].outcome(slot.frame).fault:
                    self._confirmed[device] = slot.frame
                    if not reports[ACCESS_POINT].outcome(slot.frame).fault:
                        continue
                if self._planned[device] == slot.frame:
                    self._planned[device] = self._confirmed[device]
                    self._repeats.add(device)

    def take_repeats(self) -> list[int]:
        repeats, self._repeats = sorted(self._repeats), set()
        return repeats

    def _all_due(self, frame: int, devices: Sequence[int]) -> bool:
        policy = self.settings.experiment.recalibrate
        if self.count == 0 or (isinstance(policy, int) and self.age >= policy):
            return True
        # Whatever the period, inversion past Σ = 0 would be worse than silence.
        return policy != "never" and self.planned_coherence(frame, devices).mean() <= 0.5

    def _check_budget(self) -> None:
        count = self.settings.devices
        if self.coherence(np.arange(count, 0, -1), range(count)).mean() <= 0.5:
            raise InputError(
                f"with β = {self.betas.max():g}, the phases drift apart (Σ ≥ 0) before {count} "
                "devices have taken their turns to calibrate; use fewer devices or a lower beta"
            )
