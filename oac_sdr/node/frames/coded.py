"""A round of a general scheme. Its frame holds only what the scheme needs.

    soundings   | pilot | gap | soundings | uplink |
    a reply     | pilot | soundings | gap | a symbol for each device | gap | uplink |
    otherwise   | pilot | gap | uplink |

Known values go ahead of the data, through the scheme itself, and show its error.
"""

from typing import ClassVar, Literal

import numpy as np

from oac_sdr.arrays import Array, ComplexArray, IntArray, mean_power, power_of
from oac_sdr.config.layout import Layout
from oac_sdr.errors import RunError
from oac_sdr.node.access_point import AccessPoint
from oac_sdr.node.device import Device
from oac_sdr.node.frames.aggregation import Aggregation, Heard, Sent
from oac_sdr.node.frames.settling import gentle_inversion
from oac_sdr.node.frames.steered import Timing, hear_soundings, sounding_burst
from oac_sdr.node.program import Steps, Trace
from oac_sdr.node.setup import Terms
from oac_sdr.phy.payload import places
from oac_sdr.phy.sequences import unit_symbols
from oac_sdr.phy.sounding import sounding_symbols
from oac_sdr.schemes.coding import Coding
from oac_sdr.schemes.fixed import FixedCombiner
from oac_sdr.schemes.general import Knowledge, error_rate
from oac_sdr.seeds import stream
from oac_sdr.theory.design import Statistics
from oac_sdr.wire import pack_samples, unpack_samples


def probe_values(layout: Layout, device: int, votes: bool) -> ComplexArray:
    """With the echo there are none: the probe symbols then show the phases, as in any round."""
    frame = layout.frame
    count = 0 if layout.echoes else frame.probe_symbols * frame.subcarriers // frame.resources
    values = unit_symbols(f"probes {device}", 1, count)[0] * np.complex64(np.exp(0.01j))
    if votes:
        values = (np.sign(values.real) + 1j * np.sign(values.imag)) * 0.5**0.5
    return np.asarray(values)


def statistics_of(terms: Terms) -> Statistics:
    power, channel_var, _ = np.array(terms.links).T
    return Statistics(
        power, channel_var, np.ones(len(power)), np.full(len(power), np.inf), terms.antennas
    )


