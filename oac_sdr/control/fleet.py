"""The nodes as the controller sees them."""

from collections.abc import Mapping
from typing import Protocol

from oac_sdr.config.settings import Settings
from oac_sdr.config.testbed import ACCESS_POINT
from oac_sdr.node.schedule import Plan, Report, Setup
from oac_sdr.seeds import derive_seed


class Fleet(Protocol):
    #: With no PPS, roughly how far each device's clock is ahead of the access point's.
    clock_offsets: dict[int, int]

    def now(self) -> int:
        """The tick on the access point's clock."""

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
        radio=testbed.radio_of(node),
        frame=testbed.frame,
        clock=testbed.clock.model_copy(update={"beta": settings.assumed_betas[node]}),
        calibrates=settings.experiment.calibration != "off",
        emulated_beta=0 if node == ACCESS_POINT else settings.emulated_beta,
        emulation_seed=derive_seed(settings.experiment.seed, "emulation", node),
    )
