"""The simulated air. This section is the simulator's alone, and never reaches a node."""

from pydantic import Field

from oac_sdr.config.section import Section
from oac_sdr.config.units import Decibels, Seconds


class Air(Section):
    snr_db: Decibels = Field(25, ge=-30, le=100)
    taps: int = Field(4, ge=1, le=64)
    tap_decay_db: Decibels = Field(0, ge=0)
    delay_s: Seconds = Field(0, ge=0)
    gain_spread_db: Decibels = Field(1, ge=0, le=20)
