"""A session's run folder, from the first sample to the plot."""

import contextlib
import inspect
from collections.abc import Iterable
from pathlib import Path

from oac_sdr.errors import RunError
from oac_sdr.experiment.job import Job
from oac_sdr.report import illustrate
from oac_sdr.results.recording import Recorder
from oac_sdr.results.run import Run
from oac_sdr.results.writer import RunWriter
from oac_sdr.signals.store import SignalStore


class SessionLog:
    """`cause` says why the session did not end in order."""

    def __init__(self, job: Job, out: Path | None, given: Iterable[object]) -> None:
        if job.settings.experiment.record:
            import sigmf  # noqa: F401 (it cannot be imported once Python has begun to exit)
        self.writer = RunWriter.create(out, job.settings, job.catalog.code | _code_of(given))
        self.writer.folder = self.writer.folder.absolute()  # a script may change its directory
        self.recorder = Recorder(self.writer.folder, job.settings.testbed)
        self.signals = SignalStore(self.writer)
        self.cause = ""

    def close(self) -> None:
        """A session that sent no round leaves no folder."""
        writer = self.writer
        self.signals.close()
        try:
            self.recorder.close()
        except RunError as error:
            writer.abandon(self.cause or str(error), None)
            if not self.cause:
                raise
            return
        if self.cause or not writer.rounds:
            writer.abandon(self.cause, None)
        else:
            writer.finish(None)
        if writer.rounds:
            illustrate(Run(writer.folder, writer.manifest))


def _code_of(given: Iterable[object]) -> dict[Path, bytes]:
    """The text of each class from a script, where Python still has it."""
    code = {}
    for each in given:
        kind = each if isinstance(each, type) else type(each)
        with contextlib.suppress(OSError, TypeError):
            code[Path(f"{kind.__name__}.py")] = inspect.getsource(kind).encode()
    return code
