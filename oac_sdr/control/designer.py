"""Each round's design, for the room as the survey has it, and what the design should give."""

from dataclasses import dataclass, replace

import numpy as np

from oac_sdr.arrays import FloatArray
from oac_sdr.config.settings import Settings
from oac_sdr.control.bringup import BringUp
from oac_sdr.node.frames.steered import Timing
from oac_sdr.phy.budget import LinkBudget
from oac_sdr.schemes.guard import GuardedPrecoder
from oac_sdr.theory.design import AnalysedDesign, Statistics
from oac_sdr.theory.gains import GainLaw, Measured, Rayleigh
from oac_sdr.theory.steering import plan_steering
from oac_sdr.theory.training import trained_share

_REMEMBERED_DESIGNS = 512
_LEAST_DRIFT = 1e-6
#: The share of a channel that is new after one frame at walking pace, for riding soundings.
_STALE = 0.03


@dataclass(frozen=True)
class Choice:
    """
    Attributes:
        share: The MSE that the combiner should give, over the design's own.
        prices, norm: Of steering, for channels as the soundings give them.
        fixed_mse: With steering, what the fixed combiner would have given.
    """

    design: AnalysedDesign
    share: float = 1
    prices: tuple[float, ...] = ()
    norm: float = 1
    fixed_mse: float | None = None


class Designer:
    def __init__(
        self, settings: Settings, precoder: GuardedPrecoder, budget: LinkBudget, measured: BringUp
    ) -> None:
        self._settings, self._precoder, self._budget = settings, precoder, budget
        self._measured = measured
        self._drifts, self._counts = np.ones(len(measured.drifts)), list(measured.gain_counts)
        self._choices: dict[tuple[tuple[int, ...], bytes], Choice | None] = {}

    def follow_survey(self) -> None:
        """Design for the room as it is now. The levels stay, so P is still the same watts."""
        if self._settings.experiment.method == "exact":  # the others take equal devices
            self._drifts = np.maximum(self._measured.drifts, _LEAST_DRIFT)
            self._counts = list(self._measured.gain_counts)
            self._choices.clear()

    def choose(
        self, devices: tuple[int, ...], coherence: FloatArray, timing: Timing | None
    ) -> Choice | None:
        """Solve for this round's Σ. The same ages come round after every calibration."""
        key = devices, coherence.tobytes()
        if key not in self._choices:
            if len(self._choices) >= _REMEMBERED_DESIGNS:
                self._choices.clear()
            budget, rows = self._budget, list(devices)
            statistics = Statistics(
                budget.power[rows],
                budget.channel_var[rows] * self._drifts[rows],
                coherence,
                budget.peak_power[rows],
                self._settings.antennas,
                self._law(rows),
            )
            self._choices[key] = self._solve(statistics, rows, timing)
        return self._choices[key]

    def _solve(
        self, statistics: Statistics, rows: list[int], timing: Timing | None
    ) -> Choice | None:
        fixed = self._precoder.design(statistics)
        if fixed is None:
            return None
        if self._settings.experiment.combiner.lower() == "trained":
            symbols = self._settings.layout.training_symbols
            return Choice(fixed, trained_share(statistics, fixed, self._precoder.precode, symbols))
        if timing is None:
            return Choice(fixed)
        steering = plan_steering(statistics, _STALE * timing.rides)
        if (design := self._precoder.design(steering.seen_by_devices(statistics))) is None:
            return None
        # A device cannot smooth the steered pilot, so its noise is too large to leave out.
        pilot_power = self._budget.pilot_powers[rows]
        noise = design.noise_power * design.response.power / (timing.symbols * pilot_power)
        response = replace(design.response, loss=design.response.loss + noise)
        return Choice(
            replace(design, response=response),
            prices=tuple((steering.prices * pilot_power).tolist()),
            norm=steering.norm,
            fixed_mse=fixed.mse(statistics.coherence),
        )

    def _law(self, devices: list[int]) -> GainLaw:
        if self._settings.testbed.measures_gains:
            return Measured([self._counts[device] for device in devices])
        return Rayleigh()
