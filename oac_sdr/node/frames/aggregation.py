"""A round: all devices precode their values and send them at once, and the air adds them."""

from typing import Any, Literal

import numpy as np
from pydantic import Field, NonNegativeFloat, NonNegativeInt

from oac_sdr.arrays import ComplexArray, mean_power, power_of
from oac_sdr.config.testbed import ACCESS_POINT
from oac_sdr.node.access_point import AccessPoint
from oac_sdr.node.device import Device
from oac_sdr.node.frames.base import Outcome, Slot
from oac_sdr.node.program import Burst, Steps, Trace
from oac_sdr.node.setup import Terms
from oac_sdr.phy.diagnosis.probes import Shown
from oac_sdr.schemes.interfaces import Combiner
from oac_sdr.wire import Message, pack_samples, unpack_samples


class Part(Message):
    """One device's part in a round, which no other node is told.

    Attributes:
        parameters: Its row of the precoder's design.
        values: Its data.
        count: How many of those are data, and not padding.
        own_block: Or the block to take from the file on its host, and the common scale.
    """

    parameters: tuple[float, ...] = ()
    values: bytes = b""
    count: NonNegativeInt = 0
    own_block: tuple[NonNegativeInt, NonNegativeFloat] | None = None


class Sent(Outcome):
    """A device's account of a round.

    Attributes:
        power: The mean |b·x|² in its transmitted samples, without the padding.
        energy: The sum of the same.
        truncated: The share of subcarriers on which it stayed silent.
        limited: How many subcarriers it silenced so as not to clip.
        calibrated_frame: When it made the calibration that it used.
    """

    kind: Literal["sent"] = "sent"
    power: NonNegativeFloat
    energy: NonNegativeFloat
    truncated: float = Field(ge=0, le=1)
    limited: NonNegativeInt
    calibrated_frame: NonNegativeInt | None


class Heard(Outcome):
    """The access point's account of a round.

    Attributes:
        estimate: The estimated sum.
        probe_mse, floor_mse: The MSE on the known symbols, with and without the phase errors.
        phases, amplitudes: How each device's known symbols came through. That is what inversion
            left over, averaged over the band, and not a channel.
        foreign_mse, foreign_probe_mse: What another transmitter added to the data and the probes.
        shown: What else the round shows of the causes of its error.
    """

    kind: Literal["heard"] = "heard"
    estimate: bytes
    probe_mse: NonNegativeFloat = 0
    floor_mse: NonNegativeFloat = 0
    phases: tuple[float, ...] = ()
    amplitudes: tuple[float, ...] = ()
    foreign_mse: NonNegativeFloat = 0
    foreign_probe_mse: NonNegativeFloat = 0
    shown: Shown | None = None

    @property
    def gains(self) -> ComplexArray:
        return np.asarray(self.amplitudes * np.exp(1j * np.array(self.phases)))


class Aggregation(Slot):
    """`noise_power` is the design's μ. With no devices, the phases allowed no design."""

    kind: Literal["aggregate"] = "aggregate"
    round: NonNegativeInt = 0
    noise_power: NonNegativeFloat = 0
    part: Part = Part()

    def on_device(self, device: Device, terms: Terms) -> Steps[Sent]:
        return self.contribute(device, terms, terms.gap_ticks)

    def uplink_of(self, device: Device, terms: Terms) -> Steps[ComplexArray]:
        """The device's estimate of its uplink, through a combiner of norm 1."""
        return device.estimate_uplink(self.frame, terms)

    def contribute(self, device: Device, terms: Terms, gap_ticks: int) -> Steps[Sent]:
        """Precode the data, and send them this long after the frame's first pilot."""
        # All that does not depend on the pilot is done before it, to keep the turnaround short.
        levels, scheme = (
            terms.budget,
            device.catalog.precoder(terms.scheme, parameters=terms.parameters),
        )
        data = device.payload.place(unpack_samples(self.part.values), self.round)
        grid, parameters = np.concatenate([device.known, data]), np.array(self.part.parameters)
        timed = terms.model_copy(update={"gap_ticks": gap_ticks})
        resources = device.known.size + self.part.count * terms.repeat
        load = np.full(grid.shape[1], 1 / grid.shape[1])
        if device.setup.discloses:
            load = power_of(grid).sum(axis=0) / resources

        uplink = yield from self.uplink_of(device, terms)
        gain = uplink.astype(complex) * (levels.channel_scale * self.noise_power**0.5)
        precoder = scheme.precode(gain, parameters, levels.peak_power or np.inf)
        if levels.power:
            precoder = device.account.afford(precoder, load, levels.power)
        precoded = grid * (precoder * levels.amplitude)
        burst, limited = device.uplink_unclipped(precoded, self.frame, timed)
        yield burst
        yield Trace("channel", uplink * levels.channel_scale)
        yield Trace("precoder", precoder)
        if self.kind == "aggregate":  # the log goes by pilots that show one channel
            basis = device.basis(terms)
            device.pilot_log.add(self.frame, basis, gain, precoder * (precoded[0] != 0))

        if device.setup.discloses:
            sent = device.ofdm.demodulate(burst.samples[0])
            power = mean_power(sent) * sent.size / resources / levels.amplitude**2
        else:  # as if every value were at the end of its range
            power = mean_power(precoder)
        device.account.charge(power)
        return Sent(
            frame=self.frame,
            power=power,
            energy=power * resources,
            truncated=np.count_nonzero(precoder == 0) / len(precoder),
            limited=limited,
            calibrated_frame=device.calibrator.frame,
        )

    def on_access_point(self, ap: AccessPoint, terms: Terms) -> Steps[Heard]:
        return self.combine(ap, terms, ap.catalog.combiner(terms.combiner))

    def combine(self, ap: AccessPoint, terms: Terms, combiner: Combiner) -> Steps[Heard]:
        decoded = yield from ap.hear_sum(
            self.frame, terms, combiner, self.noise_power, self.round, self.devices
        )
        yield Trace("sum", decoded.estimate)
        return Heard(
            frame=self.frame,
            estimate=pack_samples(decoded.estimate),
            probe_mse=decoded.probe_mse,
            floor_mse=decoded.floor_mse,
            phases=decoded.phases,
            amplitudes=tuple(np.abs(decoded.gains).tolist()),
            foreign_mse=decoded.foreign_mse,
            foreign_probe_mse=decoded.on_probes.foreign,
            shown=ap.probe_log.read(decoded, self.devices),
        )

    def pilot(self, ap: AccessPoint, terms: Terms) -> Burst:
        return ap.pilot_burst(self.frame, terms.budget.pilot_amplitude)

    @classmethod
    def conclude_on_device(cls, device: Device) -> dict[str, Any]:
        revised = device.downlink.revise_survey()
        findings: dict[str, Any] = {"gain_counts": revised.counts} if revised else {}
        return findings | {"foreseen": device.pilot_log.take()}

    def admits(self, outcome: Outcome, node: int, width: int) -> bool:
        if node != ACCESS_POINT:
            return isinstance(outcome, Sent)
        return (
            isinstance(outcome, Heard)
            and len(outcome.estimate) == 8 * width
            and len(outcome.phases) == len(outcome.amplitudes) == len(self.devices)
            and bool(np.isfinite(unpack_samples(outcome.estimate)).all())
        )
