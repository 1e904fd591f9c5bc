"""A precoder and a combiner as a user of the release writes them. Both have a known error."""

import numpy as np

from oac_sdr import Combiner, Design, Precoder, Statistics


class CoPhasing(Precoder):
    """Each device sends a quarter of its power, in phase with its channel."""

    def design(self, statistics):
        assert isinstance(statistics, Statistics)
        per_device = statistics.channel_var, statistics.coherence, statistics.peak_power
        assert all(each.shape == (statistics.devices,) for each in per_device)
        assert statistics.antennas >= 1 and statistics.phase_sum >= -statistics.devices
        amplitude = np.sqrt(statistics.power) / 2
        return Design(4 / np.mean(statistics.power), amplitude[:, None])

    def precode(self, gain, parameters):
        (amplitude,) = parameters
        return amplitude * np.exp(-1j * np.angle(gain))


class PlainCoPhasing:
    """The same, with no base class."""

    design, precode = CoPhasing.design, CoPhasing.precode


class Doubling(Combiner):
    """Twice the fixed combiner, after a look at six training symbols."""

    def training_symbols(self, antennas):
        return 6

    def weights(self, fixed, heard, sent):
        subcarriers, antennas = fixed.shape
        assert heard.shape == (subcarriers, antennas, 6) and sent.shape == (subcarriers, 6)
        return 2 * fixed
