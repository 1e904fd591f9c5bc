"""Finding a known burst in a window of samples."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from oac_sdr.arrays import ComplexArray, power_of

#: Noise, or another burst, reaches this many times the mean match once in 5e8 positions.
_DETECTION = 20


@dataclass(frozen=True)
class Match:
    offset_ticks: int


def find_burst(samples: ComplexArray, burst: ComplexArray, symbols: int) -> Match | None:
    """The position of the burst's strongest path, if the burst is there.

    Args:
        samples: The window.
        burst: What was sent.
        symbols: How many independent values the burst holds, which sets the threshold.
    """
    positions = len(samples) - len(burst) + 1
    size = fft.next_fast_len(len(samples))
    running = np.concatenate([[0], np.cumsum(power_of(samples), dtype=float)])
    energy = (running[len(burst) :] - running[:positions]) * power_of(burst).sum()
    strength = power_of(fft.ifft(fft.fft(samples, size) * fft.fft(burst, size).conj())[:positions])
    offset = int(strength.argmax())
    if strength[offset] > min(_DETECTION / symbols, 0.5) * energy[offset]:
        return Match(offset)
    return None
