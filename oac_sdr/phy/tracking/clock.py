"""Tracking a device's clock against the access point's, from the downlink alone.

An error of δ Hz turns the uplink by 4π·δ·t, and a pilot's phase says nothing by itself, since the
fading turns it too. But between two pilots that see the same channel, it is the clocks' alone.
So each frame has a pilot at both ends, and a Kalman filter takes each turn for what it is worth:
nearly all within a fading block or in a still room, nothing across a change of channel.
"""

from dataclasses import dataclass

import numpy as np

from oac_sdr.arrays import ComplexArray, FloatArray, mean_power
from oac_sdr.config.clock import Clock
from oac_sdr.config.layout import Layout
from oac_sdr.config.radio import Radio
from oac_sdr.phy.estimation import Estimate

#: A turn whose prediction has more variance than this, in rad², may be off by a whole cycle.
_AMBIGUOUS = 0.3
#: A step in which the reciprocity error 2θ gains more variance than this voids a calibration.
_SLIP = 0.3
_OUTLIER_SIGMAS = 6
_MEMORY_PILOTS = 30


@dataclass
class _Change:
    """How much the channel usually changes between two kinds of pilot, as a power."""

    mean: float = 0.0
    count: int = 0

    def note(self, power: float) -> float:
        self.count = min(self.count + 1, _MEMORY_PILOTS)
        self.mean += (power - self.mean) / self.count
        return max(self.mean, 0.0)


class ClockTracker:
    """The phase θ of this device's carrier over the access point's, and its rate, per tick."""

    def __init__(self, clock: Clock, radio: Radio, layout: Layout) -> None:
        self._white, self._walk = _noise_per_tick(clock, radio, layout)
        self._layout = layout
        self._changes = {False: _Change(), True: _Change()}
        self.start(0, 0.0, 0.0)

    def start(self, tick: int, rate: float, rate_spread: float) -> None:
        self.rate = rate
        #: Whether the phase was lost since this was last cleared.
        self.slipped = True
        self._tick, self._phase = tick, 0.0
        self._covariance = np.diag([0.0, rate_spread**2])
        self._previous: Estimate | None = None
        self._gained, self._over_ticks = 0.0, 0

    def phase_at(self, tick: int) -> float:
        return self._phase + self.rate * (tick - self._tick)

    def take_beta(self) -> float | None:
        """The variance per round that the reciprocity error has gained since the last call."""
        gained, ticks, self._gained, self._over_ticks = self._gained, self._over_ticks, 0.0, 0
        return max(4 * gained * self._layout.round_ticks / ticks, 0) if ticks else None

    def forget_pilot(self) -> None:
        self._previous = None

    def update(self, tick: int, symbols: ComplexArray, heard: Estimate, at_tail: bool) -> Estimate:
        """Take in a pilot that was turned back by the predicted phase, and correct its estimate.

        Args:
            tick: The middle of the pilot.
            symbols: The response on each of its symbols, shape (symbol, subcarrier).
            heard: Their mean.
            at_tail: Whether this is the pilot at the end of a frame.
        """
        # The state is the correction to θ now, to the rate, and to θ at the previous pilot.
        span = tick - self._tick
        carry = np.array([[1, span], [0, 1], [1, 0]], float)
        covariance = carry @ self._covariance @ carry.T
        covariance[:2, :2] += self._walk * np.array(
            [[span**3 / 3, span**2 / 2], [span**2 / 2, span]]
        )
        covariance[0, 0] += self._white * span
        state, turn = np.zeros(3), np.array([1.0, 0, -1])

        def measure(observe: FloatArray, value: float, variance: float) -> None:
            link = covariance @ observe
            total, surprise = observe @ link + variance, value - observe @ state
            if surprise**2 < _OUTLIER_SIGMAS**2 * total:
                state[:] += link * (surprise / total)
                covariance[:] -= np.outer(link, link) / total

        measure(np.array([0, 1.0, 0]), *self._rate_within(symbols, heard))
        if self._previous is not None and turn @ covariance @ turn < _AMBIGUOUS:
            measure(turn, *self._turn_between(self._previous, heard, at_tail))

        if 4 * turn @ covariance @ turn > _SLIP:
            self.slipped = True
            covariance[0, :] = covariance[:, 0] = 0  # a calibration will define θ anew
        else:
            self._gained += covariance[0, 0] - self._covariance[0, 0]
            self._over_ticks += span
        self._phase, self._tick = self.phase_at(tick) + state[0], tick
        self.rate += state[1]
        self._covariance = covariance[:2, :2]
        self._previous = Estimate(
            heard.response * complex(np.exp(1j * state[0])), heard.noise_power
        )
        return self._previous

    def _rate_within(self, symbols: ComplexArray, heard: Estimate) -> tuple[float, float]:
        """The rate that is left, from how the pilot's own symbols turn, and its variance."""
        times = (np.arange(len(symbols)) - (len(symbols) - 1) / 2) * self._layout.symbol_ticks
        angles = np.angle(symbols @ heard.response.conj())
        each = heard.noise_power * len(symbols) / (2 * heard.response.size * heard.gain)
        variance = each / (times @ times) + 2 * self._white / self._layout.pilot_ticks
        return -float(times @ angles / (times @ times)), float(variance)

    def _turn_between(self, before: Estimate, now: Estimate, at_tail: bool) -> tuple[float, float]:
        """The turn that is left between two pilots, and its variance.

        What a turn cannot explain of their difference shows how much the channel has changed.
        """
        size, noise = now.response.size, before.noise_power + now.noise_power
        match = complex(np.vdot(before.response, now.response)) / size
        change = mean_power(before.response) + mean_power(now.response) - 2 * abs(match) - noise
        usual, evident = self._changes[at_tail].note(change), change - 3 * noise / size**0.5
        return -float(np.angle(match)), (noise / (2 * size) + max(usual, evident)) / abs(match)


def expected_beta(clock: Clock, radio: Radio, layout: Layout, pilot_snr: float) -> float:
    """The β that tracking should leave by the data sheet, if the channel holds for each frame.

    A frame's turn is then measured, to the pilots' noise. What the clocks do between one frame's
    last pilot and the next one's first can only be predicted.
    """
    white, walk = _noise_per_tick(clock, radio, layout)
    unseen = layout.pilot_tick(1) - layout.pilot_tick(0, at_tail=True)
    rate_variance = white / layout.round_ticks + walk * layout.round_ticks / 3
    measured = 1 / (pilot_snr * layout.frame.pilot_symbols * layout.frame.subcarriers)
    return 4 * (white * unseen + rate_variance * unseen**2 + measured)


def _noise_per_tick(clock: Clock, radio: Radio, layout: Layout) -> tuple[float, float]:
    """The variance that a tick adds to θ and to its rate, from the clocks at both ends."""
    both = 2 * radio.rad_per_tick**2
    white = both * clock.q1 * radio.sample_rate_hz + clock.beta / 4 / layout.round_ticks
    return white, both * clock.q2 / radio.sample_rate_hz