class Coded(Aggregation):
    """`timing` is that of the reply, if the scheme needs one."""

    has_reply: ClassVar[bool] = True

    kind: Literal["coded"] = "coded"  # type: ignore[assignment]
    timing: Timing | None = None

    def on_device(self, device: Device, terms: Terms) -> Steps[Sent]:
        coding, levels, node = self._coding(device, terms), terms.budget, device.setup.node
        statistics = statistics_of(terms)
        gain = yield from self._learn(device, terms, coding, statistics)
        probes = probe_values(device.layout, node, coding.votes)
        values = np.concatenate([probes, unpack_samples(self.part.values)[0]])
        gain_by_value = gain[self._subcarriers(device, coding)] if len(gain) else gain
        known = Knowledge(statistics, stream(0, "scheme", node, self.frame), node, gain_by_value)
        sent = _by_value(coding.encode(values, known), coding)
        sent[len(probes) + self.part.count :] = 0
        ahead = np.zeros(device.known.shape, np.complex64)
        if device.layout.echoes:
            ahead += device.known * gentle_inversion(gain, float(statistics.power.min()))
        else:
            ahead.ravel()[_probe_places(device.layout)] = sent[: len(probes)]
        grid = np.concatenate([ahead, device.payload.place(sent[len(probes) :], self.round)])

        used = np.count_nonzero(ahead) if device.layout.echoes else sent[: len(probes)].size
        used += self.part.count * sent.shape[1]
        sizes = np.sqrt(power_of(grid).sum(axis=0) / used)
        if levels.power:
            afforded = device.account.afford(sizes + 0j, np.ones(len(sizes)), levels.power)
            grid *= np.abs(afforded) / (sizes + 1e-30)
        grid *= levels.amplitude
        timed = terms.model_copy(update={"gap_ticks": self._ticks(device, terms, coding)[2]})
        burst, limited = device.uplink_unclipped(grid, self.frame, timed)
        yield burst
        energy = float(power_of(grid).sum()) / levels.amplitude**2
        device.account.charge(energy / used)
        if not device.setup.discloses and self.part.own_block:  # its power would tell of its data
            energy = used * float(statistics.power[node])
        calibrated = device.calibrator.frame
        return Sent(
            frame=self.frame,
            power=energy / used,
            energy=energy,
            truncated=0,
            limited=limited,
            calibrated_frame=calibrated,
        )

    def on_access_point(self, ap: AccessPoint, terms: Terms) -> Steps[Heard]:
        coding, statistics = self._coding(ap, terms), statistics_of(terms)
        sounding, reply, uplink = self._ticks(ap, terms, coding)
        channels: ComplexArray = np.empty(0, complex)
        if coding.needs in ("soundings", "reply"):
            yield from hear_soundings(ap, self.frame, sounding, terms)
            channels = self._channels(ap, terms)
        if coding.needs == "reply":
            grid = coding.reply(channels, statistics).T * self._cover(ap)
            grid *= terms.budget.pilot_amplitude
            yield ap.burst(ap.layout.uplink_tick(self.frame, reply), grid, self.frame)
        timed = terms.model_copy(update={"gap_ticks": uplink})
        samples = yield ap.uplink_window(self.frame, timed, ap.layout.uplink_symbols)
        samples = samples * np.float32(terms.budget.channel_scale)
        if ap.layout.echoes:
            noise_power = 2 / float(statistics.power.min())
            ap.decode(samples, self.frame, FixedCombiner(), noise_power, 0, self.devices)

        probes = np.sum([probe_values(ap.layout, k, coding.votes) for k in self.devices], axis=0)
        grid = ap.ofdm.demodulate(samples)
        first = ap.layout.uplink_symbols - ap.layout.frame.data_symbols
        ahead = grid[:, :first].reshape(len(grid), -1)[:, _probe_places(ap.layout)]
        heard = np.concatenate([ahead, ap.payload.gather(grid[:, first:], self.round)], axis=1)
        if len(channels):
            channels = channels[self._subcarriers(ap, coding)]
        known = Knowledge(statistics, stream(0, "scheme", -1, self.frame), channels=channels)
        sums = coding.decode(_by_copy(heard.transpose(1, 2, 0), coding), known)
        shown, estimate = sums[: len(probes)], sums[len(probes) :]
        yield Trace("sum", estimate)
        error = 0.0
        if len(probes):
            error = (error_rate(shown, probes) or 0) if coding.votes else mean_power(shown - probes)
        none = (0.0,) * len(self.devices)
        return Heard(
            frame=self.frame,
            estimate=pack_samples(estimate),
            probe_mse=error,
            phases=none,
            amplitudes=none,
        )

    def _learn(
        self, device: Device, terms: Terms, coding: Coding, statistics: Statistics
    ) -> Steps[ComplexArray]:
        """What the scheme needs a device to know, on each subcarrier."""
        downlink, amplitude = device.downlink, terms.budget.pilot_amplitude
        sounding, reply, _ = self._ticks(device, terms, coding)
        if coding.needs == "calibration":
            uplink = yield from device.estimate_uplink(self.frame, terms)
            return uplink * terms.budget.channel_scale
        if coding.needs == "reply":
            yield sounding_burst(device, self.frame, sounding, terms)
        pilot = yield from downlink.hear(self.frame, amplitude)
        response = downlink.smooth(pilot.response, amplitude)
        if coding.needs == "pilot" and downlink.survey:
            scale = statistics.channel_var[device.setup.node] / downlink.survey.gain
            return np.asarray(response * np.sqrt(scale))
        if coding.needs == "reply":
            tick = device.layout.uplink_tick(
                self.frame, reply + device.setup.node * device.layout.symbol_ticks
            )
            heard = (yield from device.timebase.receive(tick, 1, self.frame))[0]
            heard = heard / (self._cover(device)[device.setup.node] * amplitude)
            noise = pilot.noise_power * device.layout.frame.pilot_symbols
            return np.asarray(heard * response.conj() / (power_of(response) + noise))
        if coding.needs == "soundings":
            yield sounding_burst(device, self.frame, sounding, terms)
        return np.empty(0, complex)

    def _ticks(
        self, node: Device | AccessPoint, terms: Terms, coding: Coding
    ) -> tuple[int, int, int]:
        """Of the soundings, the reply and the uplink, from the end of the pilot."""
        if self.timing:
            return self.timing.ticks(node.layout, node.setup.devices, terms.gap_ticks)[:3]
        lead = soundings_ticks(node.layout, node.setup.devices) * (coding.needs == "soundings")
        return terms.gap_ticks, 0, terms.gap_ticks + lead

    def _channels(self, ap: AccessPoint, terms: Terms) -> ComplexArray:
        assert ap.sounded is not None
        _, channel_var, levels = np.array(terms.links).T
        channels = np.zeros((ap.layout.frame.subcarriers, ap.setup.antennas, len(levels)), complex)
        snr = 10.0 ** min(round(np.log10(np.min(levels * channel_var)) + 0.5), 5)
        channels[..., self.devices] = ap.soundings.channels(ap.sounded, self.devices, snr)
        return np.asarray(channels / np.sqrt(levels))

    def _subcarriers(self, node: Device | AccessPoint, coding: Coding) -> IntArray:
        ahead = _probe_places(node.layout) % node.layout.frame.subcarriers
        return _by_copy(np.concatenate([ahead, node.payload.subcarriers(self.round)]), coding)

    def _cover(self, node: Device | AccessPoint) -> ComplexArray:
        return unit_symbols("reply", node.setup.devices, node.layout.frame.subcarriers)

    @staticmethod
    def _coding(node: Device | AccessPoint, terms: Terms) -> Coding:
        coding = node.catalog.scheme(terms.scheme, terms.parameters, terms.repeat)
        if coding is None or len(terms.links) != node.setup.devices:
            raise RunError(f"the controller planned a round that {terms.scheme} cannot run here")
        return coding


def soundings_ticks(layout: Layout, devices: int) -> int:
    """With the guard that parts them from the uplink."""
    return sounding_symbols(layout.frame, devices) * layout.symbol_ticks + layout.frame.guard


def _probe_places(layout: Layout) -> IntArray:
    frame = layout.frame
    return places(frame.probe_symbols * (not layout.echoes), frame.subcarriers, frame.resources)


def _by_copy(array: Array, coding: Coding) -> Array:
    """From shape (value, copy × resource, ...) to (copy × value, resource, ...)."""
    values, _, *rest = array.shape
    copies = array.reshape(values, coding.repeat, -1, *rest).swapaxes(0, 1)
    return copies.reshape(values * coding.repeat, -1, *rest)


def _by_value(array: Array, coding: Coding) -> Array:
    """The reverse."""
    values = len(array) // coding.repeat
    return array.reshape(coding.repeat, values, -1).swapaxes(0, 1).reshape(values, -1)
