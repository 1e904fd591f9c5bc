"""The paper's model at the level of symbols, with the radios' own precoders and combiners.

Each trial draws the channels and the phase errors. The data and the noise are then averaged out
exactly, as Σ_k |1 - aᴴh_k·b_k|² + |a|², which narrows the interval at no cost.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy import special

from oac_sdr.arrays import ComplexArray, FloatArray, complex_normal, phasor, power_of
from oac_sdr.config.load import Override, section_from
from oac_sdr.config.section import AnyCase, Parameters
from oac_sdr.config.testbed import Frame
from oac_sdr.config.units import Count
from oac_sdr.errors import InputError
from oac_sdr.phy.sounding import sounding_symbols
from oac_sdr.schemes.catalog import Catalog
from oac_sdr.schemes.coding import Coding
from oac_sdr.schemes.fixed import FixedCombiner
from oac_sdr.schemes.general import parts, wrong_votes
from oac_sdr.schemes.rivals import RIVALS
from oac_sdr.schemes.steered import SteeredCombiner
from oac_sdr.seeds import stream
from oac_sdr.study.coded import coded_draws, draw_values
from oac_sdr.study.population import Each, Population
from oac_sdr.study.spending import POWER_TOLERANCE, Spending, expected_spending
from oac_sdr.theory.baselines import BASELINES, Transceiver
from oac_sdr.theory.design import repeated
from oac_sdr.theory.steering import Steering, plan_steering

#: Trials are drawn in chunks of about this many numbers, which bounds the memory.
_CHUNK_NUMBERS = 2**17

#: A sample overrules the expected power only if it has this many trials, and lies this many of its
#: standard errors above. One deep fade lifts the mean by about one.
_FEWEST_TRIALS, _STANDARD_ERRORS = 100, 6

_MOST_LINKS = 2**20
_FRAME = Frame()
_SUBCARRIERS = _FRAME.subcarriers


class Trials(Population):
    """What to simulate. `phase_var` is the variance of a device's phase error."""

    phase_var: Each[Annotated[float, Field(ge=0, le=100)]] = (0.0,)
    parameters: Parameters = {}  # noqa: RUF012 (pydantic copies it)
    repeat: int = Field(1, ge=1, le=10_000)
    function: Annotated[Literal["sum", "majority-vote"], AnyCase] = "sum"
    combiner: str = "fixed"
    training_symbols: int | None = Field(None, ge=0, le=100_000)
    trials: Count | None = Field(None, ge=2, le=10**10)
    seed: int = Field(0, ge=0, lt=2**63)

    def __hash__(self) -> int:
        return hash(self.model_dump_json(exclude={"parameters"}))

    @property
    def count(self) -> int:
        """The iterative schemes cost a thousand times as much a trial, and get fewer by default."""
        usual = 20_000 if self.combiner.lower() == "steered" else 100_000
        return self.trials or (2000 if self.scheme.lower() in ("pgdm", "central") else usual)


def trials_from(overrides: Iterable[Override]) -> Trials:
    return section_from(Trials, overrides, "the Monte Carlo engine")


@dataclass(frozen=True)
class Measurement:
    """`mse_ci95` is half the interval's width. `mse_theory` is None where no formula is known.

    `mean_power` is the sample's. The figures after `training_symbols` rest on the expected power.
    """

    mse: float
    mse_ci95: float
    mean_power: float
    mse_theory: float | None
    training_symbols: int
    max_power_ratio: float
    energy_per_value: float
    overspends: bool
    warnings: list[str]
    resources_per_value: float = 0
    error_rate: float | None = None
    error_rate_ci95: float | None = None
    error_rate_theory: float | None = None


