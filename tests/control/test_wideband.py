"""Large frames and high rates, from bring-up to the sum."""

import numpy as np
import pytest

from oac_sdr import RunError
from oac_sdr.wire import MAX_MESSAGE_BYTES
from tests.support import Direct, settings_for


def test_wideband_carries_16_million_values_a_second():
    run = Direct(testbed="wideband", rounds=5, seed=1)
    assert run.summary.values_per_second > 16e6 and run.summary.nmse_db < -18
    error = np.array([each.estimate - each.truth for each in run.scored])
    assert error.size * 2 / 0.06 == pytest.approx(run.summary.values_per_second)
    assert abs(run.excess_db) < 2


def test_a_plan_of_full_frames_fits_in_a_message():
    layout = settings_for(testbed="wideband", frame__round="40 ms").layout
    assert 10 * 8 * layout.values_per_round > MAX_MESSAGE_BYTES
    assert 0 < layout.rounds_per_plan * 8 * layout.values_per_round < MAX_MESSAGE_BYTES


def test_a_pilot_that_is_briefer_than_the_amplifiers_rise_is_padded():
    keys = {"radio__sample_rate": "20 MS/s", "air__ramp": "100 us", "devices": 1, "rounds": 10}
    keys |= {"frame__round": "2 ms", "frame__gap": "0.6 ms", "link__survey_frames": 16}
    assert Direct(**keys).excess_db < 2
    with pytest.raises(RunError):
        Direct(**keys, frame__pad=0)
