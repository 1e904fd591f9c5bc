"""What each model of USRP can do, so that a testbed is checked before a radio is opened."""

from dataclasses import dataclass


@dataclass(frozen=True)
class UsrpModel:
    """An empty `master_clocks_hz` means that UHD fits the master clock to the sample rate."""

    channels: int
    freq_range_hz: tuple[float, float]
    most_rx_gain_db: float
    most_tx_gain_db: float
    clock_sources: tuple[str, ...]
    time_sources: tuple[str, ...]
    master_clocks_hz: tuple[float, ...]
    most_decimation: int

    @property
    def has_agc(self) -> bool:
        """The models with a free master clock are those built on an AD9361, which has an AGC."""
        return not self.master_clocks_hz

    def master_clock_range_hz(self, channels: int) -> tuple[float, float]:
        """Of a model whose master clock is free."""
        return 5e6, 61.44e6 / channels


_SOURCES = ("internal", "external", "gpsdo")
_N210_SOURCES = ("external", "mimo", "gpsdo")

# The N210 and the X310 are taken to have an SBX or a UBX. The range is the UBX's; a frequency that
# an SBX cannot reach shows when it is read back.
MODELS = {
    "b200": UsrpModel(1, (70e6, 6e9), 76, 89.75, _SOURCES, ("none", *_SOURCES), (), 512),
    "b210": UsrpModel(2, (70e6, 6e9), 76, 89.75, _SOURCES, ("none", *_SOURCES), (), 512),
    "n210": UsrpModel(
        1,
        (10e6, 6e9),
        31.5,
        31.5,
        ("internal", *_N210_SOURCES),
        ("none", *_N210_SOURCES),
        (100e6,),
        512,
    ),
    "x310": UsrpModel(2, (10e6, 6e9), 31.5, 31.5, _SOURCES, _SOURCES, (200e6, 184.32e6), 1024),
}
