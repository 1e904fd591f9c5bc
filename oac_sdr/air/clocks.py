"""One clock per node. Its time error x(t) gives the carrier phase and the sampling time together.

A clock reads t + x(t), so its carrier has the phase θ = 2π·f_c·x. That phase enters what the node
transmits as +θ and what it receives as -θ, and the paper's reciprocity error φ = 2θ emerges.
"""

import numpy as np

from oac_sdr.arrays import ComplexArray, FloatArray, IntArray, phasor
from oac_sdr.config.testbed import ACCESS_POINT, Testbed

_POINTS_PER_ROUND = 100
_ROUNDS_PER_PAGE = 8
_KNOT_TICKS = 64


class Clocks:
    """The clocks of all nodes. *True* time is counted in ticks of an ideal clock, from 0.

    The random part of x is drawn on a grid, page by page and in order, so its value at any time
    does not depend on which times were asked for before.
    """

    def __init__(self, testbed: Testbed, rng: np.random.Generator) -> None:
        self._rng = rng
        self._clock = testbed.clock
        self._step_ticks = testbed.round_ticks / _POINTS_PER_ROUND
        radio = testbed.radio
        self._rad_per_tick = 2 * np.pi * radio.center_freq_hz / radio.sample_rate_hz
        self._round_spread_ticks = np.sqrt(_round_variances(testbed)) / self._rad_per_tick
        self._first_point = 0
        self._errors_ticks = np.zeros((len(testbed.nodes), 1))

    def error_ticks(self, nodes: IntArray, true_ticks: FloatArray) -> FloatArray:
        """x(t). The two arguments broadcast."""
        position = np.maximum(true_ticks / self._step_ticks - self._first_point, 0)
        while position.max() >= self._errors_ticks.shape[1] - 1:
            self._errors_ticks = np.hstack([self._errors_ticks, self._draw_page()])
        point = position.astype(int)
        before, after = self._errors_ticks[nodes, point], self._errors_ticks[nodes, point + 1]
        error: FloatArray = before + (after - before) * (position - point)
        return error

    def to_local(self, nodes: IntArray, true_ticks: FloatArray) -> FloatArray:
        """What the nodes' clocks read at these true times."""
        return true_ticks + self.error_ticks(nodes, true_ticks)

    def to_true(self, nodes: IntArray, local_ticks: FloatArray) -> FloatArray:
        """The true times at which the nodes' clocks read this."""
        return local_ticks - self.error_ticks(nodes, local_ticks)

    def carrier(self, nodes: IntArray, true_ticks: FloatArray, length: int) -> ComplexArray:
        """e^{jθ} for `length` samples from each node's start time, shape (node, sample)."""
        knots = true_ticks[:, None] + np.arange(0, length + _KNOT_TICKS, _KNOT_TICKS)
        phase = self._rad_per_tick * self.error_ticks(nodes[:, None], knots)
        start = (phase[:, :-1] % (2 * np.pi)).astype(np.float32)
        slope = (np.diff(phase) / _KNOT_TICKS).astype(np.float32)
        angle = start[..., None] + slope[..., None] * np.arange(_KNOT_TICKS, dtype=np.float32)
        return phasor(angle.reshape(len(nodes), -1)[:, :length])

    def forget(self, true_tick: float) -> None:
        """Free what lies before this time."""
        old = int(true_tick / self._step_ticks) - self._first_point
        old = min(old, self._errors_ticks.shape[1] - 1)
        if old > 0:
            self._errors_ticks = self._errors_ticks[:, old:]
            self._first_point += old

    def _draw_page(self) -> FloatArray:
        nodes, points = len(self._errors_ticks), _ROUNDS_PER_PAGE * _POINTS_PER_ROUND
        if self._clock.model == "stepped":
            steps = np.zeros((nodes, points))
            steps[:, _POINTS_PER_ROUND - 1 :: _POINTS_PER_ROUND] = self._rng.standard_normal(
                (nodes, _ROUNDS_PER_PAGE)
            )
        else:
            steps = self._rng.standard_normal((nodes, points)) / np.sqrt(_POINTS_PER_ROUND)
        steps *= self._round_spread_ticks[:, None]
        page: FloatArray = self._errors_ticks[:, -1:] + np.cumsum(steps, axis=1)
        return page


def _round_variances(testbed: Testbed) -> FloatArray:
    """The variance that one round adds to each node's θ.

    φ = 2(θ_device - θ_ap) has the variance β, so the two ends of a link share β/4.
    """
    betas = np.full(len(testbed.nodes), testbed.clock.beta)
    at_access_point = 0.0 if testbed.clock.model == "stepped" else betas.min() / 8
    variances: FloatArray = betas / 4 - at_access_point
    variances[ACCESS_POINT] = at_access_point
    return variances
