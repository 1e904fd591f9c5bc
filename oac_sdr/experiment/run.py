"""One experiment from its settings to its run folder."""

import contextlib
import dataclasses
import json
from collections.abc import Callable
from pathlib import Path

from oac_sdr.control.backlog import Backlog
from oac_sdr.control.controller import Controller
from oac_sdr.errors import InputError, OacError, RunError
from oac_sdr.experiment.job import Job, prepare
from oac_sdr.experiment.remote_source import RemoteSource
from oac_sdr.experiment.steering import Steering, changed
from oac_sdr.fleets.launch import launch
from oac_sdr.fleets.remote import RemoteFleet
from oac_sdr.network.command_queue import CommandQueue
from oac_sdr.network.hub import Hub
from oac_sdr.network.keys import Address
from oac_sdr.results import record
from oac_sdr.results.recording import Recorder
from oac_sdr.results.run import Run, load_run
from oac_sdr.results.writer import RunWriter

#: Given the queue of commands, whose status can then be read from any thread.
Watch = Callable[[CommandQueue], None]


def execute(
    job: Job, out: Path | None, listen: Address | None = None, watch: Watch = lambda _: None
) -> Run:
    """Run a job. However it ends, the finished rounds are kept and no process is left."""
    if job.source is None and listen is None:
        raise InputError("data_on_nodes needs nodes that were started by hand; add --listen")
    return _carry_out(job, RunWriter.create(out, job.settings, job.fingerprint), listen, watch)


def resume(folder: Path, listen: Address | None = None, watch: Watch = lambda _: None) -> Run:
    """Go on from the last finished round, with the changes that the operator had made."""
    run = load_run(folder)
    if run.manifest.replay_of:
        raise InputError(f"{folder} is a replay; resume {run.manifest.replay_of} instead")
    job = prepare(folder / record.EXPERIMENT, [])
    if job.fingerprint != run.manifest.data_sha256:
        raise InputError(
            f"{job.settings.experiment.data} has changed since the run began; restore it"
        )
    settings = dataclasses.replace(job.settings, take=len(run.table))
    if power := run.manifest.link.get("common_power"):
        settings = settings.with_changes({"power": power})
    for event in run.events():
        if event.kind == "set":
            settings = changed(settings, json.loads(event.detail))
    return _carry_out(
        dataclasses.replace(job, settings=settings), RunWriter.reopen(run), listen, watch
    )


def _carry_out(job: Job, writer: RunWriter, listen: Address | None, watch: Watch) -> Run:
    recorder = Recorder(writer.folder, job.settings.testbed)

    def on_listening(hub: Hub, address: Address) -> None:
        writer.update(control=address.endpoint)
        if job.settings.experiment.record:
            hub.on_recording = lambda node, message: recorder.add(node, message.pieces)
        watch(hub.commands)

    try:
        with (
            contextlib.closing(recorder),
            launch(job.settings, job.catalog, listen, on_listening) as fleet,
        ):
            stopped = _aggregate(job, fleet, writer)
    except (OacError, KeyboardInterrupt) as error:
        cause = str(error) or "interrupted"
        if writer.abandon(cause, job.table):
            kept = f"The {writer.rounds} finished rounds are kept. To go on: oac run --resume"
            raise RunError(f"{cause}\n{kept} {writer.folder}") from error
        raise
    return writer.finish(job.table, "stopped by the operator" if stopped else "")


def _aggregate(job: Job, fleet: RemoteFleet, writer: RunWriter) -> bool:
    """Return whether the operator stopped the run."""
    source = job.source or RemoteSource(fleet, job.settings)
    if writer.rounds and writer.manifest.data != source.shape:
        raise InputError(
            "the nodes' data have another length than when the run began; restore them"
        )
    controller = Controller(job.settings, fleet, job.catalog)
    writer.update(
        data=source.shape,
        function=job.function,
        link=writer.manifest.link or controller.describe_link(),
    )

    so_far = Run(writer.folder, writer.manifest)
    backlog = Backlog(source, job.settings.experiment.retries, so_far.rounds())
    steering = Steering(controller, fleet.hub.commands, backlog)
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
