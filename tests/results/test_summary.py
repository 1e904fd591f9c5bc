import numpy as np

from oac_sdr.results.interval import interval


def test_the_interval_covers_the_mean_when_rounds_are_correlated():
    rng = np.random.default_rng(0)
    calibration, weights = np.repeat(np.arange(20), 20), np.ones(400)
    batched = naive = 0
    for _ in range(400):
        mse = 5 + rng.standard_normal(20)[calibration] + rng.standard_normal(400)
        batched += abs(mse.mean() - 5) < interval(mse, weights, calibration)
        naive += abs(mse.mean() - 5) < 1.96 * mse.std() / 20
    assert 0.92 < batched / 400 < 0.98
    assert naive / 400 < 0.6


def test_one_round_has_no_interval():
    assert interval(np.ones(1), np.ones(1), np.ones(1)) is None
