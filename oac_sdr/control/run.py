"""One experiment from its files to its run folder."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from oac_sdr.config.experiment import DEFAULT_ROUNDS
from oac_sdr.config.load import Override, load_settings
from oac_sdr.config.settings import Settings
from oac_sdr.control.calendar import Calendar
from oac_sdr.control.controller import Controller
from oac_sdr.control.launch import launch
from oac_sdr.data.files import read_data
from oac_sdr.data.source import ArraySource, GaussianSource, Source
from oac_sdr.data.table import Table
from oac_sdr.errors import InputError, OacError, RunError
from oac_sdr.results.record import Round
from oac_sdr.results.run import Run
from oac_sdr.results.writer import RunWriter
from oac_sdr.theory.catalog import Catalog

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Job:
    """An experiment that has passed every check that needs no radio."""

    settings: Settings
    source: Source
    catalog: Catalog
    table: Table | None = None


def prepare(experiment_file: Path | None, overrides: Sequence[Override]) -> Job:
    settings = load_settings(experiment_file, overrides)
    experiment, table = settings.experiment, None
    source: Source
    if experiment.data is None:
        rounds, values = experiment.rounds or DEFAULT_ROUNDS, settings.layout.values_per_round
        source = GaussianSource(settings.devices, values, rounds, experiment.seed)
    else:
        table = read_data(Path(experiment.data), experiment.header, experiment.decimal)
        if experiment.devices not in (None, len(table.values)):
            raise InputError(
                f"{experiment.data} holds the data of {len(table.values)} devices, but devices is "
                f"{experiment.devices}; leave it out, since the file sets it"
            )
        from_file = Override("devices", len(table.values), experiment.data)
        settings = load_settings(experiment_file, [*overrides, from_file])
        source = ArraySource(table.values, settings.layout.values_per_round)
        if experiment.rounds not in (None, source.shape.blocks):
            log.warning("the data file sets the number of rounds: %d", source.shape.blocks)
    catalog = Catalog()
    catalog.precoder(experiment.scheme)
    catalog.combiner(experiment.combiner)
    Calendar(settings)
    return Job(settings, source, catalog, table)


def execute(job: Job, out: Path | None, watch: Callable[[Round], None] = lambda _: None) -> Run:
    """Run a job. However it ends, the finished rounds are kept and no process is left."""
    writer = RunWriter.create(out, job.settings, job.source.shape)
    try:
        with launch(job.settings) as fleet:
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
