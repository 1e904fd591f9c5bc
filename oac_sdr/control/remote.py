"""A fleet of agents in other processes. Every wait has a time-out that names who is missing."""

import time
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from typing import Protocol

from oac_sdr.config.settings import Settings
from oac_sdr.config.testbed import ACCESS_POINT
from oac_sdr.control import messages
from oac_sdr.control.fleet import setup_for
from oac_sdr.control.hub import BUSY_S, Hub, Peer
from oac_sdr.control.messages import Body, ClockReading
from oac_sdr.control.timesync import agree_on_time
from oac_sdr.errors import RunError
from oac_sdr.node.schedule import Plan, Report

_PATIENCE_S = 60.0
_GLANCE_S = 0.1


class AirService(Protocol):
    """The controller's hold on a simulated air."""

    endpoint: str

    def admit(self, node: int) -> str: ...

    def drop(self, node: int) -> None: ...

    def check(self) -> None: ...

    def close(self) -> None: ...


class RemoteFleet:
    def __init__(
        self, settings: Settings, hub: Hub, air: AirService, check: Callable[[], None]
    ) -> None:
        """`check` raises if something that the run depends on has died."""
        self._settings, self._hub, self._air, self._check = settings, hub, air, check
        self._peers: dict[int, Peer] = {}
        self.clock_offsets: dict[int, int] = {}
        self._left: dict[int, str] = {}
        self._readings: dict[int, ClockReading] = {}
        self._reports: defaultdict[int, dict[int, Report]] = defaultdict(dict)
        self._owed: dict[int, tuple[set[int], int]] = {}

    def admit(self) -> None:
        nodes = self._settings.testbed.nodes
        self._wait(nodes, self._peers, "join")
        self._ask(
            {
                node: messages.Configure(
                    setup=setup_for(self._settings, node),
                    air=self._air.endpoint,
                    ticket=self._air.admit(node),
                )
                for node in nodes
            },
            "open the radio",
            hear_all=True,
        )
        self.clock_offsets |= agree_on_time(self._settings.testbed, nodes, self._ask)

    def now(self) -> int:
        readings = self._ask({ACCESS_POINT: messages.ReadClock()}, "read the clock")
        return readings[ACCESS_POINT].now_tick

    def send(self, plans: Mapping[int, Plan]) -> None:
        for node, plan in plans.items():
            self._hub.send(self._peers[node], messages.Execute(plan=plan))
        lead = plans[ACCESS_POINT]
        self._owed[lead.number] = set(plans), len(lead.slots)

    def collect(self, plan: int) -> dict[int, Report]:
        nodes, frames = self._owed[plan]
        self._wait(nodes, self._reports[plan], f"report on plan {plan}", extra_s=frames)
        del self._owed[plan]
        return self._reports.pop(plan)

    def _ask(
        self, requests: Mapping[int, Body], what: str, hear_all: bool = False
    ) -> dict[int, ClockReading]:
        self._readings = {}
        for node, request in requests.items():
            self._hub.send(self._peers[node], request)
        self._wait(requests, self._readings, what, BUSY_S, hear_all)
        return self._readings

    def _wait(
        self,
        nodes: Collection[int],
        answered: Collection[int],
        what: str,
        extra_s: float = 0,
        hear_all: bool = False,
    ) -> None:
        """With `hear_all`, a node that leaves does not end the wait, so that each is named."""
        patience_s = _PATIENCE_S + extra_s
        deadline = time.monotonic() + patience_s
        missing = [node for node in nodes if node not in answered]
        while missing and (hear_all or not self._left):
            if missing[-1] in answered or missing[-1] in self._left:
                missing.pop()
            elif event := self._hub.next_event(_GLANCE_S):
                self._take(*event)
            elif time.monotonic() < deadline:
                self._check()
            else:
                names = ", ".join(self._name(node) for node in missing if node not in answered)
                raise RunError(f"{names} did not {what} within {patience_s:g} s")
        if self._left:
            raise RunError("\n".join(f"{self._name(n)}: {why}" for n, why in self._left.items()))

    def _take(self, peer: Peer, body: Body) -> None:
        match body:
            case messages.Hello():
                self._peers[peer.node] = peer
            case ClockReading():
                self._readings[peer.node] = body
            case messages.Executed(report=report) if report.plan in self._owed:
                self._reports[report.plan][peer.node] = report
            case messages.Goodbye(reason=reason):
                self._left[peer.node] = reason

    def _name(self, node: int) -> str:
        return self._settings.testbed.node(node).name
