"""A round with no data, whose echo lets the devices find their phases before the data begin."""

from typing import Literal

import numpy as np
from pydantic import PositiveFloat

from oac_sdr.arrays import ComplexArray, mean_power, power_of
from oac_sdr.node.access_point import AccessPoint
from oac_sdr.node.device import Device
from oac_sdr.node.frames.base import Slot
from oac_sdr.node.program import Burst, Steps
from oac_sdr.node.setup import Terms
from oac_sdr.schemes.fixed import FixedCombiner

#: Any precoder that undoes the phase will do. This one is gentle with fades.
_FLOOR = 0.1


def gentle_inversion(uplink: ComplexArray, power: float) -> ComplexArray:
    """It arrives at about √(power/2), and spends no more than that power."""
    precoder = uplink.conj() / (power_of(uplink) + _FLOOR * mean_power(uplink) + 1e-30)
    return np.asarray(precoder * (power / 2 / max(mean_power(precoder) / 2, 1)) ** 0.5)


class Settling(Slot):
    """`power` is the least P of the devices, which none of them passes here."""

    kind: Literal["settle"] = "settle"
    power: PositiveFloat

    def on_device(self, device: Device, terms: Terms) -> Steps[None]:
        levels = terms.budget
        uplink = (yield from device.estimate_uplink(self.frame, terms)) * levels.channel_scale
        grid = device.known * (gentle_inversion(uplink, self.power) * levels.amplitude)
        yield device.uplink_unclipped(grid, self.frame, terms)[0]

    def on_access_point(self, ap: AccessPoint, terms: Terms) -> Steps[None]:
        yield from ap.hear_sum(self.frame, terms, FixedCombiner(), 2 / self.power, 0, self.devices)

    def pilot(self, ap: AccessPoint, terms: Terms) -> Burst:
        return ap.pilot_burst(self.frame, terms.budget.pilot_amplitude)
