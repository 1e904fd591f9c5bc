"""A program written against the release's `Session`."""

import numpy as np
import pytest

import oac_sdr


def test_every_method_computes_its_function():
    arrays = np.random.default_rng(0).uniform(1, 3, (3, 4, 5))
    quiet = {"air.snr": "50 dB", "air.fading": "cabled"}
    with oac_sdr.Session("small.yaml", set=quiet, devices=3, beta=0, seed=1) as air:
        assert air.devices == 3
        total = air.sum(arrays)
        air.recalibrate()
        counts = air.histogram(arrays, 4, (1, 3))
        results = [
            (total, arrays.sum(0)),
            (air.sum(1j * arrays), 1j * arrays.sum(0)),
            (air.mean(arrays), arrays.mean(0)),
            (air.mean(arrays, [1, 2, 5]), np.average(arrays, 0, [1, 2, 5])),
            (air.variance(arrays), arrays.var(0)),
            (air.geometric_mean(arrays), arrays.prod(0) ** (1 / 3)),
            (air.majority_vote(arrays - 2), np.sign(np.sign(arrays - 2).sum(0))),
            (counts, np.histogram(arrays, 4, (1, 3))[0]),
        ]
        with pytest.raises(oac_sdr.InputError):
            air.sum(arrays[:2])
    with pytest.raises(oac_sdr.RunError):
        air.sum(arrays)

    for estimate, expected in results:
        assert isinstance(estimate, oac_sdr.Estimate) and estimate.devices == (0, 1, 2)
        assert estimate.value.shape == estimate.error.shape == expected.shape
        np.testing.assert_allclose(np.asarray(estimate), expected, rtol=0.02, atol=0.02)
    assert total.edges is None and list(counts.edges) == [1, 1.5, 2, 2.5, 3]


def test_statistics_keep_their_meaning():
    statistics = oac_sdr.Statistics.equal(4, 10, 2, 0.75)
    assert (statistics.devices, statistics.phase_sum, statistics.alike) == (4, -2, True)
    assert list(statistics.power * statistics.channel_var) == [20] * 4
