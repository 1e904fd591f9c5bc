"""OFDM, which makes every subcarrier one of the paper's flat channels."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from oac_sdr.arrays import ComplexArray, phasor
from oac_sdr.config.testbed import Frame


class Ofdm:
    """Symbols of mean power 1 on every subcarrier become samples of mean power 1, and back.

    A *grid* has the shape (..., symbol, subcarrier). DC and the band's edges stay empty.
    """

    def __init__(self, frame: Frame) -> None:
        self.subcarriers = frame.subcarriers
        self.symbol_ticks = frame.fft_size + frame.cyclic_prefix
        self._size, self._prefix = frame.fft_size, frame.cyclic_prefix
        half = frame.subcarriers // 2
        self._bins = np.r_[-half:0, 1 : half + 1]
        #: The frequency of each subcarrier, in cycles per sample.
        self.freq = self._bins / frame.fft_size
        self._gain = np.float32(frame.fft_size / np.sqrt(frame.subcarriers))
        # The FFT starts in the middle of the prefix, so a burst may be early or late by half of it.
        self._skip = frame.cyclic_prefix // 2
        self._undo = self.delay(self._skip - frame.cyclic_prefix) / self._gain

    def delay(self, ticks: ArrayLike) -> ComplexArray:
        """The frequency response of a delay, shape (..., subcarrier)."""
        return phasor(-2 * np.pi * np.asarray(ticks)[..., None] * self.freq)

    def modulate(self, grid: ComplexArray) -> ComplexArray:
        spectrum = np.zeros((*grid.shape[:-1], self._size), np.complex64)
        spectrum[..., self._bins] = grid * self._gain
        symbols = fft.ifft(spectrum, overwrite_x=True)
        with_prefix: ComplexArray = np.concatenate(
            [symbols[..., -self._prefix :], symbols], axis=-1
        )
        return with_prefix.reshape(*grid.shape[:-2], -1)

    def demodulate(self, samples: ComplexArray) -> ComplexArray:
        symbols = samples.reshape(*samples.shape[:-1], -1, self.symbol_ticks)
        spectrum = fft.fft(symbols[..., self._skip : self._skip + self._size])
        grid: ComplexArray = spectrum[..., self._bins] * self._undo
        return grid
