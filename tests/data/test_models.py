"""Cutting models into blocks and back, over a perfect air, against NumPy leaf by leaf."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from oac_sdr.data.functions import Function
from oac_sdr.data.model_source import ModelSource, cut_models
from oac_sdr.data.models import gathered
from oac_sdr.results.assembly import Assembly
from oac_sdr.results.record import Piece, Round, Scored
from tests.support import settings_for

UNUSED = {"round": 0, "frame": 0, "calibration": 0, "age": 0, "values": 0, "noise_power": 0}


def over_perfect_air(models, function, source, devices=(0, 1, 2)):
    rounds, there = [], list(devices)
    for block in map(source.block, range(source.shape.blocks)):
        assert (np.abs(block.values[:, : block.count]) ** 2).mean(axis=1).max() < 1.0001
        offset, total, pieces = block.offsets[there].sum(), block.values[there].sum(axis=0), []
        if each := block.pieces:
            rows = zip(each.sizes.tolist(), each.scales, each.offsets[there].sum(0), strict=True)
            pieces = [Piece(values=n, scale=s, offset=o) for n, s, o in rows]
        keys = {"block": block.index, "scale": block.scale, "offset": (offset.real, offset.imag)}
        rounds.append(Scored(Round(**UNUSED, **keys, devices=devices, pieces=pieces), total, total))
    return models.row.values(Assembly(source.shape, function, rounds).result())


@given(
    st.lists(st.tuples(st.integers(0, 40), st.integers(-30, 30), st.booleans()), max_size=6),
    st.integers(1, 20),
    st.sampled_from([(0, 1, 2), (0, 2)]),
)
def test_every_leaf_comes_back_to_its_own_precision(layers, width, devices):
    rng = np.random.default_rng(0)

    def leaf(size, exponent, is_complex):
        real, imag = 10.0**exponent * rng.normal(3, 1, (2, size))
        return real + 1j * imag if is_complex else real

    trees = [dict(enumerate(leaf(*each) for each in [*layers, (1, 0, False)])) for _ in range(3)]
    models = gathered(trees, 3)
    source = ModelSource(models, Function(), width, None)
    assert source.shape.blocks == -(-models.row.length // (2 * width))
    for key, total in over_perfect_air(models, Function(), source, devices).items():
        expected = sum(trees[k][key] for k in devices)
        np.testing.assert_allclose(total, expected, rtol=1e-5)
        assert total.dtype == expected.dtype


@pytest.mark.parametrize("keys", [{}, {"side_information": "none", "range": "-1,9"}])
@pytest.mark.parametrize(
    ("name", "exact"),
    [
        ("variance", lambda x: np.var(x, axis=0)),
        ("weighted-mean", lambda x: np.average(x, 0, [1, 0, 3])),
        ("majority-vote", lambda x: np.sign(np.sign(x).sum(axis=0))),
        ("geometric-mean", stats.gmean),
    ],
)
def test_the_other_functions(name, exact, keys):
    a, b = np.random.default_rng(0).uniform(0.1 - (name == "majority-vote"), 1, (2, 3, 500))
    if keys and name == "geometric-mean":
        keys = keys | {"range": "0.01,9"}
    layers = {"a": a, "b": b[:, :9]} if keys else {"a": 1e-4 * a, "b": 5000 + b[:, :9]}
    models = gathered([{key: each[k] for key, each in layers.items()} for k in range(3)], 3)
    weights = [1, 0, 3] if name == "weighted-mean" else None
    result = over_perfect_air(models, *cut_models(name, models, settings_for(**keys), weights))
    for key, each in layers.items():
        np.testing.assert_allclose(result[key], exact(each), atol=1e-4 * exact(each).max())


def test_with_no_side_information_a_block_tells_nothing_but_its_symbols():
    settings, told = settings_for(side_information="none", range="-2,6"), []
    for size in (1, 1e-4):
        models = gathered([{"a": size * np.arange(5.0), "n": 3 * size}] * 3, 3)
        block = cut_models("mean", models, settings)[1].block(0)
        told.append((block.scale, block.offsets.tolist(), block.pieces))
    assert told[0] == told[1] == (pytest.approx(8 / 2**0.5), [2 + 2j] * 3, None)


def test_the_models_are_not_copied():
    trees = [{"w": np.ones((500, 1000), np.float32), "n": 7} for _ in range(3)]
    settings = settings_for()
    tracemalloc.start()
    try:
        source = cut_models("weighted-mean", gathered(trees, 3), settings, [1, 2, 3])[1]
        source.block(source.shape.blocks - 1)
        assert tracemalloc.get_traced_memory()[1] < trees[0]["w"].nbytes / 4
    finally:
        tracemalloc.stop()
