"""Finding a known burst in a window of samples."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from oac_sdr.arrays import ComplexArray, phasor, power_of

#: Noise, or another burst, reaches this many times the mean match once in 5e8 positions.
_DETECTION = 20


@dataclass(frozen=True)
class Match:
    """`turn_rate` is the frequency offset in rad per tick, good to about `rate_spread`."""

    offset_ticks: int
    turn_rate: float
    rate_spread: float


def find_burst(
    samples: ComplexArray, burst: ComplexArray, symbols: int, most_turn_rate: float = 0
) -> Match | None:
    """The position of the burst's strongest path, if the burst is there.

    Args:
        samples: The window.
        burst: What was sent.
        symbols: How many independent values the burst holds, which sets the threshold.
        most_turn_rate: The largest frequency offset to try, in rad per tick.
    """
    length, size = len(burst), fft.next_fast_len(len(samples))
    spectrum, spacing = fft.fft(samples, size), np.pi / 2 / length
    steps = round(most_turn_rate / spacing)
    peak, match = -1.0, Match(0, 0, 0)
    for rate in spacing * np.arange(-steps, steps + 1):
        turned = fft.fft(burst * phasor(rate * np.arange(length)), size)
        strength = power_of(fft.ifft(spectrum * turned.conj())[: len(samples) - length + 1])
        if strength.max() > peak:
            peak, match = float(strength.max()), Match(int(strength.argmax()), float(rate), spacing)
    energy = power_of(samples[match.offset_ticks :][:length]).sum() * power_of(burst).sum()
    return match if peak > min(_DETECTION / symbols, 0.5) * energy else None
