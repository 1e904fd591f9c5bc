"""Wiener phase noise in software, for radios whose own oscillators are locked together."""

import numpy as np

from oac_sdr.arrays import ComplexArray, phasor


class WienerPhase:
    """An oscillator's phase θ. Turn by +θ on transmit and by -θ on receive.

    The reciprocity error is 2θ, so θ gains a variance of β/4 each round.
    """

    def __init__(self, beta: float, round_ticks: float, rng: np.random.Generator) -> None:
        self.beta, self._round_ticks, self._rng = beta, round_ticks, rng
        self._phase_rad = 0.0
        self._tick: int | None = None

    def carrier(self, start_tick: int, length: int) -> ComplexArray:
        """e^{jθ} over a stretch. Stretches come in order of time."""
        step_rad = (self.beta / 4 / self._round_ticks) ** 0.5
        if self._tick is not None and start_tick > self._tick:
            self._phase_rad += self._rng.normal(0, step_rad * (start_tick - self._tick) ** 0.5)
        steps = self._rng.normal(0, step_rad, length)
        phase = np.cumsum(np.concatenate([[self._phase_rad], steps]))
        self._phase_rad, self._tick = phase[-1], start_tick + length
        return phasor(phase[1:] % (2 * np.pi))
