"""Multipath and fractional delay, applied to whole bursts in the frequency domain."""

from functools import lru_cache

import numpy as np
from scipy import fft

from oac_sdr.arrays import ComplexArray, FloatArray, phasor

#: Samples before and after a delayed burst that hold the interpolator's ringing.
RINGING = 16

_FLAT_UP_TO = 0.39  # cycles per sample


def many_to_array(bursts: ComplexArray, taps: ComplexArray, delays: FloatArray) -> ComplexArray:
    """What each antenna hears of several bursts.

    Args:
        bursts: Shape (device, sample).
        taps: Shape (device, antenna, tap).
        delays: In samples, each at least `RINGING`, shape (device,).

    Returns:
        Shape (antenna, sample).
    """
    devices, antennas, tap_count = taps.shape
    length, size = _sizes(bursts, taps, delays)
    spectra = fft.fft(bursts, size) * _delay_response(delays, size)
    by_tap = (taps.reshape(devices, -1).T @ spectra).reshape(antennas, tap_count, size)
    by_tap *= _tap_responses(tap_count, size)
    heard: ComplexArray = fft.ifft(by_tap.sum(axis=1), overwrite_x=True)[:, :length]
    return heard


def array_to_many(burst: ComplexArray, taps: ComplexArray, delays: FloatArray) -> ComplexArray:
    """What each device hears of one burst of shape (antenna, sample): the same links, reversed."""
    devices, _, tap_count = taps.shape
    length, size = _sizes(burst, taps, delays)
    by_tap = fft.fft(burst, size)[:, None] * _tap_responses(tap_count, size)
    spectra = taps.reshape(devices, -1) @ by_tap.reshape(-1, size)
    spectra *= _delay_response(delays, size)
    heard: ComplexArray = fft.ifft(spectra, overwrite_x=True)[:, :length]
    return heard


def _sizes(bursts: ComplexArray, taps: ComplexArray, delays: FloatArray) -> tuple[int, int]:
    """The length of the result, and an FFT size of which few different ones occur."""
    length = bursts.shape[-1] + taps.shape[-1] + int(delays.max()) + RINGING
    return length, 64 * fft.next_fast_len(-(-length // 64), real=True)


@lru_cache(maxsize=64)
def _tap_responses(tap_count: int, size: int) -> ComplexArray:
    return phasor(-2 * np.pi * np.arange(tap_count)[:, None] * fft.fftfreq(size))


@lru_cache(maxsize=64)
def _band(size: int) -> tuple[FloatArray, slice, FloatArray, FloatArray]:
    freq = fft.fftfreq(size)
    edge = slice(int(_FLAT_UP_TO * size) + 1, size - int(_FLAT_UP_TO * size))
    into_edge = (np.abs(freq[edge]) - _FLAT_UP_TO) / (1 - 2 * _FLAT_UP_TO)
    aliased = np.sin(np.pi / 2 * into_edge) ** 2
    return freq.astype(np.float32), edge, aliased.astype(np.float32), np.sign(freq[edge])


def _delay_response(delays: FloatArray, size: int) -> ComplexArray:
    """A raised-cosine interpolator: exact in the occupied band, and exact for whole samples.

    An ideal one rings so long that it would add interference between OFDM symbols.
    """
    freq, edge, aliased, side = _band(size)
    response = phasor((-2 * np.pi * delays).astype(np.float32)[:, None] * freq)
    response[:, edge] *= 1 - aliased + aliased * phasor(2 * np.pi * (delays % 1)[:, None] * side)
    return response
