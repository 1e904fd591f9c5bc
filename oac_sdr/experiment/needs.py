"""What a scheme implies for the rest of an experiment, so that it pays only for what it needs."""

import numpy as np

from oac_sdr.arrays import complex_normal
from oac_sdr.config.load import Override
from oac_sdr.config.settings import Settings
from oac_sdr.control.coded import fit_reply
from oac_sdr.control.steered import fit_timing, is_steered
from oac_sdr.errors import InputError
from oac_sdr.schemes.coding import Coding
from oac_sdr.schemes.general import Knowledge
from oac_sdr.theory.design import Statistics


def implied_by(coding: Coding | None, settings: Settings, devices: int) -> list[Override]:
    experiment = settings.experiment
    keys: dict[str, object] = {"frame.resources": experiment.repeat}
    if coding:
        statistics = Statistics.equal(devices, 1, antennas=settings.antennas)
        keys["frame.resources"] = experiment.repeat * coding.resources(statistics)
        if experiment.combiner.lower() != "fixed" or experiment.unbias:
            raise InputError(
                f"{experiment.scheme} decodes by itself; leave out combiner and unbias"
            )
        if coding.needs != "calibration":
            keys |= {"calibration": "off", "recalibrate": "never", "link.array_calibration": "off"}
        elif experiment.recalibrate == "adaptive":
            raise InputError("the adaptive policy is for precoders; give a number of rounds")
        if not coding.takes_means:
            keys["side_information"] = "none"
        if coding.votes and experiment.function != "majority-vote":
            if experiment.function != "sum" or experiment.data or experiment.data_on_nodes:
                raise InputError(f"{experiment.scheme} only votes; give --function majority-vote")
            keys["function"] = "majority-vote"
    elif settings.testbed.frame.resources == experiment.repeat:
        return []
    return [Override(key, value, f"the scheme {experiment.scheme}") for key, value in keys.items()]


def has_room(coding: Coding | None, settings: Settings) -> bool:
    """Whether the soundings and replies fit beside the data, whatever the room turns out to be."""
    layout = settings.layout
    try:
        if coding:
            fit_reply(settings, coding, layout.kept_gap_ticks, 2 * layout.frame.guard)
        for rides in (True, False) * is_steered(settings):
            fit_timing(settings, layout.kept_gap_ticks, 2 * layout.frame.guard, rides)
    except InputError:
        return False
    return True


def rehearse(coding: Coding, statistics: Statistics) -> None:
    """Call each method once, so that most mistakes show before a radio is opened."""
    rng, resources = np.random.default_rng(0), coding.resources(statistics)
    values, shape = complex_normal(rng, (statistics.devices, 3)), (3 * coding.repeat, resources)
    channels = complex_normal(rng, (*shape, statistics.antennas, statistics.devices))
    if coding.needs == "reply":
        coding.reply(channels[:, 0], statistics)
    coding.encode(values[0], Knowledge(statistics, rng, 0, channels[..., 0, 0]))
    coding.decode(channels[..., 0], Knowledge(statistics, rng, channels=channels))
    coding.predict(values, statistics)
