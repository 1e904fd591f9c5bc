"""Quantise each value, and let the air count how many devices chose each level."""

import numpy as np

from oac_sdr import Scheme


class Counting(Scheme):
    needs = "calibration"

    def __init__(self, levels=16):
        self.levels = np.linspace(-2.2, 2.2, levels)

    def resources(self, statistics):
        return len(self.levels)

    def encode(self, values, known):
        """Runs in each device. It marks the level nearest to I on I, and that for Q on Q."""
        marks = self.mark(values.real) + 1j * self.mark(values.imag)
        floor = 0.003 * known.statistics.channel_var[known.device]
        inverse = known.gain.conj() / (np.abs(known.gain) ** 2 + floor)
        return self.amplitude(known.statistics) * marks * inverse

    def decode(self, heard, known):
        """Runs in the access point. A count is whole, so rounding it removes the noise."""
        counts = heard.sum(axis=2) / np.sqrt(heard.shape[2]) / self.amplitude(known.statistics)
        return np.round(counts) @ self.levels

    def mark(self, values):
        return np.eye(len(self.levels))[np.abs(values[:, None] - self.levels).argmin(axis=1)]

    def amplitude(self, statistics):
        """Two marks through `inverse` cost about 9 times their energy in Rayleigh fading."""
        return np.sqrt(len(self.levels) * np.min(statistics.power * statistics.channel_var) / 9)
