"""A node's program with its captures, bursts and reports, between the scheduler and the agent."""

import contextlib
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator

from oac_sdr.blocks import tags
from oac_sdr.blocks.capture import WindowCutter
from oac_sdr.blocks.ledger import BurstLedger
from oac_sdr.config.testbed import Radio
from oac_sdr.node.program import Burst, Listen, Program, Runner
from oac_sdr.node.schedule import Plan, Report

#: How long a report waits for the sink to confirm its bursts.
_CONFIRMATION_S = 2.0


class NodeSession:
    """All that a `NodeBlock` keeps for one run."""

    def __init__(
        self,
        program: Program,
        radio: Radio,
        antennas: int,
        announce: Callable[[Listen, int], None],
        notify: Callable[[], None],
    ) -> None:
        """
        Args:
            program: The device's or the access point's protocol.
            radio: The radio's settings.
            antennas: The number of channels.
            announce: Told of each window, and of how many bursts came before it.
            notify: Called when `take_reports` may have something.
        """
        self.rate_hz = round(radio.sample_rate_hz)
        self.runner = Runner(program, self, radio.clips)
        self.cutter = WindowCutter(antennas, self.runner.deliver)
        self.plans: deque[Plan] = deque()
        self.transmit: Callable[[Burst], None] = lambda _: None
        self._announce, self._notify = announce, notify
        self._burst_count = 0
        self._lock = threading.Lock()
        self._ledger = BurstLedger(antennas)
        self._reports: deque[tuple[Report, int, float]] = deque()
        self._error: Exception | None = None

    def send(self, burst: Burst) -> None:
        with self._lock:
            self._ledger.add(burst.frame, burst.start_tick)
        self._burst_count += 1
        self.transmit(burst)

    def listen(self, window: Listen) -> None:
        if window.length:
            self.cutter.expect(window)
        self._announce(window, self._burst_count)

    def finish(self, report: Report) -> None:
        end_frame = report.outcomes[-1].frame + 1 if report.outcomes else 0
        with self._lock:
            self._reports.append((report, end_frame, time.monotonic() + _CONFIRMATION_S))
        self._notify()

    def note(self, event: tags.Event) -> None:
        with self._lock:
            self._ledger.note(event)
        if self._reports:
            self._notify()

    @contextlib.contextmanager
    def guard(self) -> Iterator[None]:
        """Pass an error on to the agent. The scheduler would log it, and leave the run hanging."""
        try:
            yield
        except Exception as error:
            self._error = self._error or error
            self._notify()

    def take_reports(self) -> list[Report]:
        """The reports whose bursts the sink has accounted for. Any thread may call this."""
        if self._error:
            raise self._error
        ready = []
        with self._lock:
            while self._reports:
                report, end_frame, deadline = self._reports[0]
                if not self._ledger.settled(end_frame) and time.monotonic() < deadline:
                    break
                self._reports.popleft()
                ready.append(report.with_faults(self._ledger.close(end_frame)))
        return ready
