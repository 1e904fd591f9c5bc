"""Fitting the parts of a steered round into the frame."""

from oac_sdr.config.settings import Settings
from oac_sdr.errors import InputError
from oac_sdr.node.frames.steered import Timing

#: A device cannot smooth the steered pilot across subcarriers, so it is as long as will fit.
_SYMBOLS = (32, 24, 16, 12, 8, 6, 4)


def is_steered(settings: Settings) -> bool:
    return settings.experiment.combiner.lower() == "steered"


def fit_timing(settings: Settings, gap_ticks: int, advance_ticks: int, rides: bool) -> Timing:
    layout = settings.layout
    turn_ticks = layout.turn_ticks(advance_ticks)
    wanted = layout.frame.steered_symbols
    for symbols in (wanted,) if wanted else _SYMBOLS:
        timing = Timing(rides=rides, symbols=symbols, turn_ticks=turn_ticks)
        end = timing.ticks(layout, settings.devices, gap_ticks)[-1]
        if (missing := end - layout.room_after_pilot(gap_ticks, rides)) <= 0:
            return timing
    round_ms = layout.round_ms_with(missing)
    raise InputError(
        f"the soundings, the steered pilot and the data do not fit in a round; make frame.round "
        f"{round_ms:g} ms, or shorten frame.gap or frame.data_symbols"
    )


def check_steering(settings: Settings) -> None:
    """Refuse what cannot be steered, before a radio is opened."""
    if settings.antennas > 1 and settings.testbed.link.array_calibration == "off":
        raise InputError("steering needs a calibrated array; make link.array_calibration device")
    if settings.experiment.method != "exact":
        raise InputError("the paper's solvers are for the fixed combiner; use the method exact")
    fit_timing(settings, settings.layout.hoped_gap_ticks, 0, rides=True)
