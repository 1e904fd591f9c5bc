"""The devices measure their mean gains and delay spreads, and the access point its noise."""

from typing import Any, Literal

from oac_sdr.node.device import Device
from oac_sdr.node.frames.base import Slot
from oac_sdr.node.program import Steps
from oac_sdr.node.setup import Terms


class Survey(Slot):
    kind: Literal["survey"] = "survey"

    def on_device(self, device: Device, terms: Terms) -> Steps[None]:
        return device.downlink.gather(self.frame)

    @classmethod
    def conclude_on_device(cls, device: Device) -> dict[str, Any]:
        device.downlink.finish_survey()
        survey, tracker = device.downlink.survey, device.timebase.tracker
        pilot_energy = device.downlink.nominal**2 * device.layout.frame.pilot_symbols
        return {
            "gain_counts": survey.counts if survey else (),
            "lasting": bool(survey and survey.lasting),
            "beta": tracker.take_beta() if tracker and not device.layout.echoes else None,
            "downlink_gain": survey.gain if survey else None,
            "noise_power": survey.noise_power * pilot_energy if survey else None,
        }
