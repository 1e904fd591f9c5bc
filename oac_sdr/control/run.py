"""One experiment from its files to its run folder."""

from collections.abc import Callable
from pathlib import Path

from oac_sdr.control.controller import Controller
from oac_sdr.control.job import Job
from oac_sdr.control.launch import launch
from oac_sdr.errors import OacError, RunError
from oac_sdr.results.record import Round
from oac_sdr.results.run import Run
from oac_sdr.results.writer import RunWriter


def execute(job: Job, out: Path | None, watch: Callable[[Round], None] = lambda _: None) -> Run:
    """Run a job. However it ends, the finished rounds are kept and no process is left."""
    writer = RunWriter.create(out, job.settings, job.source.shape)
    try:
        with launch(job.settings, job.catalog) as fleet:
            controller = Controller(job.settings, fleet, job.catalog)
            writer.note_link(controller.describe_link())
            for scored in controller.aggregate(job.source):
                writer.append(scored)
                watch(scored.record)
    except (OacError, KeyboardInterrupt) as error:
        cause = str(error) or "interrupted"
        if writer.abandon(cause, job.table):
            kept = f"The {writer.rounds} finished rounds are kept in {writer.folder}"
            raise RunError(f"{cause}\n{kept}") from error
        raise
    return writer.finish(job.table)
