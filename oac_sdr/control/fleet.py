"""The nodes as the controller sees them."""

from collections.abc import Mapping
from typing import Protocol

from oac_sdr.config.settings import Settings
from oac_sdr.node.schedule import Plan, Report, Setup


class Fleet(Protocol):
    def admit(self) -> None:
        """Wait for the nodes, and open their radios."""

    def earliest_tick(self) -> int:
        """The first network tick that a plan sent now is sure to be in time for."""

    def send(self, plans: Mapping[int, Plan]) -> None:
        """Hand each node its plan."""

    def collect(self, plan: int) -> dict[int, Report]:
        """Wait for each node's report on a plan."""


def setup_for(settings: Settings, node: int) -> Setup:
    testbed = settings.testbed
    return Setup(
        node=node,
        name=testbed.node(node).name,
        antennas=testbed.antennas_of(node),
        radio=testbed.radio,
        frame=testbed.frame,
        calibrates=settings.experiment.calibration != "off",
    )
