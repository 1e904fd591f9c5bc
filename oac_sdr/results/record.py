"""What a run folder stores. docs/results.md describes every field."""

from dataclasses import dataclass
from typing import Any, Literal

from oac_sdr.arrays import Array, ComplexArray
from oac_sdr.data.functions import Function
from oac_sdr.data.source import Shape
from oac_sdr.faults import Fault
from oac_sdr.wire import Message

RUN_FORMAT = 1

MANIFEST = "run.json"
ROUNDS = "rounds.jsonl"
SUMS = "sums.bin"
TESTBED = "testbed.yaml"
EXPERIMENT = "experiment.yaml"
EVENTS = "events.jsonl"
FILES = (ROUNDS, SUMS, EVENTS, TESTBED, EXPERIMENT, MANIFEST)
RECORDINGS = "iq"


class Manifest(Message):
    format: int = RUN_FORMAT
    status: Literal["running", "done", "stopped"] = "running"
    cause: str = ""
    created: str
    testbed: str
    seed: int
    software: dict[str, str]
    data: Shape
    function: Function = Function()
    data_sha256: str = ""
    control: str = ""
    replay_of: str = ""
    link: dict[str, Any] = {}  # noqa: RUF012 (pydantic copies it)


class Round(Message):
    """One line of rounds.jsonl. A round with a fault has no figures."""

    round: int
    block: int
    frame: int
    calibration: int
    age: int
    fault: Fault | None = None
    fault_at: str | None = None
    devices: tuple[int, ...]
    values: int
    mse: float | None = None
    mse_theory: float | None = None
    probe_mse: float | None = None
    beta: float | None = None
    phase_sum: float | None = None
    noise_power: float
    error_energy: float | None = None
    sum_energy: float | None = None
    gain: float = 1
    scale: float
    offset: tuple[float, float]
    power: tuple[float, ...] = ()
    phase: tuple[float, ...] = ()
    truncated: tuple[float, ...] = ()
    limited: int = 0


class Event(Message):
    """One line of events.jsonl. It holds from `round` on."""

    round: int
    kind: str
    detail: str = ""


@dataclass(frozen=True)
class Scored:
    """A round with its estimated and its true sum, both before the data's scale and offset."""

    record: Round
    estimate: ComplexArray
    truth: ComplexArray

    def restored(self, shape: Shape, truth: bool = False) -> Array:
        """The estimate, or the truth, in the data's own units."""
        each, symbols = self.record, self.truth if truth else self.estimate
        return shape.restore(each.block, symbols, each.scale, complex(*each.offset))
