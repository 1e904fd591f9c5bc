"""Opening a run folder."""

import io
import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import ValidationError

from oac_sdr.arrays import Array, power_of
from oac_sdr.config.document import MAX_BYTES, Document, read_document
from oac_sdr.config.experiment import Experiment
from oac_sdr.config.explain import validate
from oac_sdr.config.settings import Settings
from oac_sdr.config.testbed import Testbed
from oac_sdr.config.text import read_text
from oac_sdr.errors import InputError
from oac_sdr.results import record
from oac_sdr.results.assembly import Assembly
from oac_sdr.results.caveats import announce, with_warnings
from oac_sdr.results.record import Event, Manifest, Round, Scored, migrated
from oac_sdr.results.summary import Spending, Summary, summarize, tabulate

M = TypeVar("M", Round, Event)


@dataclass(frozen=True)
class Run:
    """A stored run, finished or not."""

    folder: Path
    manifest: Manifest

    @cached_property
    def settings(self) -> Settings:
        return Settings(
            validate(Testbed, self._document(record.TESTBED), "a testbed"),
            validate(Experiment, self._document(record.EXPERIMENT), "an experiment"),
        )

    @cached_property
    def table(self) -> Array:
        """One row per round, as a structured array: `pandas.DataFrame(run.table)` takes it."""
        return tabulate(self.rounds())

    @cached_property
    def summary(self) -> Summary:
        """The headline figures. Its `warnings` are also issued as `OacWarning`."""
        summary = summarize(self.table, self.spending, self.settings, self.manifest.data)
        summary = with_warnings(summary, self.table, self.spending, self.settings, self.events())
        announce(summary.warnings, stacklevel=3)
        return replace(summary, function_error=self._function_error(summary))

    @cached_property
    def spending(self) -> Spending:
        return Spending(self.settings.devices).add(self.rounds())

    def rounds(self) -> Iterator[Round]:
        """Every finished round. A last line that was cut short is not one."""
        return (migrated(each, self.manifest) for each in self._lines(record.ROUNDS, Round))

    def events(self) -> Iterator[Event]:
        """The operator's commands, and the devices that were lost or came back."""
        return self._lines(record.EVENTS, Event)

    def scored(self) -> Iterator[Scored]:
        """Every finished round with its sums."""
        size = 2 * 8 * self.manifest.data.width
        with self._open(record.SUMS) as sums, self._errors() as errors:
            for each in self.rounds():
                if len(raw := sums.read(size)) < size:
                    raise InputError(
                        f"{self.folder}: {record.SUMS} ends before round {each.round}; restore it "
                        "from a copy, or send the rest again with oac run --resume"
                    )
                estimate, truth = np.frombuffer(raw, "<c8").reshape(2, -1)
                variances = np.frombuffer(errors.read(size // 2).ljust(size // 2, b"\xff"), "<c8")
                yield Scored(
                    each, estimate, truth, None if np.isnan(variances).any() else variances
                )

    def estimate(self) -> Array:
        """The function's result in the data's own units; NaN where no good round carried it."""
        return self._assemble().result()

    def predicted_error(self) -> Array:
        """The RMS error of each entry of the estimate: by theory or the probes, the larger."""
        return self._assemble().predicted_error()

    def counts(self) -> Array:
        """How many devices each entry of the estimate is over: 0 where no round carried it."""
        return self._assemble().counts()

    def truth(self) -> Array:
        """The true result over the devices that took part, where there is an estimate."""
        return self._assemble(truth=True).result()

    def _assemble(self, truth: bool = False) -> Assembly:
        shape = self.manifest.data
        if not shape.from_user:  # a run that stopped early has no use for rounds that it never drew
            shape = shape.model_copy(update={"length": len(self.table) * shape.width})
        return Assembly(shape, self.manifest.function, self.scored(), truth)

    def _function_error(self, summary: Summary) -> float | None:
        if summary.mse is None:
            return None
        if not self.manifest.data.from_user:  # Gaussian data have no end, and are not assembled
            is_mean = self.manifest.function.name == "mean"
            return float(summary.mse**0.5) / (self.settings.devices if is_mean else 1)
        squares = power_of(self.estimate() - self.truth())
        return float(np.nanmean(squares) ** 0.5) if np.isfinite(squares).any() else None

    def _errors(self) -> Any:
        """Only a user's data have the file. Where it has nothing, a round's values count alike."""
        return self._open(record.ERRORS) if (self.folder / record.ERRORS).exists() else io.BytesIO()

    def _document(self, name: str) -> Document:
        path = self.folder / name
        if not path.is_file():
            raise self._damaged(name)
        document = read_document(path)
        if name in self.manifest.settings_sha256:
            is_whole = record.LAST_LINE.strip() in read_text(path, MAX_BYTES)
        elif name == record.EXPERIMENT:  # format 1 has no last line, but its last keys are known
            is_whole = document.keys.get("seed") == str(self.manifest.seed)
        else:
            is_whole = isinstance(air := document.keys.get("air"), dict) and "faults" in air
        if not is_whole:
            raise InputError(f"{path} is empty or cut short; restore it from a copy")
        return document

    def _lines(self, name: str, model: type[M]) -> Iterator[M]:
        with self._open(name) as lines:
            for number, line in enumerate(lines, 1):
                if line.endswith(b"\n"):
                    try:
                        yield model.model_validate_json(line)
                    except ValidationError:
                        raise self._damaged(f"{name}, line {number}") from None

    def _open(self, name: str) -> Any:
        try:
            return (self.folder / name).open("rb")
        except OSError:
            raise self._damaged(name) from None

    def _damaged(self, where: str) -> InputError:
        return InputError(f"{self.folder}: {where} is missing or damaged; restore it from a copy")


def load_run(folder: str | PathLike[str]) -> Run:
    """Open a run folder."""
    folder = Path(folder)
    path = folder / record.MANIFEST
    if not path.is_file():
        raise InputError(f"{folder} has no {record.MANIFEST}; give a folder that oac run wrote")
    try:
        keys = json.loads(path.read_bytes())
        if (found := keys["format"]) not in range(1, record.RUN_FORMAT + 1):
            raise InputError(
                f"{folder} has run format {found}, and this release reads formats up to "
                f"{record.RUN_FORMAT}; upgrade oac-sdr"
            )
        return Run(folder, Manifest.model_validate(keys))
    except (json.JSONDecodeError, UnicodeError, ValidationError, KeyError, TypeError, OSError):
        raise InputError(f"{path} is damaged; restore it from a copy") from None
