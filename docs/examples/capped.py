"""Channel inversion that never gives up: in a fade it sends at a capped power, still in phase."""

import numpy as np

from oac_sdr import Design


class CappedInversion:
    def design(self, statistics):
        """Runs in the controller, on slow statistics. Each device gets one row of parameters."""
        cap = np.minimum(2 * statistics.power, statistics.peak_power)
        noise_power = 2 / np.min(statistics.power * statistics.channel_var)
        return Design(noise_power, parameters=np.sqrt(cap)[:, None])

    def precode(self, gain, parameters):
        """Runs in each device, on its own estimates of u = aᴴh. Returns b."""
        size = np.maximum(np.abs(gain), 1e-30)
        return gain.conj() / size * np.minimum(1 / size, parameters[0])
