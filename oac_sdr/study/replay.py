"""Decoding a recorded run again, with no radio."""

import dataclasses
import shlex
from pathlib import Path

import numpy as np

from oac_sdr.control.scoring import compare, verdict
from oac_sdr.errors import InputError, OacError
from oac_sdr.phy.decoder import Decoder
from oac_sdr.report import illustrate
from oac_sdr.results.record import Scored
from oac_sdr.results.recording import Uplinks
from oac_sdr.results.run import Run
from oac_sdr.results.writer import RunWriter, is_running
from oac_sdr.schemes.catalog import Catalog
from oac_sdr.schemes.code import is_loaded


def replay(run: Run, named: str | None, out: Path | None) -> Run:
    """Write a new run whose rounds are decoded from the recording. Failed rounds stay failed."""
    settings = run.settings
    if is_running(run.folder):
        raise InputError(f"{run.folder} is still running; replay it when it has ended")
    combiner_name = named or settings.experiment.combiner
    if not named and is_loaded(combiner_name):
        raise InputError(
            "this run used a combiner of its own, and a run folder is not trusted to load code; "
            f"to load it, pass --combiner {shlex.quote(combiner_name)}"
        )
    if "steered" in (combiner_name.lower(), settings.experiment.combiner.lower()):
        raise InputError(
            "a steered combiner is chosen before the devices send, so a recording cannot be "
            "decoded anew with it or without it; run the experiment again, with the same seed"
        )
    if any(each.noise_power == 0 and not each.fault for each in run.rounds()):
        raise InputError("this run's scheme decodes by itself, and only a combiner can be replayed")
    catalog = Catalog([combiner_name])
    combiner = catalog.combiner(combiner_name)
    if combiner.training_symbols(settings.antennas) and not settings.layout.training_symbols:
        raise InputError(
            f"{combiner_name} needs training symbols, and this run sent none; record with "
            "--combiner trained, or with --set frame.training_symbols=N"
        )
    if settings.experiment.unbias and combiner_name.lower() != "fixed":
        raise InputError("this run was unbiased for the fixed combiner; replay it with that")
    uplinks, decoder = Uplinks(run.folder, settings.testbed), Decoder(settings.layout)
    experiment = settings.experiment.model_copy(update={"combiner": combiner_name, "record": False})
    writer = RunWriter.create(
        out, dataclasses.replace(settings, experiment=experiment), catalog.code
    )
    kept = {
        key: getattr(run.manifest, key)
        for key in ("testbed", "data", "function", "data_sha256", "origin", "link")
    }
    writer.update(**kept, replay_of=str(run.folder.resolve()))
    try:
        for event in run.events():
            writer.note(event)
        if run.manifest.session:
            writer.begin_session()
        for part in run.parts:
            if part.extent:
                call = part.extent.call
                writer.begin_call(call.data, call.function, call.result_shape, call.leaves)
            for scored in part.scored():
                if (each := scored.record).fault is None:
                    heard = decoder.decode(
                        uplinks.of(each.round), combiner, each.noise_power, each.round, each.devices
                    )
                    estimate = heard.estimate / np.float32(each.gain)
                    figures = compare(each, part.manifest.data, estimate, scored.truth)
                    figures |= verdict(heard, each.probe_theory, each.mse_theory, each.gain)
                    if combiner_name.lower() != settings.experiment.combiner.lower():
                        figures["clues"] = {}  # the devices foresaw them for another combiner
                    scored = Scored(
                        each.model_copy(update=figures), estimate, scored.truth, scored.variances
                    )
                writer.append(scored)
    except (OacError, KeyboardInterrupt) as error:
        writer.abandon(str(error) or "interrupted", None)
        raise
    cause = "" if run.manifest.status == "done" else "the live run was cut short"
    illustrate(replayed := writer.finish(None, cause))
    return replayed
