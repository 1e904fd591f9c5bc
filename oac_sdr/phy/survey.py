"""The slow statistics of a downlink, from many pilots."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from oac_sdr.arrays import FloatArray, power_of
from oac_sdr.phy.estimation import Estimate, Smoother
from oac_sdr.theory.gains import histogram


@dataclass(frozen=True)
class Survey:
    """At the nominal level.

    Attributes:
        gain: The mean power gain.
        noise_power: The variance of a raw estimate's error.
        half_width_ticks: How far the paths spread around their centre.
        diversity: The shape of a gamma law fitted to a pilot's power; 1 in flat Rayleigh fading.
        counts: How the subcarriers' gains are distributed around the mean.
    """

    gain: float
    noise_power: float
    half_width_ticks: float
    diversity: float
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
    return Survey(gain, noise_power, half_width, diversity, histogram(gains))
