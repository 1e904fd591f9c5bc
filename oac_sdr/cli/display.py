"""What a run looks like in the terminal."""

import dataclasses

from oac_sdr.arrays import decibels
from oac_sdr.cli.common import Output, columns, figure
from oac_sdr.faults import Fault
from oac_sdr.results.run import Run


def describe_run(run: Run) -> Output:
    summary, settings = run.summary, run.settings
    experiment, powers = settings.experiment, run.manifest.link.get("power")
    power = powers and sum(powers) / len(powers)
    interval = f" ± {figure(summary.mse_ci95, 2)}" if summary.mse_ci95 else ""
    theory = figure(summary.mse_theory)
    layout = settings.layout
    uplink_ms = layout.uplink_symbols * layout.symbol_ticks / layout.sample_rate_hz * 1e3
    if experiment.combiner.lower() != "fixed":
        theory += " with the fixed combiner"
    if summary.mse and summary.mse_theory:
        theory += f" (measured is {decibels(summary.mse / summary.mse_theory):+.2f} dB from it)"
    rows = [
        (
            "testbed",
            f"{run.manifest.testbed}, K={settings.devices}, M={settings.antennas}",
        ),
        ("scheme", f"{experiment.scheme}, {experiment.combiner} combiner"),
        ("MSE", figure(summary.mse) + interval),
        *[("probe MSE", figure(summary.probe_mse))] * (summary.mse is None),
        ("theory", theory),
        ("NMSE", "n/a" if summary.nmse_db is None else f"{summary.nmse_db:.1f} dB"),
        ("mean power", f"{figure(summary.mean_power)} (P = {figure(power)})"),
        (
            "air time",
            f"{uplink_ms:g} ms of uplink a round, with {layout.training_symbols} training symbols",
        ),
        ("rounds", f"{summary.rounds_ok} good, {summary.rounds_failed} failed"),
        *(("", f"{count} {name}: {Fault(name).meaning}") for name, count in summary.faults.items()),
        *[("", f"{summary.rounds_partial} good ones are sums without a lost device")]
        * bool(summary.rounds_partial),
        ("calibrations", str(summary.calibrations)),
        *[("unfinished", run.manifest.cause or "still running, or killed")]
        * (run.manifest.status != "done"),
        ("saved in", str(run.folder)),
    ]
    figures = dataclasses.asdict(summary) | {
        "status": run.manifest.status,
        "power": power,
        "training_symbols": layout.training_symbols,
        "uplink_ms": uplink_ms,
        "run_dir": str(run.folder.resolve()),
    }
    return Output(figures, columns(rows), "" if summary.rounds_ok else "no round succeeded")