class Engine:
    """Constructing one checks the trials, and designs the precoder."""

    def __init__(self, trials: Trials) -> None:
        self._trials, self.mse_theory, self._training = trials, None, 0
        self._steering: Steering | None = None
        self._coding: Coding | None = None
        self._votes = trials.function == "majority-vote"
        self._wrong = np.zeros(2)
        self._predictions: list[tuple[float | None, int]] = []
        self._baseline = BASELINES.get(trials.scheme.lower())
        self._statistics = statistics = trials.statistics(np.exp(-np.array(trials.phase_var) / 2))
        if statistics.devices * trials.antennas > _MOST_LINKS:
            raise InputError(f"devices × antennas can be at most {_MOST_LINKS}; use fewer")
        if self._baseline:
            if trials.combiner.lower() != "fixed":
                raise InputError(f"{trials.scheme} brings its own combiner; leave combiner out")
            if len(trials.power) > 1 or trials.peak_power:
                raise InputError(f"{trials.scheme} takes one power, which is also its peak limit")
            return
        catalog = Catalog([trials.scheme, trials.combiner])
        if trials.scheme.lower() in RIVALS or ":" in trials.scheme:
            self._coding = catalog.scheme(trials.scheme, trials.parameters, trials.repeat)
        if self._coding:
            if trials.combiner.lower() != "fixed" or trials.peak_power:
                raise InputError(
                    f"{trials.scheme} takes no combiner and no peak_power; leave them out"
                )
            self._votes |= self._coding.votes
            return
        self._precoder = catalog.precoder(
            trials.scheme, trials.method, list(BASELINES), trials.parameters
        )
        self._combiner = catalog.combiner(trials.combiner)
        self._fixed = isinstance(self._combiner.inner, FixedCombiner)
        if not self._fixed:
            wanted = self._combiner.training_symbols(trials.antennas)
            self._training = wanted if trials.training_symbols is None else trials.training_symbols

        if isinstance(self._combiner.inner, SteeredCombiner):
            self._steering = plan_steering(statistics)
            statistics = self._steering.seen_by_devices(statistics)
        if (design := self._precoder.design(statistics)) is None:
            raise InputError(
                f"at this phase variance, Σ is {statistics.phase_sum:.3g}, "
                f"and {trials.scheme} is worse than silence; recalibrate, that is, lower phase_var"
            )
        self._design, self.mse_theory = (
            design,
            repeated(design, trials.repeat).mse(statistics.coherence) if self._fixed else None,
        )

    def measure(self, progress: Callable[[int], None] = lambda _: None) -> Measurement:
        count, mean, scatter = 0, 0.0, 0.0
        moments = np.zeros((2, self._statistics.devices))
        for errors, powers in self.chunks():
            # Chan's update, since a sum of squares would cancel where the errors hardly vary.
            shift, before, count = float(errors.mean()) - mean, count, count + len(errors)
            mean += shift * len(errors) / count
            scatter += float(errors.var()) * len(errors) + shift**2 * before * len(errors) / count
            moments += np.einsum("dk->k", powers), np.einsum("dk,dk->k", powers, powers)
            progress(len(errors))
        width = float(special.stdtrit(count - 1, 0.975)) * math.sqrt(scatter / (count - 1) / count)
        power, square = moments / count
        spending = self._spending(power, square, count)
        coding = self._coding
        each = self._trials.repeat * (coding.resources(self._statistics) if coding else 1)
        sounds = bool(self._steering or (coding and coding.needs in ("soundings", "reply")))
        wrong, votes = self._wrong
        rate, predicted = float(wrong / votes) if votes else None, self._predicted()
        is_vote = bool(self._coding and self._coding.votes)
        return Measurement(
            mse=mean,
            mse_ci95=width,
            mean_power=float(power.mean()),
            mse_theory=None if is_vote else predicted,
            training_symbols=self._training,
            max_power_ratio=spending.max_power_ratio,
            energy_per_value=spending.energy_per_value(self._training + sounds) * each,
            overspends=spending.overspends,
            warnings=spending.warnings(),
            resources_per_value=self._symbols() / _FRAME.data_symbols * each,
            error_rate=rate,
            error_rate_ci95=None if rate is None else 1.96 * (rate * (1 - rate) / votes) ** 0.5,
            error_rate_theory=predicted if is_vote else None,
        )

    def _predicted(self) -> float | None:
        known = [(value, count) for value, count in self._predictions if value is not None]
        return (
            float(np.average(np.array(known)[:, 0], weights=np.array(known)[:, 1]))
            if known
            else self.mse_theory
        )

    def _symbols(self) -> int:
        """What a round takes on the default frame, if it needs no calibration frames."""
        devices, pilot = self._statistics.devices, _FRAME.pilot_symbols
        soundings, needs = sounding_symbols(_FRAME, devices), self._coding and self._coding.needs
        extra = {"nothing": 0, "soundings": soundings, "reply": pilot + soundings + devices}
        beside = extra.get(str(needs), pilot + (soundings + pilot) * bool(self._steering))
        return beside + self._training + _FRAME.probe_symbols + _FRAME.data_symbols

    def _count_votes(self, estimate: ComplexArray, total: ComplexArray) -> None:
        wrong = wrong_votes(estimate, total)
        self._wrong += np.array([wrong.sum(), wrong.size])

    def _coded_chunks(self, coding: Coding) -> Iterator[tuple[FloatArray, FloatArray]]:
        """The MSE of a vote is that of its sign."""
        trials = self._trials
        for draws in coded_draws(coding, self._statistics, trials.count, trials.seed, self._votes):
            self._predictions.append((draws.predicted, len(draws.total)))
            wanted = (
                np.sign(parts(draws.total).round(4)) @ np.array([1, 1j])
                if coding.votes
                else draws.total
            )
            if self._votes:
                self._count_votes(draws.estimate, draws.total)
            yield power_of(draws.estimate - wanted), draws.powers

    def _spending(self, power: FloatArray, square: FloatArray, count: int) -> Spending:
        """From each device's sample means of |b|² and |b|⁴, where there is nothing better."""
        doubt = _STANDARD_ERRORS * np.sqrt(np.abs(square - power**2) / count)
        if self._baseline or self._steering or self._coding:  # these cannot be integrated
            limit = self._statistics.power
            unproven = (power - doubt < limit) | (count < _FEWEST_TRIALS)
            by_chance = unproven & (power > POWER_TOLERANCE * limit)
            return Spending(np.where(by_chance, limit, power), limit)
        expected = expected_spending(self._precoder, self._design, self._statistics)
        # The integral misses what a precoder does that depends on more than each gain alone.
        refuted = (power - doubt > expected.power) & (count >= _FEWEST_TRIALS)
        return replace(expected, power=np.where(refuted, power, expected.power))

    def chunks(self) -> Iterator[tuple[FloatArray, FloatArray]]:
        """Each trial's MSE and its devices' |b|². One seed gives every scheme the same draws."""
        if self._coding:
            yield from self._coded_chunks(self._coding)
            return
        trials, devices, copies = self._trials, self._statistics.devices, self._trials.repeat
        amplitudes = np.sqrt(self._statistics.channel_var).astype(np.float32)
        size = max(_CHUNK_NUMBERS // (devices * trials.antennas * copies), 1)
        size = size // _SUBCARRIERS * _SUBCARRIERS or size
        for index, first in enumerate(range(0, trials.count, size)):
            rng, count = stream(trials.seed, "trials", index), min(size, trials.count - first)
            channels = complex_normal(rng, (copies * count, trials.antennas, devices))
            channels *= amplitudes
            turns: ComplexArray | float = 1.0
            if any(trials.phase_var):
                turns = phasor(rng.standard_normal((count, devices)) * np.sqrt(trials.phase_var))
                turns = np.tile(turns, (copies, 1))
            precoders, gains, noise_power = self._transceive(channels, turns, rng)
            through, powers = (
                each.reshape(copies, count, -1).mean(axis=0)
                for each in (gains * precoders, power_of(precoders))
            )
            noise_power = noise_power.reshape(copies, count).mean(axis=0) / copies
            if self._votes:
                values = draw_values(rng, (count, devices), votes=True)
                noise = complex_normal(rng, (count,)) * np.sqrt(noise_power)
                self._count_votes((through * values).sum(axis=1) + noise, values.sum(axis=1))
            yield power_of(1 - through).sum(axis=1) + noise_power, powers

    def _transceive(
        self, channels: ComplexArray, turns: ComplexArray | float, rng: np.random.Generator
    ) -> Transceiver:
        """Every scheme works from the estimates h·e^{jφ}, and is judged on the channels h."""
        if self._baseline:
            found = self._baseline(channels, self._trials.power[0])
            return found._replace(precoders=found.precoders * np.conj(turns))
        design, (count, antennas, _) = self._design, channels.shape
        weight = (design.noise_power / antennas) ** 0.5
        gains = np.einsum("dmk->dk", channels).astype(complex) * weight
        noise_power = np.full(count, design.noise_power)
        if steering := self._steering:
            chosen = SteeredCombiner().choose(
                channels, steering.prices, steering.norm, design.noise_power
            )
            gains, noise_power = (
                np.einsum("dm,dmk->dk", chosen.conj(), channels),
                power_of(chosen).sum(axis=1),
            )
        estimates = (gains * turns).T.copy()
        precoders = np.transpose(
            list(
                map(
                    self._precoder.precode,
                    estimates,
                    design.parameters,
                    self._statistics.peak_power,
                )
            )
        )
        if self._fixed:
            return Transceiver(precoders, gains, noise_power)
        rounds = (np.s_[first : first + _SUBCARRIERS] for first in range(0, count, _SUBCARRIERS))
        weights = np.concatenate(
            [self._train(channels[each] * precoders[each, None], weight, rng) for each in rounds]
        )
        return Transceiver(
            precoders,
            np.einsum("dm,dmk->dk", weights.conj(), channels),
            power_of(weights).sum(axis=1),
        )

    def _train(
        self, arriving: ComplexArray, weight: float, rng: np.random.Generator
    ) -> ComplexArray:
        """Give the combiner one round's worth of draws, as the radios give it subcarriers."""
        count, antennas, devices = arriving.shape
        sent = phasor(2 * np.pi * rng.random((count, devices, self._training), np.float32))
        heard = arriving @ sent + complex_normal(rng, (count, antennas, self._training))
        return self._combiner.weights(
            np.full((count, antennas), weight, complex), heard, sent.sum(axis=1)
        )
