"""OFDM, which makes every subcarrier one of the paper's flat channels."""

import numpy as np
from numpy.typing import ArrayLike

from oac_sdr.arrays import ComplexArray, phasor
from oac_sdr.config.testbed import Frame


class Ofdm:
    """Symbols of mean power 1 on every subcarrier become samples of mean power 1, and back.

    A *grid* has the shape (..., symbol, subcarrier). DC and the band's edges stay empty.
    """

    def __init__(self, frame: Frame) -> None:
        self.subcarriers = frame.subcarriers
        self.symbol_ticks = frame.fft_size + frame.cyclic_prefix
        half = frame.subcarriers // 2
        #: The frequency of each subcarrier, in cycles per sample.
        self.freq = np.r_[-half:0, 1 : half + 1] / frame.fft_size
        # At these sizes, one matrix product beats an FFT with its packing and its prefix.
        times = np.arange(-frame.cyclic_prefix, frame.fft_size)
        tones = np.exp(2j * np.pi * self.freq[:, None] * times) / frame.subcarriers**0.5
        # The window starts halfway into the prefix, so a burst may be half of it early or late.
        skip = frame.cyclic_prefix // 2
        window = np.zeros(len(times))
        window[skip : skip + frame.fft_size] = frame.subcarriers / frame.fft_size
        self._tones = tones.astype(np.complex64)
        self._matched = np.ascontiguousarray((tones.conj() * window).T, np.complex64)
        edges = np.arange(half + 1, frame.fft_size - half) / frame.fft_size
        empty = np.exp(-2j * np.pi * times[:, None] * edges) / frame.subcarriers**0.5
        self._empty = (empty * window[:, None]).astype(np.complex64)
        # The middle of the prefix is the furthest from the neighbouring symbols' paths.
        reach = max(frame.cyclic_prefix // 8, 1)
        self._prefix = slice(skip - reach, skip + reach)
        self._fft_size = frame.fft_size

    def delay(self, ticks: ArrayLike) -> ComplexArray:
        """The frequency response of a delay, shape (..., subcarrier)."""
        return phasor(-2 * np.pi * np.asarray(ticks)[..., None] * self.freq)

    def modulate(self, grid: ComplexArray) -> ComplexArray:
        symbols: ComplexArray = (
            np.asarray(grid, np.complex64).reshape(-1, self.subcarriers) @ self._tones
        )
        return symbols.reshape(*grid.shape[:-2], -1)

    def demodulate(self, samples: ComplexArray) -> ComplexArray:
        grid: ComplexArray = samples.reshape(-1, self.symbol_ticks) @ self._matched
        return grid.reshape(*samples.shape[:-1], -1, self.subcarriers)

    def edges(self, samples: ComplexArray) -> ComplexArray:
        """The grid of the empty subcarriers at the band's edges."""
        grid: ComplexArray = samples.reshape(-1, self.symbol_ticks) @ self._empty
        return grid.reshape(*samples.shape[:-1], -1, grid.shape[1])

    def unrepeated(self, samples: ComplexArray) -> ComplexArray:
        """Some of each prefix less what it repeats. White noise has its power on a subcarrier."""
        symbols = samples.reshape(*samples.shape[:-1], -1, self.symbol_ticks)
        left = symbols[..., self._prefix] - symbols[..., self._fft_size :][..., self._prefix]
        return np.asarray(left * np.float32((self.subcarriers / self._fft_size / 2) ** 0.5))
