"""Channel estimates from pilots, and their smoothing in the delay domain."""

import math
from dataclasses import dataclass

import numpy as np

from oac_sdr.arrays import ComplexArray, FloatArray, mean_power, power_of


@dataclass(frozen=True)
class Estimate:
    """A frequency response, and the variance of its error on each subcarrier."""

    response: ComplexArray
    noise_power: float

    @property
    def gain(self) -> float:
        """The mean power of the response, without the noise's share."""
        return max(mean_power(self.response) - self.noise_power, 0.0)

    @property
    def detected(self) -> bool:
        """Whether the symbols agree better than noise, or another frame's pilot, would."""
        return self.gain > self.detection_gain

    @property
    def detection_gain(self) -> float:
        return 10 * self.noise_power / math.sqrt(self.response.size)


def estimate_channel(received: ComplexArray, sent: ComplexArray) -> Estimate:
    """Average a grid over its symbols. How much they differ gives the noise."""
    each = received / sent
    response = np.add.reduce(each) / len(each)
    return Estimate(response, mean_power(each - response) / (len(each) - 1))


def mean_delay(responses: ComplexArray, freq: FloatArray) -> float:
    """The centre of the power delay profile in samples, from shape (..., subcarrier)."""
    steps = np.diff(freq)
    neighbours = np.isclose(steps, steps.min())  # leaves out the pair across DC
    turn = (responses[..., 1:] * responses[..., :-1].conj())[..., neighbours].sum()
    return -float(np.angle(turn)) / (2 * np.pi * float(steps.min()))


class Smoother:
    """A Wiener filter across subcarriers, for paths spread evenly over ±`half_width` samples.

    A channel has few paths and many subcarriers, so most of an estimate's noise lies at delays
    where there is no path.
    """

    def __init__(self, freq: FloatArray, half_width_ticks: float, snr: float) -> None:
        strengths, shapes = np.linalg.eigh(np.sinc(2 * half_width_ticks * (freq[:, None] - freq)))
        strengths = strengths.clip(0)
        kept = strengths / (strengths + 1 / min(snr, 1e12))
        #: The share of the noise that gets through.
        self.kept = float(np.mean(kept**2))
        self.matrix = ((shapes * kept) @ shapes.T).astype(np.complex64)

    @classmethod
    def best_width(
        cls, freq: FloatArray, responses: ComplexArray, noise_power: float, widest_ticks: float
    ) -> float:
        """The half width with the least error on measured responses, plus a margin for drift."""
        snr = mean_power(responses) / noise_power

        def risk(width: float) -> float:  # Stein's unbiased estimate, up to a constant
            matrix = cls(freq, width, snr).matrix
            removed = power_of(responses - responses @ matrix).sum(axis=1).mean()
            return float(removed + 2 * noise_power * matrix.trace().real)

        return float(min(np.arange(0.5, widest_ticks + 0.5, 0.5), key=risk)) + 0.5

    def __call__(self, response: ComplexArray) -> ComplexArray:
        smoothed: ComplexArray = response @ self.matrix
        return smoothed
