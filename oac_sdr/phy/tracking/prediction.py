"""Predicting a device's channel, from its own pilots, to the moment at which it transmits.

An estimate is some 3 ms old by then, and inversion magnifies the difference. A Wiener filter over
the last pilots closes that gap, if it knows how fast the channel moves. Nobody tells it: a bank of
filters, each for one speed and one noise level, is scored on how well each would have foretold the
pilots so far. If none clearly beats the latest pilot, as when the fading is drawn anew, the
device uses that.
"""

import itertools
from collections import deque
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from oac_sdr.arrays import ComplexArray, FloatArray

_DEPTH = 5
_MEMORY_PILOTS = 150
_CHOOSE_EVERY = 8
#: The largest Doppler shift in cycles a frame, and the noise over the channel's mean power.
_MODELS = tuple(itertools.product(np.geomspace(0.002, 0.35, 20), np.geomspace(1e-5, 0.3, 10)))
#: To be used, a filter's error must be below these shares of the latest pilot's, and of the power.
_OF_HOLDING, _OF_POWER = 0.7, 0.4
#: Pilots that are older than this many frames say nothing any more.
_STALE_FRAMES = 30


class Carrier(NamedTuple):
    """The phase by which a device turns its samples back at a tick, and its rate."""

    tick: int
    phase: float = 0.0
    rate: float = 0.0

    def at(self, tick: int) -> float:
        return self.phase + self.rate * (tick - self.tick)


class Predictor:
    def __init__(self, round_ticks: int, noise: float = 0) -> None:
        """`noise` is the error of a pilot's response, over the channel's mean power."""
        self._round_ticks, self._noise = round_ticks, noise
        self._pilots: deque[tuple[Carrier, ComplexArray]] = deque(maxlen=_DEPTH + 1)
        self._moments, self._count = np.zeros((_DEPTH + 1, _DEPTH + 1)), 0
        self._model: tuple[float, float] | None = None

    @property
    def active(self) -> bool:
        return self._model is not None

    def add(self, carrier: Carrier, response: ComplexArray) -> None:
        """Take in the response on a pilot in the middle of which the carrier was this."""
        while self._pilots and self._age(self._pilots[-1][0], carrier.tick) > _STALE_FRAMES:
            self._pilots.pop()
        self._pilots.appendleft((carrier, response))
        if len(self._pilots) > _DEPTH and self._age(self._pilots[-1][0], carrier.tick) == _DEPTH:
            recent = self._aligned(carrier, _DEPTH + 1)
            self._count += 1
            moments = (recent @ recent.conj().T).real
            self._moments += (moments - self._moments) / min(self._count, _MEMORY_PILOTS)
            if self._count % _CHOOSE_EVERY == 0:
                self._choose()

    def predict(self, tick: int, carrier: Carrier) -> tuple[ComplexArray, float] | None:
        """The response at a tick, and its error over the mean power; None if it cannot tell."""
        if self._model is None or self._age(self._pilots[0][0], tick) > _STALE_FRAMES:
            return None
        ages = tuple(self._age(each, tick) for each, _ in self._pilots)[:_DEPTH]
        # What looks like noise from frame to frame, and is not, is channel that holds for a frame.
        doppler, noise = self._model
        held = noise - self._noise if noise > 4 * self._noise else 0
        weights, error = _wiener(doppler, noise, ages, held)
        return np.asarray(weights @ self._aligned(carrier, len(ages)), np.complex64), error

    def _age(self, carrier: Carrier, tick: int) -> float:
        return (tick - carrier.tick) / self._round_ticks

    def _aligned(self, carrier: Carrier, count: int) -> ComplexArray:
        """The pilots as this carrier would give them: a correction must not look like motion."""
        pilots = itertools.islice(self._pilots, count)
        return np.array(
            [heard * np.exp(1j * (carrier.at(was.tick) - was.phase)) for was, heard in pilots]
        )

    def _choose(self) -> None:
        moments = self._moments
        errors = np.einsum("ij,jk,ik->i", _residuals(), moments, _residuals())
        holding = moments[0, 0] + moments[1, 1] - 2 * moments[0, 1]
        helps = errors.min() < min(_OF_HOLDING * holding, _OF_POWER * moments[0, 0])
        self._model = _MODELS[errors.argmin()] if helps else None


@lru_cache(maxsize=512)
def _wiener(
    doppler: float, noise: float, ages: tuple[float, ...], held: float = 0
) -> tuple[FloatArray, float]:
    """The weights of pilots of these ages, for a flat Doppler spectrum, and the error left."""
    times = np.array(ages)
    among = np.sinc(2 * doppler * (times[:, None] - times)) + noise * np.eye(len(times))
    wanted = np.sinc(2 * doppler * times) + held * (times < 1)
    weights = np.linalg.solve(among, wanted)
    return weights, max(float(1 + held - weights @ wanted), 0)


@lru_cache(maxsize=1)
def _residuals() -> FloatArray:
    """For each model, the weights that give the newest pilot less its prediction."""
    ages = tuple(range(1, _DEPTH + 1))
    return np.array([[1, *-_wiener(*model, ages)[0]] for model in _MODELS])
