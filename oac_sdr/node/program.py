"""How a node's protocol talks to any radio.

A protocol is a generator. It yields a `Burst` to transmit, or a `Listen` to get samples back,
so it reads from top to bottom like the frame that it runs.
"""

from collections import deque
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias, TypeVar

from oac_sdr.arrays import ComplexArray, peak_of
from oac_sdr.faults import Fault
from oac_sdr.node.schedule import Outcome, Plan, Report

_RECEIVER_FULL_SCALE = 0.99


@dataclass(frozen=True)
class Burst:
    """Samples of shape (antenna, sample), to leave at a tick of the node's own clock."""

    start_tick: int
    samples: ComplexArray
    frame: int


@dataclass(frozen=True)
class Listen:
    """A window on the node's own clock. An empty one says that the node is idle until then."""

    start_tick: int
    length: int
    frame: int = 0


class ReadClock:
    """Asks for the tick that the radio's clock has reached, which runs ahead of the samples."""


class FrameError(Exception):
    """This frame is lost. The node labels it, and goes on with the next."""

    def __init__(self, fault: Fault) -> None:
        self.fault = fault


T = TypeVar("T")

#: A piece of protocol that ends in a T. A `Listen` is answered with samples, shape (antenna,
#: sample), or by raising `FrameError`.
Steps: TypeAlias = Generator[Burst | Listen | ReadClock, Any, T]


def labelled(frame: int, steps: Steps[Outcome | None]) -> Steps[Outcome]:
    """Run one slot. If it is lost, that is its outcome."""
    try:
        return (yield from steps) or Outcome(frame=frame)
    except FrameError as error:
        return Outcome(frame=frame, fault=error.fault)


class Stopwatch:
    """Measures the host's turnaround on the radio's own clock."""

    def __init__(self) -> None:
        self._lags: list[int] = []

    def lap(self, window_end_tick: int) -> Steps[None]:
        self._lags.append((yield ReadClock()) - window_end_tick)

    def take(self) -> int:
        """The lag that three laps in four stayed within, since the last call."""
        lags, self._lags = sorted(self._lags), []
        return lags[(len(lags) - 1) * 3 // 4] if lags else 0


class Program(Protocol):
    def run(self, plan: Plan) -> Steps[Report]: ...


class Port(Protocol):
    """The radio's side."""

    def send(self, burst: Burst) -> None: ...

    def listen(self, window: Listen) -> None: ...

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
                case ReadClock():
                    answer = self._port.now()
                case Listen():
                    self._port.listen(step)
                    if step.length:
                        return
