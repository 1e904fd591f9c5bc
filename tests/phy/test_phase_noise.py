import numpy as np
import pytest

from oac_sdr.phy.phase_noise import WienerPhase


@pytest.mark.parametrize("heard", [1, 100])
def test_twice_the_phase_gains_beta_a_round_whether_or_not_it_is_heard(heard):
    oscillator = WienerPhase(0.05, 100, np.random.default_rng(0))
    twice = np.array([oscillator.carrier(100 * frame, heard)[0] ** 2 for frame in range(5000)])
    assert np.var(np.angle(twice[1:] / twice[:-1])) == pytest.approx(0.05, rel=0.06)
