"""What a precoder and a combiner are. One class serves the Monte Carlo engine and the radios."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from oac_sdr.arrays import ComplexArray, FloatArray
from oac_sdr.theory.gains import GainLaw, Rayleigh


@dataclass(frozen=True)
class Statistics:
    """The slow statistics that a precoder is designed from. Each has one entry per device.

    Attributes:
        power: P_k, the limit on the mean of |b|².
        channel_var: σ_k².
        coherence: α_k = E[e^{jφ_k}], which is 1 just after a calibration and then decays.
        peak_power: The limit on any single |b|²; infinite if there is none.
        antennas: M.
        law: How the gains are distributed.
    """

    power: FloatArray
    channel_var: FloatArray
    coherence: FloatArray
    peak_power: FloatArray
    antennas: int = 1
    law: GainLaw = field(default_factory=Rayleigh)

    @classmethod
    def equal(
        cls,
        devices: int,
        power: float,
        channel_var: float = 1.0,
        coherence: float = 1.0,
        peak_power: float = np.inf,
        antennas: int = 1,
    ) -> "Statistics":
        """The paper's case: all devices alike, in Rayleigh fading."""
        alike = np.ones(devices)
        return cls(
            power * alike, channel_var * alike, coherence * alike, peak_power * alike, antennas
        )

    @property
    def devices(self) -> int:
        return len(self.power)

    @property
    def alike(self) -> bool:
        """Whether all have one P and one σ², in Rayleigh fading."""
        return isinstance(self.law, Rayleigh) and not (
            np.ptp(self.power) or np.ptp(self.channel_var)
        )

    @property
    def phase_sum(self) -> float:
        """The paper's Σ."""
        return float(np.sum(1 - 2 * self.coherence))


@dataclass(frozen=True)
class Response:
    """What a design does on average, per device, before any phase error. Here u = aᴴh.

    Attributes:
        gain: E[u·b].
        loss: E|1 - u·b|². At high SNR it is too small to be derived from moments near 1.
        power: E|b|².
        transmit_probability: P(b ≠ 0).
    """

    gain: FloatArray
    loss: FloatArray
    power: FloatArray
    transmit_probability: FloatArray

    def errors(self, coherence: FloatArray) -> FloatArray:
        """Each device's share of the MSE, E|1 - u·b·e^{-jφ}|²."""
        errors: FloatArray = self.loss + 2 * (1 - coherence) * self.gain
        return errors


@dataclass(frozen=True)
class Design:
    """A precoder's choices for one round.

    Attributes:
        noise_power: μ = ηM, the noise that the fixed combiner a = √η·1 lets through.
        parameters: The numbers that each device needs, shape (device, parameter).
    """

    noise_power: float
    parameters: FloatArray


@dataclass(frozen=True)
class AnalysedDesign(Design):
    response: Response

    def mse(self, coherence: FloatArray) -> float:
        """With the fixed combiner, for uncorrelated data of unit variance."""
        return float(self.response.errors(coherence).sum()) + self.noise_power


class Precoder(Protocol):
    """How each device turns its own channel estimate into a transmit coefficient."""

    def design(self, statistics: Statistics) -> Design | None:
        """Choose μ and each device's parameters, or None if silence is better.

        This runs in the controller.
        """

    def precode(self, gain: ComplexArray, parameters: FloatArray) -> ComplexArray:
        """Return b, in the shape of `gain`. This runs in each device.

        Args:
            gain: The device's estimates of u = aᴴh, one per subcarrier or channel draw.
            parameters: This device's row of `Design.parameters`.
        """


class Combiner(Protocol):
    """How the access point weighs its antennas."""

    def training_symbols(self, antennas: int) -> int:
        """How many known symbols L the devices should send, all at once, ahead of their data."""

    def weights(self, fixed: ComplexArray, heard: ComplexArray, sent: ComplexArray) -> ComplexArray:
        """Return a, shape (subcarrier, antenna). The estimate is aᴴy.

        Args:
            fixed: The fixed combiner that the devices precoded for, in the same shape.
            heard: The training symbols as received, shape (subcarrier, antenna, L).
            sent: Their known sum over the devices, shape (subcarrier, L).
        """
