"""The controller's part in a general scheme: fitting its frame, and judging its rounds."""

from typing import Any

import numpy as np

from oac_sdr.arrays import ComplexArray
from oac_sdr.config.settings import Settings
from oac_sdr.errors import InputError
from oac_sdr.node.frames.aggregation import Heard
from oac_sdr.node.frames.coded import probe_values, soundings_ticks
from oac_sdr.node.frames.steered import Timing
from oac_sdr.phy.sounding import sounding_symbols
from oac_sdr.results.record import is_suspect
from oac_sdr.schemes.coding import Coding
from oac_sdr.theory.design import Statistics

#: Fewer known values than this say too little for a verdict.
_FEWEST_PROBES = 16


def fit_reply(
    settings: Settings, coding: Coding, gap_ticks: int, advance_ticks: int
) -> Timing | None:
    """The timing of a reply, if there is one. A frame that does not fit is refused."""
    layout, devices, timing = settings.layout, settings.devices, None
    end = gap_ticks + layout.uplink_symbols * layout.symbol_ticks
    end += soundings_ticks(layout, devices) * (coding.needs == "soundings")
    if coding.needs == "reply":
        turn_ticks = layout.turn_ticks(advance_ticks)
        timing = Timing(rides=False, symbols=max(devices, 2), turn_ticks=turn_ticks)
        end = timing.ticks(layout, devices, gap_ticks)[-1]
    if (missing := end - layout.room_after_pilot(gap_ticks, False)) > 0:
        round_ms = layout.round_ms_with(missing)
        raise InputError(
            f"what {settings.experiment.scheme} needs does not fit in a round; make frame.round "
            f"{round_ms:g} ms, or shorten frame.gap or frame.data_symbols"
        )
    return timing


def check_fit(settings: Settings, coding: Coding) -> None:
    fit_reply(settings, coding, settings.layout.hoped_gap_ticks, 0)


def needed_symbols(settings: Settings, coding: Coding) -> int:
    """What a round takes beside its uplink burst. Every frame has a pilot, but not all need it."""
    layout, soundings = settings.layout, sounding_symbols(settings.layout.frame, settings.devices)
    pilot = layout.frame.pilot_symbols + layout.echo_symbols
    needs = {"nothing": 0, "soundings": soundings, "reply": pilot + soundings + settings.devices}
    return needs.get(coding.needs, pilot)


def judge(
    coding: Coding,
    statistics: Statistics,
    settings: Settings,
    values: ComplexArray | None,
    devices: list[int],
    heard: Heard,
) -> dict[str, Any]:
    """A round's prediction and its verdict. For votes, both are error rates."""
    present = np.isin(np.arange(settings.devices), devices)[:, None]
    probes = np.array(
        [probe_values(settings.layout, k, coding.votes) for k in range(settings.devices)]
    )
    figures: dict[str, Any] = {"phase": heard.phases}
    if values is not None:
        theory = coding.predict(values * present, statistics)
        names = ("error_rate_theory",) if coding.votes else ("mse_theory", "mse_predicted")
        figures |= dict.fromkeys(names, theory)
    if count := probes.shape[1]:
        theory = coding.predict(probes * present, statistics)
        figures |= {"probe_mse": heard.probe_mse, "probe_theory": theory}
        if theory is not None and count >= _FEWEST_PROBES:
            figures["suspect"] = is_suspect(heard.probe_mse, theory + coding.votes / count)
    return figures
