"""A round in which the access point chooses its combiner first, and sends a pilot through it.

fresh   | pilot | soundings | gap | steered pilot | gap | uplink |
riding  | pilot | steered pilot | gap | uplink | soundings for the next round |
"""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveFloat

from oac_sdr.arrays import ComplexArray
from oac_sdr.config.layout import Layout
from oac_sdr.errors import RunError
from oac_sdr.faults import Fault
from oac_sdr.node.access_point import AccessPoint
from oac_sdr.node.device import Device
from oac_sdr.node.frames.aggregation import Aggregation, Heard, Sent
from oac_sdr.node.frames.base import Slot
from oac_sdr.node.program import Burst, FrameError, Listen, Steps
from oac_sdr.node.setup import Terms
from oac_sdr.phy.sequences import unit_symbols
from oac_sdr.phy.sounding import sounding_symbols
from oac_sdr.schemes.steered import SteeredCombiner
from oac_sdr.wire import Message

#: What the array's calibration leaves of the phase, which changes with every combiner.
_ARRAY_VARIANCE = 1e-3


class Timing(Message):
    """Where the parts of a steered frame lie, in ticks from the end of its first pilot.

    Attributes:
        rides: Whether a round's soundings follow the round before.
        symbols: In the steered pilot.
        turn_ticks: What a device needs between listening and transmitting.
    """

    rides: bool
    symbols: int = Field(ge=2, le=1000)
    turn_ticks: NonNegativeInt

    def ticks(self, layout: Layout, devices: int, gap_ticks: int) -> tuple[int, int, int, int]:
        """Of the soundings, the steered pilot and the uplink; and the end of the last."""
        soundings = sounding_symbols(layout.frame, devices) * layout.symbol_ticks
        pilot = layout.frame.guard if self.rides else self.turn_ticks + soundings + gap_ticks
        uplink = pilot + self.symbols * layout.symbol_ticks + gap_ticks
        end = uplink + layout.uplink_symbols * layout.symbol_ticks
        if self.rides:
            return end + layout.frame.guard, pilot, uplink, end + layout.frame.guard + soundings
        return self.turn_ticks, pilot, uplink, end


class Sounding(Slot):
    """Soundings alone, for a round that has none before it to ride on."""

    kind: Literal["sound"] = "sound"

    def on_device(self, device: Device, terms: Terms) -> Steps[None]:
        yield from device.hear_pilot(self.frame)
        yield sounding_burst(device, self.frame, terms.gap_ticks, terms)

    def on_access_point(self, ap: AccessPoint, terms: Terms) -> Steps[None]:
        yield from hear_soundings(ap, self.frame, terms.gap_ticks, terms)


class Steered(Aggregation):
    """`prices` and `norm` are those of `theory.steering`, for the soundings' level."""

    has_reply: ClassVar[bool] = True

    kind: Literal["steered"] = "steered"  # type: ignore[assignment]
    timing: Timing
    prices: tuple[PositiveFloat, ...] = ()
    norm: PositiveFloat = 1

    def on_device(self, device: Device, terms: Terms) -> Steps[Sent]:
        sounding, _, uplink, _ = self._ticks(device, terms)
        if not self.timing.rides:  # it depends on nothing that is heard, so it waits in the radio
            yield sounding_burst(device, self.frame, sounding, terms)
        sent = yield from self.contribute(device, terms, uplink)
        if self.timing.rides:
            yield sounding_burst(device, self.frame, sounding, terms)
        return sent

    def uplink_of(self, device: Device, terms: Terms) -> Steps[ComplexArray]:
        layout, downlink, amplitude = device.layout, device.downlink, terms.budget.pilot_amplitude
        plain = yield from downlink.hear(self.frame, amplitude)
        if not downlink.hit:
            downlink.follow(downlink.smooth(plain.response, amplitude))
        pilot, uplink = (
            layout.uplink_tick(self.frame, at) for at in self._ticks(device, terms)[1:3]
        )
        heard = yield from device.timebase.receive(pilot, self.timing.symbols, self.frame)
        seen = pilot + self.timing.symbols * layout.symbol_ticks // 2
        ahead = (uplink - seen) / layout.symbol_ticks + layout.uplink_symbols / 2
        response, share, doubt = device.trend.ahead(heard / self._pilot(layout, terms), ahead)
        shown = round((uplink + seen + share * (uplink - seen)) / 2)
        downlink.await_echo(self.frame, shown, doubt + _ARRAY_VARIANCE)
        return device.calibrator.uplink_from(response)

    def on_access_point(self, ap: AccessPoint, terms: Terms) -> Steps[Heard]:
        sounding, pilot, uplink, _ = self._ticks(ap, terms)
        if not self.timing.rides:
            yield from hear_soundings(ap, self.frame, sounding, terms)
        if ap.sounded is None:
            raise FrameError(Fault.NO_PILOT)
        if len(self.prices) != len(self.devices):
            raise RunError("the controller planned a steered round without each device's price")
        channels, combiner = ap.soundings.channels(ap.sounded, self.devices), SteeredCombiner()
        chosen = combiner.choose(channels, np.array(self.prices), self.norm, self.noise_power)
        # To transmit through conj(a) gives each device the channel that aᴴ gives its uplink.
        beam = ap.weights * chosen.T.conj() * (len(ap.weights) / self.noise_power) ** 0.5
        grid = beam[:, None] * self._pilot(ap.layout, terms)
        yield Burst(ap.layout.uplink_tick(self.frame, pilot), ap.ofdm.modulate(grid), self.frame)
        heard = yield from self.combine(
            ap, terms.model_copy(update={"gap_ticks": uplink}), combiner
        )
        if self.timing.rides:
            yield from hear_soundings(ap, self.frame, sounding, terms)
        return heard

    def _ticks(self, node: Device | AccessPoint, terms: Terms) -> tuple[int, int, int, int]:
        return self.timing.ticks(node.layout, node.setup.devices, terms.gap_ticks)

    def _pilot(self, layout: Layout, terms: Terms) -> ComplexArray:
        shape = self.timing.symbols, layout.frame.subcarriers
        return unit_symbols(f"steered {self.frame}", *shape) * terms.budget.pilot_amplitude


def sounding_burst(device: Device, frame: int, after_ticks: int, terms: Terms) -> Burst:
    return device.sounding(frame, after_ticks, terms, terms.budget.pilot_amplitude)


def hear_soundings(ap: AccessPoint, frame: int, after_ticks: int, terms: Terms) -> Steps[None]:
    length = sounding_symbols(ap.layout.frame, ap.setup.devices) * ap.layout.symbol_ticks
    samples = yield Listen(ap.layout.uplink_tick(frame, after_ticks), length, frame)
    ap.sounded = ap.ofdm.demodulate(samples * np.float32(terms.budget.channel_scale))
