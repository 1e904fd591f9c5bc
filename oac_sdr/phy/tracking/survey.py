"""The slow statistics of a downlink, from many pilots."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from oac_sdr.arrays import ComplexArray, FloatArray, power_of
from oac_sdr.phy.estimation import Estimate, Smoother
from oac_sdr.theory.gains import histogram, mean_log

_LEAST_RENEWAL = 0.02
#: In nepers of power: 1 dB.
_LEAST_CHANGE = 0.23
_CHANCE_SIGMAS = 4.5


@dataclass(frozen=True)
class Survey:
    """At the nominal level.

    Attributes:
        gain: The mean power gain.
        noise_power: The variance of a raw estimate's error.
        half_width_ticks: How far the paths spread around their centre.
        diversity: The shape of a gamma law fitted to a pilot's power; 1 in flat Rayleigh fading.
        renewal: How much of the channel is new from one pilot to the next, from 0 to 1.
        counts: How the subcarriers' gains are distributed around the mean.
    """

    gain: float
    noise_power: float
    half_width_ticks: float
    diversity: float
    renewal: float
    counts: tuple[int, ...]


def survey_of(heard: Sequence[Estimate], freq: FloatArray, widest_ticks: float) -> Survey | None:
    """None if too few pilots were detected."""
    if sum(estimate.detected for estimate in heard) < 2:
        return None
    responses = np.array([estimate.response for estimate in heard])
    gain = float(np.mean([estimate.gain for estimate in heard]))
    noise_power = max(float(np.mean([estimate.noise_power for estimate in heard])), 1e-30)
    half_width = Smoother.best_width(freq, responses, noise_power, widest_ticks)
    gains = power_of(Smoother(freq, half_width, gain / noise_power)(responses)) / gain
    diversity = 1 / max(float(gains.mean(axis=1).var()), 1e-4)
    kept = np.abs((responses[1:] * responses[:-1].conj()).mean(axis=1)).mean() / gain
    renewal = float(np.clip(2 * (1 - kept), _LEAST_RENEWAL, 1))
    if renewal < 1:  # so few pilots cannot tell a still room from one that is between two fades
        diversity = 1
    return Survey(gain, noise_power, half_width, diversity, renewal, histogram(gains))


class RunningSurvey:
    """The gains of the latest pilots, which replace a survey's once they clearly differ from it."""

    def __init__(self, pilots: int) -> None:
        self._gains: deque[FloatArray] = deque(maxlen=pilots)

    def add(self, response: ComplexArray) -> None:
        self._gains.append(power_of(response))

    def revise(self, survey: Survey) -> Survey | None:
        """A new survey, if the mean gain has moved, or the fades have grown or gone."""
        if 2 * len(self._gains) < (self._gains.maxlen or 0):
            return None
        gains = np.array(self._gains)
        means = gains.mean(axis=1)
        # Steps from pilot to pilot show what chance alone does to a mean, and not the slow drift.
        chance = np.sqrt(np.mean(np.diff(means) ** 2) / len(means)) / (means.mean() or 1)
        counts = histogram(gains / (means.mean() or 1))
        moved = np.log(means.mean() / survey.gain + 1e-30)
        reshaped = mean_log(counts) - mean_log(survey.counts)
        if max(abs(moved), abs(reshaped)) < max(_LEAST_CHANGE, _CHANCE_SIGMAS * chance):
            return None
        return replace(survey, gain=max(float(means.mean()), 1e-30), counts=counts)
