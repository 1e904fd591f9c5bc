"""Multipath and fractional delay. Each link is one short filter, and all are one matrix product."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import as_strided

from oac_sdr.arrays import ComplexArray, FloatArray

#: The filters delay by this many samples more, so that the interpolator can ring before a burst.
RINGING = 15

_FLAT_UP_TO = 0.39  # cycles per sample
_FRACTIONS = 4096
_PIECE_NUMBERS = 2**14  # a product of this size stays in the cache


def link_filters(taps: ComplexArray, fractions: FloatArray) -> ComplexArray:
    """Taps of shape (device, antenna, tap), each device's delayed by a fraction from 0 to 1."""
    tap_count = taps.shape[-1]
    padded = _interpolators(tap_count)[(fractions * _FRACTIONS + 0.5).astype(int)]
    row, step = padded.strides
    shape = len(padded), tap_count, padded.shape[1] - tap_count + 1
    filters: ComplexArray = taps[..., ::-1] @ as_strided(padded, shape, (row, step, step)).astype(
        np.complex64
    )
    return filters


def many_to_array(bursts: ComplexArray, filters: ComplexArray) -> ComplexArray:
    """What the antennas hear of bursts of shape (device, sample), in the shape (antenna, sample)."""
    devices, antennas, taps = filters.shape
    heard = np.zeros((antennas, bursts.shape[1] + taps - 1), np.complex64)
    by_tap = filters.reshape(devices, -1).T
    width = min(max(_PIECE_NUMBERS // taps, 1), bursts.shape[1])
    # Read with rows one shorter, each row lies one sample later, and the zeros fill the gaps.
    rows = np.zeros((antennas * taps, width + taps), np.complex64)
    staggered = rows.reshape(antennas, -1)[:, : taps * (width + taps - 1)].reshape(
        antennas, taps, -1
    )
    for first in range(0, bursts.shape[1], width):
        piece = bursts[:, first : first + width]
        np.matmul(by_tap, piece, out=rows[:, : piece.shape[1]])
        rows[:, piece.shape[1] : width] = 0
        into = heard[:, first : first + width + taps - 1]
        into += staggered.sum(axis=1)[:, : into.shape[1]]
    return heard


def array_to_many(burst: ComplexArray, filters: ComplexArray) -> ComplexArray:
    """What each device hears of one burst of shape (antenna, sample): the same links, reversed."""
    devices, antennas, taps = filters.shape
    padded = np.zeros((antennas, burst.shape[1] + 2 * taps - 2), np.complex64)
    padded[:, taps - 1 : taps - 1 + burst.shape[1]] = burst
    row, step = padded.strides
    delayed = as_strided(padded, (antennas, taps, burst.shape[1] + taps - 1), (row, step, step))
    heard: ComplexArray = (
        filters[..., ::-1].reshape(devices, -1) @ delayed.reshape(antennas * taps, -1).copy()
    )
    return heard


@cache
def _interpolators(tap_count: int) -> FloatArray:
    """Raised-cosine pulses, flat over the occupied band, and exact for whole samples.

    An ideal interpolator rings so long that it would add interference between OFDM symbols.
    """
    times = np.arange(2 * RINGING + 2) - RINGING - np.arange(_FRACTIONS + 1)[:, None] / _FRACTIONS
    roll_off = 1 - 2 * _FLAT_UP_TO
    taper = np.pi / 4 * (np.sinc(roll_off * times + 0.5) + np.sinc(roll_off * times - 0.5))
    return np.pad(np.sinc(times) * taper, [(0, 0), (tap_count - 1, tap_count - 1)]).astype(
        np.float32
    )
