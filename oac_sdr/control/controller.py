"""The controller. It hands out the schedule ahead of time, and scores the reports afterwards."""

from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from oac_sdr.config.settings import Settings
from oac_sdr.config.testbed import ACCESS_POINT
from oac_sdr.control.bringup import BringUp
from oac_sdr.control.calendar import Calendar
from oac_sdr.control.dispatch import Dispatcher, Entry
from oac_sdr.control.fleet import Fleet
from oac_sdr.control.planner import Planner, Stretch
from oac_sdr.control.scoring import score
from oac_sdr.data.source import Block, Source
from oac_sdr.faults import Fault
from oac_sdr.node.schedule import Slot
from oac_sdr.phy.budget import LinkBudget, plan_budget
from oac_sdr.results.record import Round, Scored
from oac_sdr.theory.catalog import Catalog

#: One plan runs while the next waits at the nodes. Each plan follows from the reports of a fixed
#: earlier one, and so the schedule does not depend on how fast anything runs.
_PLANS_AHEAD = 2
_ROUNDS_PER_PLAN = 10

_TRACK_FRAMES = 3


class Backlog:
    """The blocks that are still to be summed. Those of a user's data come back if they fail."""

    def __init__(self, source: Source, indices: Iterable[int], retries: int) -> None:
        self._source, self._retries = source, retries
        self._fresh = iter(indices)
        self._again: deque[int] = deque()
        self._failures: Counter[int] = Counter()

    def take(self, most: int) -> list[Block]:
        blocks: list[Block] = []
        while len(blocks) < most:
            index = self._again.popleft() if self._again else next(self._fresh, None)
            if index is None:
                break
            blocks.append(self._source.block(index))
        return blocks

    def note(self, record: Round) -> None:
        if record.fault and record.fault != Fault.OUT_OF_PHASE and self._retries:
            self._failures[record.block] += 1
            if self._failures[record.block] <= self._retries:
                self._again.append(record.block)


class Controller:
    """Constructing one brings up the nodes that the fleet has admitted."""

    def __init__(self, settings: Settings, fleet: Fleet, catalog: Catalog) -> None:
        self._settings, self._fleet = settings, fleet
        self._calendar = Calendar(settings)
        self._dispatcher = Dispatcher(settings, fleet)
        self._devices = range(settings.devices)
        self._next_round = 0
        self._precoder = catalog.precoder(settings.experiment.scheme, settings.experiment.method)

        self._measured = BringUp(self._dispatcher, self._calendar)
        self._disturbed: set[int] = set()
        self._bring_up(self._devices)

    def describe_link(self) -> dict[str, Any]:
        """What bring-up measured and chose. Lists have one entry per device."""
        per_ms = self._settings.layout.sample_rate_hz / 1e3
        turnarounds = [self._measured.turnarounds.get(n, 0) for n in self._settings.testbed.nodes]
        return self.budget.describe() | {
            "advance_ticks": list(self._dispatcher.advances),
            "gap_ms": self._dispatcher.gap_ticks / per_ms,
            "turnaround_ms": [ticks / per_ms for ticks in turnarounds[:-1]],
            "access_point_turnaround_ms": turnarounds[-1] / per_ms,
        }

    def aggregate(self, source: Source) -> Iterator[Scored]:
        """Sum every block of the source over the air, and yield each round as it is scored."""
        retries = self._settings.experiment.retries if source.shape.from_user else 0
        backlog = Backlog(source, range(source.shape.blocks), retries)
        flying: deque[tuple[int, Stretch]] = deque()
        scored: list[Scored] = []
        while True:
            if self._disturbed and not flying:
                self._bring_up(
                    self._devices if ACCESS_POINT in self._disturbed else sorted(self._disturbed)
                )
            while len(flying) < _PLANS_AHEAD and not self._disturbed:
                if not (blocks := backlog.take(_ROUNDS_PER_PLAN)):
                    break
                flying.append(self._dispatch(blocks))
            yield from scored
            if not flying:
                return
            scored = self._collect(*flying.popleft())
            for each in scored:
                backlog.note(each.record)

    def _bring_up(self, devices: Sequence[int]) -> None:
        measured = self._measured
        measured.run(devices, with_array=len(devices) == len(self._devices))
        self._disturbed.clear()
        self.budget: LinkBudget = plan_budget(self._settings, measured.noise_power, measured.gains)
        self._dispatcher.budget = self.budget
        self._planner = Planner(self._calendar, self._precoder, self.budget, measured)

    def _dispatch(self, blocks: list[Block]) -> tuple[int, Stretch]:
        first_frame = self._dispatcher.first_frame()
        stretch = Stretch()
        if self._settings.layout.tracked and first_frame > self._dispatcher.end_frame:
            # The pilots have paused. The devices need a few to find their frequency again.
            frames = range(first_frame, first_frame + _TRACK_FRAMES)
            stretch.entries += [Entry(Slot(frame=frame, kind="track")) for frame in frames]
            self._calendar.expire()
        self._planner.compose(stretch, first_frame, self._next_round, self._devices, blocks)
        self._next_round += len(blocks)
        # A slow solver can use up the lead. The designs are then a little stale, but not late.
        if (delay := self._dispatcher.first_frame(share_of_lead=0.5) - first_frame) > 0:
            stretch = stretch.postponed(delay)
            self._calendar.postpone(first_frame, delay)
        return self._dispatcher.dispatch(stretch.entries), stretch

    def _collect(self, plan: int, stretch: Stretch) -> list[Scored]:
        reports = self._fleet.collect(plan)
        self._calendar.learn(stretch.entries, reports)
        self._disturbed.update(node for node, report in reports.items() if report.needs_bring_up)
        return [score(planned, reports, self._calendar) for planned in stretch.rounds]
