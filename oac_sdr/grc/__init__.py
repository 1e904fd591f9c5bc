"""The blocks that GNU Radio Companion offers. Generated flowgraphs import these names."""

from oac_sdr.blocks.streams import MultipleAccessChannel, TciPrecoder, WienerPhaseNoise
from oac_sdr.grc.controller import ControllerSource
from oac_sdr.grc.node import Node
from oac_sdr.radio.simulated import SimulatedSink, SimulatedSource

__all__ = [
    "ControllerSource",
    "MultipleAccessChannel",
    "Node",
    "SimulatedSink",
    "SimulatedSource",
    "TciPrecoder",
    "WienerPhaseNoise",
]
