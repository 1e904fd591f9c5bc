"""Between a training loop and its agent: models come in, and updates wait for the radio."""

import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from oac_sdr.agent.filling import filled
from oac_sdr.arrays import ComplexArray, FloatArray, IntArray
from oac_sdr.data.cutting import agreed_range
from oac_sdr.data.model_source import spread_over, spreads
from oac_sdr.data.models import Models
from oac_sdr.data.source import as_symbols
from oac_sdr.data.trees import Leaf
from oac_sdr.errors import InputError, RunError
from oac_sdr.network.messages import ModelPart, Offer, Scales, StepOver
from oac_sdr.node.schedule import Plan
from oac_sdr.node.setup import Setup

#: The exact spread of a single value, or of a constant, would be that value but for its sign.
_SPREADS_PER_OCTAVE = 4
#: A node that is lost this often with no model between is at fault, and not the network.
_MOST_FRUITLESS = 3


@dataclass(eq=False)
class Step:
    """One step of training. A number may come again, from another session; the object does not.

    `edges` are those of the pieces of `update`.
    """

    number: int
    setup: Setup
    leaves: tuple[Leaf, ...]
    model: FloatArray
    update: FloatArray | None = None
    edges: IntArray | None = None
    scales: Scales | None = None


class Updates:
    """The methods up to `flush` are for the training loop, and the others for the agent."""

    summary: Literal["updates"] = "updates"

    def __init__(self) -> None:
        #: Wakes the agent, so that it sends what is in the outbox.
        self.ring: Callable[[], None] = lambda: None
        self.outbox: deque[Offer] = deque()
        self._changed = threading.Condition()
        self._parts: list[ModelPart] = []
        self._setup: Setup | None = None
        self._step: Step | None = None
        self._fruitless = 0
        self._end: str | None = None

    def next_step(self, last: Step | None) -> Step | None:
        """Wait for a step after `last`. There is none once the session has ended in order."""
        with self._changed:
            self._changed.wait_for(lambda: self._end is not None or self._step not in (None, last))
            if self._end:
                raise RunError(self._end)
            return self._step if self._end is None else None

    def offer(self, step: Step, update: Models, weight: float) -> bool:
        """Keep a copy of an update, and tell of it. Return False if its step is over."""
        setup, told = step.setup, b""
        if not setup.discloses:
            update.check_range(agreed_range(setup.range))
        values = update.take(slice(0, update.row.length))
        step.edges = update.row.piece_edges(2 * setup.layout.values_per_round)
        if setup.discloses:
            told = _rounded_up(spreads(values, np.diff(step.edges))[0]).astype("<f8").tobytes()
        step.update = values[0]
        return self._post(step, Offer(step=step.number, weight=weight, spreads=told))

    def decline(self, step: Step, excuse: str) -> None:
        self._post(step, Offer(step=step.number, excuse=excuse[:4000]))

    def flush(self) -> None:
        """Wait until the radio no longer needs the update that was offered."""
        with self._changed:
            self._changed.wait_for(lambda: self._step is None or self._step.update is None)

    def cut(self, setup: Setup) -> None:
        if setup.record:
            raise InputError(
                "a recording would carry its updates to the controller; leave out record"
            )
        self._setup = setup

    def take(self, message: ModelPart | Scales | StepOver) -> None:
        match message:
            case ModelPart():
                self._parts = [*self._parts, message] if message.start else [message]
                if message.is_last:
                    assert self._setup
                    parts, self._parts, self._fruitless = self._parts, [], 0
                    row = [np.frombuffer(part.values, f"<f{part.width}") for part in parts]
                    model = np.concatenate(row, dtype=float)
                    self._begin(Step(message.step, self._setup, parts[0].leaves, model))
            case Scales() if self._step and self._step.number == message.step:
                self._step.scales = message
            case StepOver():
                self._begin(None)

    def fill(self, plan: Plan) -> Plan:
        return filled(plan, self._values_of)

    def forget(self) -> bool:
        """The connection has ended, and its step with it. Return whether to try another."""
        self._begin(None)
        was_admitted, self._setup = self._setup is not None, None
        self._fruitless += was_admitted
        return was_admitted and self._fruitless < _MOST_FRUITLESS

    def end(self, reason: str) -> None:
        """No step will follow. There is a reason unless the session is simply over."""
        with self._changed:
            self._step, self._end = None, reason
            self._changed.notify_all()

    def _post(self, step: Step, offer: Offer) -> bool:
        with self._changed:
            if is_current := step is self._step:
                self.outbox.append(offer)
                self.ring()
            return is_current

    def _begin(self, step: Step | None) -> None:
        with self._changed:
            self._step = step
            self.outbox.clear()
            self._changed.notify_all()

    def _values_of(self, block: int, _: float) -> ComplexArray:
        step = self._step
        if step is None or step.update is None or step.edges is None or step.scales is None:
            raise RunError("the controller asked for an update that was not offered")
        width, told = step.setup.layout.values_per_round, step.scales
        start, stop = 2 * width * block, min(2 * width * (block + 1), len(step.update))
        first, last = np.searchsorted(step.edges, [start, stop])
        scales = np.frombuffer(told.scales, "<f8")[first:last]
        data = told.weight * step.update[None, start:stop] - told.offset
        return as_symbols(data, spread_over(scales, np.diff(step.edges[first : last + 1])), width)


def _rounded_up(exact: FloatArray) -> FloatArray:
    with np.errstate(divide="ignore"):
        levels = np.ceil(_SPREADS_PER_OCTAVE * np.log2(exact))
    return np.asarray(np.exp2(levels / _SPREADS_PER_OCTAVE))
