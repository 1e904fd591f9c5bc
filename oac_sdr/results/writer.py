"""Writing a run folder so that every finished round survives a kill or a full disk."""

import contextlib
import os
import platform
import subprocess
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from oac_sdr.config.settings import Settings
from oac_sdr.data.source import Shape
from oac_sdr.data.table import Table
from oac_sdr.errors import RunError
from oac_sdr.results import record
from oac_sdr.results.export import export
from oac_sdr.results.folders import claim_folder, writing_to
from oac_sdr.results.record import Manifest, Scored
from oac_sdr.results.run import Run, load_run
from oac_sdr.wire import pack_samples


class RunWriter:
    """A round's sums are appended first and its line last: the line is what makes it count."""

    def __init__(self, folder: Path, manifest: Manifest) -> None:
        self.folder, self._manifest = folder, manifest
        self.rounds = 0
        self._sums = (folder / record.SUMS).open("ab", buffering=0)
        self._lines = (folder / record.ROUNDS).open("ab", buffering=0)

    @classmethod
    def create(cls, out: Path | None, settings: Settings, shape: Shape) -> "RunWriter":
        """Start a run in `out`, or in a new folder under runs/. Nothing is ever overwritten."""
        experiment = settings.experiment
        manifest = Manifest(
            created=datetime.now(UTC).isoformat(timespec="seconds"),
            testbed=Path(experiment.testbed).stem,
            seed=experiment.seed,
            software=_software(),
            data=shape,
        )
        files = {
            key: str(Path(value).expanduser().resolve())
            for key in ("data", "scheme", "combiner")
            if (value := getattr(experiment, key)) and (key == "data" or ".py:" in value)
        }
        resolved = experiment.model_copy(update={"testbed": record.TESTBED, **files})
        folder = claim_folder(out, manifest.testbed, record.MANIFEST)
        with writing_to(folder):
            for name, section in {
                record.TESTBED: settings.testbed,
                record.EXPERIMENT: resolved,
            }.items():
                text = yaml.safe_dump(section.as_keys(), sort_keys=False, allow_unicode=True)
                (folder / name).write_text(text, "utf-8")
            writer = cls(folder, manifest)
        writer._update()
        return writer

    def note_link(self, link: dict[str, Any]) -> None:
        self._update(link=link)

    def append(self, scored: Scored) -> None:
        sums = pack_samples(np.stack([scored.estimate, scored.truth]))
        line = scored.record.model_dump_json().encode() + b"\n"
        with writing_to(self.folder):
            for file, raw in ((self._sums, sums), (self._lines, line)):
                size = file.seek(0, os.SEEK_END)
                if file.write(raw) != len(raw):
                    file.truncate(size)
                    raise OSError(0, "No space left on device")
        self.rounds += 1

    def finish(self, table: Table | None, cause: str = "") -> Run:
        """Close the run, and write the estimate and the plot."""
        self._sums.close()
        self._lines.close()
        self._update(status="stopped" if cause else "done", cause=cause)
        run = load_run(self.folder)
        with writing_to(self.folder):
            export(run, table)
        return run

    def abandon(self, cause: str, table: Table | None) -> bool:
        """Close a run that failed. One without a round leaves nothing, and the result is False."""
        if self.rounds:
            with contextlib.suppress(RunError):  # a full disk, which may well be the cause
                self.finish(table, cause)
            return True
        self._sums.close()
        self._lines.close()
        for name in (
            record.SUMS,
            record.ROUNDS,
            record.TESTBED,
            record.EXPERIMENT,
            record.MANIFEST,
        ):
            (self.folder / name).unlink(missing_ok=True)
        with contextlib.suppress(OSError):
            self.folder.rmdir()
        return False

    def _update(self, **changes: Any) -> None:
        self._manifest = self._manifest.model_copy(update=changes)
        draft = self.folder / f".{record.MANIFEST}"
        with writing_to(self.folder):
            draft.write_text(self._manifest.model_dump_json(indent=2) + "\n", "utf-8")
            draft.replace(self.folder / record.MANIFEST)


def _software() -> dict[str, str]:
    versions = {name: metadata.version(name) for name in ("oac-sdr", "numpy", "scipy", "pyzmq")}
    versions["python"] = platform.python_version()
    with contextlib.suppress(OSError, subprocess.SubprocessError):
        ask = ["gnuradio-config-info", "--version"]
        versions["gnuradio"] = subprocess.check_output(ask, text=True, timeout=10).strip()
    return versions
