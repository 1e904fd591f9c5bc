import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from oac_sdr.data.source import ArraySource


@given(st.integers(1, 70), st.floats(-200, 90), st.floats(-1e6, 1e6), st.booleans())
def test_blocks_have_unit_power_and_restore_the_sum(length, decades, offset, is_complex):
    rng, scale = np.random.default_rng(length), 10**decades
    data = scale * (offset + rng.standard_normal((3, length, 2)) @ [1, 1j if is_complex else 0])
    source, restored = ArraySource([data], 8), []
    for block in map(source.block, range(source.shape.blocks)):
        assert (abs(block.values[:, : block.count]) ** 2).mean(axis=1).max() < 1.001
        total = block.values.sum(axis=0)
        restored += [source.shape.restore(block.index, total, block.scale, block.offsets.sum())]
    np.testing.assert_allclose(np.concatenate(restored), data.sum(0), rtol=0, atol=1e-5 * scale)
