"""One experiment from its settings to its run folder."""

import contextlib
import shlex
from collections.abc import Sequence
from pathlib import Path

from oac_sdr.config.load import Override
from oac_sdr.control.backlog import Backlog
from oac_sdr.control.controller import Controller
from oac_sdr.control.fleet import Fleet
from oac_sdr.errors import InputError, OacError, RunError
from oac_sdr.experiment.job import Job
from oac_sdr.experiment.remote_source import RemoteSource
from oac_sdr.experiment.resume import job_of, reopen
from oac_sdr.experiment.steering import Steering
from oac_sdr.fleets.hooks import Hooks
from oac_sdr.fleets.launch import hosts_reached, launch
from oac_sdr.fleets.remote import RemoteFleet
from oac_sdr.fleets.tapped import TappedFleet
from oac_sdr.network.command_queue import CommandQueue
from oac_sdr.network.keys import Address
from oac_sdr.report import illustrate
from oac_sdr.results.recording import Recorder
from oac_sdr.results.run import Run, load_run
from oac_sdr.results.writer import RunWriter
from oac_sdr.signals.store import SignalStore


def execute(
    job: Job, out: Path | None, listen: Address | None = None, commands: CommandQueue | None = None
) -> Run:
    """Run a job. However it ends, the finished rounds are kept and no process is left."""
    _check_source(job, listen)
    writer = RunWriter.create(out, job.settings, job.catalog.code, job.fingerprint)
    return _carry_out(job, writer, listen, commands)


def resume(
    folder: Path,
    listen: Address | None = None,
    commands: CommandQueue | None = None,
    overrides: Sequence[Override] = (),
    ssh: bool = False,
) -> Run:
    """Go on from the last finished round, with the changes that the operator had made.

    `ssh` is the user's leave to log in to the hosts that the folder names.
    """
    job = job_of(run := load_run(folder), overrides)
    _check_source(job, listen)
    if not ssh and (hosts := hosts_reached(job.settings, listen)):
        raise InputError(
            f"this run starts nodes on {', '.join(hosts)}, and a run folder is not trusted to name "
            f"hosts; check them and install_dir in {job.settings.experiment.testbed}, and add --ssh"
        )
    return _carry_out(job, reopen(run, job), listen, commands)


def _check_source(job: Job, listen: Address | None) -> None:
    if job.source is None and listen is None:
        raise InputError("data_on_nodes needs nodes that were started by hand; add --listen")


def _carry_out(
    job: Job, writer: RunWriter, listen: Address | None, commands: CommandQueue | None
) -> Run:
    recorder = Recorder(writer.folder, job.settings.testbed)
    commands = commands or CommandQueue()
    flags = " --ssh" * bool(hosts_reached(job.settings, listen))
    hooks = Hooks(
        commands,
        lambda address: writer.update(control=address.endpoint),
        recorder.add if job.settings.experiment.record else lambda *_: None,
    )
    try:
        with (
            contextlib.closing(recorder),
            contextlib.closing(SignalStore(writer)) as signals,
            launch(job.settings, job.catalog, listen, hooks) as fleet,
        ):
            stopped = _aggregate(job, fleet, writer, signals, commands)
    except (OacError, KeyboardInterrupt) as error:
        cause = str(error) or "interrupted"
        if writer.abandon(cause, job.table):
            illustrate(Run(writer.folder, writer.manifest))
            raise _with_way_on(cause, writer, flags) from error
        raise
    try:
        run = writer.finish(job.table, "stopped by the operator" if stopped else "")
    except (RunError, KeyboardInterrupt) as error:
        raise _with_way_on(str(error) or "interrupted", writer, flags) from error
    illustrate(run)
    return run


def _with_way_on(cause: str, writer: RunWriter, flags: str) -> RunError:
    kept = f"The {writer.rounds} finished rounds are kept. To go on: oac run --resume"
    return RunError(f"{cause}\n{kept} {shlex.quote(str(writer.folder))}{flags}")


def _aggregate(
    job: Job, fleet: Fleet, writer: RunWriter, signals: SignalStore, commands: CommandQueue
) -> bool:
    """Return whether the operator stopped the run."""
    if (source := job.source) is None:
        assert isinstance(fleet, RemoteFleet)
        source = RemoteSource(fleet, job.settings)
    if writer.rounds and writer.manifest.data != source.shape:
        raise InputError(
            "the nodes' data have another length than when the run began; restore them"
        )
    controller = Controller(job.settings, TappedFleet(fleet, signals), job.catalog)
    writer.update(
        data=source.shape,
        function=job.function,
        origin=job.origin,
        link=writer.manifest.link or controller.describe_link(),
    )

    so_far = Run(writer.folder, writer.manifest)
    backlog = Backlog(
        source, job.settings.experiment.retries, so_far.rounds(), job.settings.devices
    )
    steering = Steering(controller, commands, backlog)
    for earlier in so_far.rounds():
        steering.count(earlier)
        controller.next_round, controller.calibrations.count = (
            earlier.round + 1,
            earlier.calibration,
        )
    controller.on_event = writer.note
    if writer.rounds:
        controller.note("resumed")
    for scored in controller.aggregate(backlog):
        writer.append(scored)
        steering.count(scored.record)
    return bool(backlog)
