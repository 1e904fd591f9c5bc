"""The built-in precoders."""

from dataclasses import dataclass

import numpy as np

from oac_sdr.arrays import ComplexArray, FloatArray, power_of
from oac_sdr.theory import tci
from oac_sdr.theory.scheme import Design, Response, Statistics


@dataclass(frozen=True)
class TruncatedInversion:
    """The paper's precoder: b = 1/u where |u| ≥ γ, else 0. Its one parameter is γ."""

    method: str = "exact"

    def design(self, statistics: Statistics) -> Design | None:
        if statistics.phase_sum >= 0:
            return None
        problem = tci.Problem(
            statistics.devices,
            float(statistics.power[0]),
            statistics.phase_sum,
            float(statistics.channel_var[0]),
            statistics.antennas,
        )
        solution = tci.SOLVERS[self.method](problem)
        alike = np.ones(statistics.devices)
        sends = solution.transmit_probability * alike
        return Design(
            solution.noise_power,
            solution.gamma * alike[:, None],
            Response(sends, sends, solution.mean_power * alike, sends),
        )

    def precode(self, gain: ComplexArray, parameters: FloatArray) -> ComplexArray:
        strength = power_of(gain)
        strong = strength > float(parameters[0]) ** 2
        inverse = np.divide(1, strength, out=np.zeros_like(strength), where=strong)
        precoder: ComplexArray = gain.conj() * inverse
        return precoder
