import contextlib
from functools import partial

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from oac_sdr.config.testbed import ACCESS_POINT
from oac_sdr.control.fleet import setup_for
from oac_sdr.node.access_point import AccessPoint
from oac_sdr.node.frames.array import ArraySounding
from oac_sdr.node.frames.calibration import Calibration
from oac_sdr.node.frames.track import Track
from oac_sdr.node.program import Burst, Listen
from oac_sdr.node.roles import AccessPointProgram
from oac_sdr.node.schedule import Plan
from oac_sdr.phy import sequences
from oac_sdr.phy.ofdm import Ofdm
from tests.support import settings_for

KINDS = {
    "track": Track,
    "calibrate": partial(Calibration, mean_gains=(1,)),
    "array": partial(ArraySounding, antenna=1),
}
SETUPS = [
    setup_for(settings_for(testbed=name, antennas=2), ACCESS_POINT)
    for name in ("lab", "free-running")
]


def steps_for(setup, kinds):
    """The bursts and windows of a plan, with a clean pilot in every window."""
    slots = [KINDS[kind](frame=frame, devices=(0,)) for frame, kind in enumerate(kinds)]
    plan = Plan(number=0, slots=slots, end_frame=len(slots), gap_ticks=setup.layout.gap_ticks)
    program, steps, answer = AccessPointProgram(AccessPoint(setup, None)).run(plan), [], None
    with contextlib.suppress(StopIteration):
        while True:
            steps.append(step := program.send(answer))
            answer = None if isinstance(step, Burst) else 0
            if isinstance(step, Listen):
                pilot = Ofdm(setup.frame).modulate(sequences.pilot(setup.frame, step.frame))
                answer = 0.02 * np.tile(np.resize(pilot, step.length), (2, 1))
    return steps


@given(
    st.sampled_from(SETUPS),
    st.lists(st.sampled_from(["track", "calibrate", "array"]), min_size=1, max_size=8),
)
def test_every_burst_is_sent_once_and_in_order(setup, kinds):
    starts = [step.start_tick for step in steps_for(setup, kinds) if isinstance(step, Burst)]
    assert starts == sorted(set(starts))
    assert len(starts) == sum(1 + setup.layout.tracked + (kind != "track") for kind in kinds)


def test_pilots_wait_in_the_radio_two_frames_ahead():
    steps = [step for step in steps_for(SETUPS[0], ["track"] * 4) if hasattr(step, "frame")]
    order = [f"{type(step).__name__} {step.frame}" for step in steps]
    assert order[:6] == ["Burst 0", "Burst 1", "Burst 2", "Listen 0", "Burst 3", "Listen 1"]
