"""Running a node's program on any radio's port."""

from collections import deque
from typing import Protocol

from oac_sdr.arrays import ComplexArray, peak_of
from oac_sdr.faults import Fault
from oac_sdr.node.program import Burst, FrameError, Listen, ReadClock, Steps, Trace
from oac_sdr.node.schedule import Plan, Report

_RECEIVER_FULL_SCALE = 0.99


class Program(Protocol):
    def run(self, plan: Plan) -> Steps[Report]: ...


class Port(Protocol):
    """The radio's side."""

    def send(self, burst: Burst) -> None: ...

    def listen(self, window: Listen) -> None: ...

    def show(self, trace: Trace) -> None: ...

    def now(self) -> int: ...

    def finish(self, report: Report) -> None: ...


class Runner:
    """Runs plans in order, each as far as it gets without the next capture."""

    def __init__(self, program: Program, port: Port, clips: bool) -> None:
        self._program, self._port, self._clips = program, port, clips
        self._plans: deque[Plan] = deque()
        self._steps: Steps[Report] | None = None

    def submit(self, plan: Plan) -> None:
        self._plans.append(plan)
        if self._steps is None:
            self._resume(None)

    def deliver(self, capture: ComplexArray | Fault) -> None:
        """Answer the last `Port.listen`."""
        if not isinstance(capture, Fault) and self._clips:
            capture = Fault.RX_CLIPPED if peak_of(capture) >= _RECEIVER_FULL_SCALE else capture
        self._resume(capture)

    def _resume(self, answer: ComplexArray | Fault | int | None) -> None:
        while self._steps is not None or self._plans:
            steps = self._steps = self._steps or self._program.run(self._plans.popleft())
            try:
                failed = isinstance(answer, Fault) and FrameError(answer)
                step = steps.throw(failed) if failed else steps.send(answer)
            except StopIteration as end:
                self._steps = None
                self._port.finish(end.value)
                step = None
            answer = None
            match step:
                case Burst():
                    self._port.send(step)
                case Trace():
                    self._port.show(step)
                case ReadClock():
                    answer = self._port.now()
                case Listen():
                    self._port.listen(step)
                    if step.length:
                        return
