"""Monte Carlo for general schemes, and for votes: here the data and the noise are drawn too."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from oac_sdr.arrays import ComplexArray, FloatArray, complex_normal, phasor, power_of
from oac_sdr.schemes.coding import Coding
from oac_sdr.schemes.general import Knowledge, parts
from oac_sdr.seeds import stream
from oac_sdr.theory.design import Statistics

_CHUNK_NUMBERS = 2**18


class Draws(NamedTuple):
    """The sums as estimated and as they are, each trial's |s|² per device, and the prediction."""

    estimate: ComplexArray
    total: ComplexArray
    powers: FloatArray
    predicted: float | None


def draw_values(rng: np.random.Generator, shape: tuple[int, int], votes: bool) -> ComplexArray:
    values = complex_normal(rng, shape)
    return np.sign(parts(values)) @ np.array([1, 1j]) * 0.5**0.5 if votes else values


def coded_draws(
    coding: Coding, statistics: Statistics, count: int, seed: int, votes: bool
) -> Iterator[Draws]:
    """Every resource has a fade of its own. What a scheme needs, it gets with no error."""
    devices, antennas, resources = (
        statistics.devices,
        statistics.antennas,
        coding.resources(statistics),
    )
    size = max(_CHUNK_NUMBERS // (coding.repeat * resources * antennas * devices), 1)
    drifts = np.sqrt(-2 * np.log(statistics.coherence.clip(1e-300)))
    for index, first in enumerate(range(0, count, size)):
        rng, trials = stream(seed, "trials", index), min(size, count - first)
        values, shape = (
            draw_values(rng, (devices, trials), votes),
            (coding.repeat * trials, resources),
        )
        channels = complex_normal(rng, (*shape, antennas, devices)) * np.sqrt(
            statistics.channel_var
        )
        gains = channels.sum(axis=2) / antennas**0.5
        if coding.needs == "calibration":
            turns = phasor(drifts * rng.standard_normal((trials, 1, devices)))
            gains = gains * np.tile(turns, (coding.repeat, 1, 1))
        elif coding.needs == "pilot":  # with no calibration, the phase says nothing of the uplink
            gains = gains * phasor(2 * np.pi * rng.random(devices))
        elif coding.needs == "reply":
            gains = coding.reply(channels.reshape(-1, antennas, devices), statistics).reshape(
                *shape, -1
            )
        else:
            gains = np.empty((0, devices))
        each = (Knowledge(statistics, rng, k, gains[..., k]) for k in range(devices))
        sent = np.stack(list(map(coding.encode, values, each)), axis=-1)
        heard = (channels @ sent[..., None])[..., 0] + complex_normal(rng, (*shape, antennas))
        sounded = channels if coding.needs in ("soundings", "reply") else np.empty(0, complex)
        estimate = coding.decode(heard, Knowledge(statistics, rng, channels=sounded))
        powers = power_of(sent).reshape(coding.repeat, trials, -1, devices).mean(axis=(0, 2))
        yield Draws(estimate, values.sum(axis=0), powers, coding.predict(values, statistics))
