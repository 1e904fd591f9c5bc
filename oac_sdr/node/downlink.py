"""A device's receiver: it finds the downlink, learns its statistics, and estimates each pilot."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from oac_sdr.arrays import ComplexArray, amplitude_of, power_of
from oac_sdr.faults import Fault
from oac_sdr.node.program import FrameError, Listen, Steps, Stopwatch
from oac_sdr.node.schedule import Setup
from oac_sdr.node.timebase import Timebase
from oac_sdr.phy import sequences
from oac_sdr.phy.estimation import Estimate, Smoother, estimate_channel, mean_delay
from oac_sdr.phy.ofdm import Ofdm
from oac_sdr.phy.sync import find_burst

#: A run of unheard pilots that fading explains less often than this is a fault.
_IMPLAUSIBLE = 1e-6


@dataclass(frozen=True)
class Survey:
    """Slow statistics of the downlink, at the nominal level.

    Attributes:
        gain: The mean power gain.
        noise_power: The variance of a raw estimate's error.
        half_width_ticks: How far the paths spread around their centre.
        diversity: The shape of a gamma law fitted to a pilot's power; 1 in flat Rayleigh fading.
    """

    gain: float
    noise_power: float
    half_width_ticks: float
    diversity: float


class Downlink:
    def __init__(self, setup: Setup, ofdm: Ofdm, timebase: Timebase) -> None:
        self._layout, self._ofdm, self._timebase = setup.layout, ofdm, timebase
        self.nominal = amplitude_of(-setup.radio.backoff_db)
        self.locked = False
        self.stopwatch = Stopwatch()
        self.survey: Survey | None = None
        self._heard: list[Estimate] = []
        self._smoothers: dict[float, Smoother] = {}
        self._plausibility = 1.0

    def lock(self, frame: int) -> Steps[None]:
        """Search around this frame's pilot, or, once it is found, gather pilots to centre on."""
        if self.locked:
            yield from self.gather(frame)
            return
        layout, guard = self._layout, self._layout.frame.guard
        pilot = sequences.pilot(layout.frame, frame)
        samples = yield Listen(
            layout.pilot_tick(frame) - guard, layout.pilot_ticks + 2 * guard, frame
        )
        match = find_burst(samples[0], self._ofdm.modulate(pilot), pilot.size)
        if match is None:
            raise FrameError(Fault.NO_PILOT)
        self._timebase.offset_ticks = match.offset_ticks - guard
        self.locked = True

    def gather(self, frame: int) -> Steps[None]:
        self._heard.append((yield from self.hear(frame, self.nominal)))
        end_tick = self._layout.pilot_tick(frame) + self._layout.pilot_ticks
        yield from self.stopwatch.lap(self._timebase.local(end_tick))

    def finish_lock(self) -> None:
        """Move from the strongest path of one pilot to the centre of all paths."""
        responses = [heard.response for heard in self._heard if heard.detected]
        self._heard = []
        self.locked = bool(responses)
        if responses:
            self._timebase.offset_ticks += round(mean_delay(np.array(responses), self._ofdm.freq))

    def finish_survey(self) -> None:
        heard, self._heard = self._heard, []
        if sum(estimate.detected for estimate in heard) < 2:
            self.locked = False
            return
        responses = np.array([estimate.response for estimate in heard])
        noise_power = max(float(np.mean([estimate.noise_power for estimate in heard])), 1e-30)
        powers = power_of(responses).mean(axis=1, dtype=float)
        widest = self._layout.frame.cyclic_prefix / 2
        self.survey = Survey(
            gain=float(np.mean([estimate.gain for estimate in heard])),
            noise_power=noise_power,
            half_width_ticks=Smoother.best_width(self._ofdm.freq, responses, noise_power, widest),
            diversity=float(powers.mean() ** 2 / max(powers.var(), 1e-4 * powers.mean() ** 2)),
        )
        self._smoothers = {}

    def hear(self, frame: int, amplitude: float) -> Steps[Estimate]:
        """The raw channel estimate from a frame's pilot, which was sent at this amplitude."""
        if not self.locked:
            raise FrameError(Fault.NOT_LOCKED)
        layout = self._layout
        grid = yield from self._timebase.receive(
            layout.pilot_tick(frame), layout.frame.pilot_symbols, frame
        )
        estimate = estimate_channel(grid, sequences.pilot(layout.frame, frame) * amplitude)
        self._check(estimate, amplitude)
        return estimate

    def smooth(self, response: ComplexArray, amplitude: float) -> ComplexArray:
        if self.survey is None:
            raise FrameError(Fault.NOT_LOCKED)
        if amplitude not in self._smoothers:
            snr = self.survey.gain / self.survey.noise_power * (amplitude / self.nominal) ** 2
            self._smoothers[amplitude] = Smoother(
                self._ofdm.freq, self.survey.half_width_ticks, snr
            )
        return self._smoothers[amplitude](response)

    def _check(self, estimate: Estimate, amplitude: float) -> None:
        """Tell a deep fade from a pilot that is missing or wrong.

        A fade is part of the scheme and of its MSE. To drop such rounds would flatter the result.
        """
        survey = self.survey
        if estimate.detected or survey is None:
            self._plausibility = 1.0
            return
        usual_noise = survey.noise_power * (self.nominal / amplitude) ** 2
        depth = estimate.detection_gain / survey.gain
        self._plausibility *= special.gammainc(survey.diversity, 2 * survey.diversity * depth)
        if estimate.noise_power > 2 * usual_noise or self._plausibility < _IMPLAUSIBLE:
            raise FrameError(Fault.NO_PILOT)
