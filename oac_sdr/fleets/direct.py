"""The same nodes and the same air, called directly, with no GNU Radio and no sockets.

This is the reference that the flowgraphs are tested against, and the baseline for their speed.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from oac_sdr.air.lockstep import LockStep
from oac_sdr.air.medium import Medium, Window
from oac_sdr.config.settings import Settings
from oac_sdr.config.testbed import ACCESS_POINT
from oac_sdr.control.fleet import setup_for
from oac_sdr.errors import RunError
from oac_sdr.node.program import Burst, Listen
from oac_sdr.node.roles import program_for
from oac_sdr.node.runner import Runner
from oac_sdr.node.schedule import Plan, Report
from oac_sdr.schemes.catalog import Catalog


@dataclass
class _Port:
    node: int
    air: LockStep
    reports: defaultdict[int, dict[int, Report]]
    heard_until: int = 0

    def send(self, burst: Burst) -> None:
        self.air.transmit(self.node, burst.start_tick, burst.samples)

    def listen(self, window: Listen) -> None:
        self.air.request(Window(self.node, window.start_tick, window.length))
        self.heard_until = window.start_tick + window.length

    def now(self) -> int:
        return self.heard_until

    def finish(self, report: Report) -> None:
        self.reports[report.plan][self.node] = report


class DirectFleet:
    """Its nodes are never lost."""

    returning = False

    def __init__(self, settings: Settings, catalog: Catalog) -> None:
        self.medium = Medium(settings.testbed, settings.experiment.seed)
        self.devices = list(range(settings.devices))
        self.losses: list[tuple[int, str]] = []
        self._air = LockStep(self.medium)
        self._reports: defaultdict[int, dict[int, Report]] = defaultdict(dict)
        self._runners: dict[int, Runner] = {}
        readings = {}
        for node in settings.testbed.nodes:
            setup = setup_for(settings, node)
            port = _Port(node, self._air, self._reports)
            self._runners[node] = Runner(program_for(setup, catalog), port, setup.radio.clips)
            port.heard_until = readings[node] = self._air.attach(node)
        self._start_tick = readings[ACCESS_POINT]
        self.clock_offsets = {node: tick - self._start_tick for node, tick in readings.items()}

    def admit(self) -> list[int]:
        return []

    def dismiss(self, devices: Collection[int], reason: str) -> None:
        raise RunError(reason)

    def idle(self) -> None:
        pass

    def now(self) -> int:
        return self._start_tick

    def send(self, plans: Mapping[int, Plan]) -> None:
        for node, plan in plans.items():
            self._runners[node].submit(plan)

    def collect(self, plan: int) -> dict[int, Report]:
        while len(self._reports[plan]) < len(self._runners):
            if not (served := list(self._air.advance())):
                raise RunError(f"the nodes wait for each other in plan {plan}")
            for window, samples in served:
                self._runners[window.node].deliver(samples)
        return self._reports.pop(plan)
