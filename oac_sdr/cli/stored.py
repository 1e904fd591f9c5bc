"""Commands on stored runs. They need no radio."""

from pathlib import Path

import click

from oac_sdr.cli.common import Output, command

_path = click.Path(path_type=Path)


@command
@click.argument("folders", metavar="RUN...", nargs=-1, required=True, type=_path)
@click.option("--out", type=_path, metavar="FILE", help="[default: report.html in the first RUN]")
def report(folders: tuple[Path, ...], out: Path | None) -> Output:
    """Write one HTML page about a run, or comparing several."""
    from oac_sdr.cli.display import describe_run
    from oac_sdr.report.page import write_report
    from oac_sdr.results.run import load_run

    runs = [load_run(folder) for folder in folders]
    target = out or folders[0]
    target = target / "report.html" if target.is_dir() else target
    write_report(runs, target)
    described = [describe_run(run) for run in runs]
    figures = {"report": str(target.resolve()), "runs": [each.figures for each in described]}
    text = "\n\n".join([*(each.text for each in described), f"The report is {target}"])
    return Output({**described[0].figures, **figures}, text)


@command
@click.argument("folder", metavar="RUN", type=_path)
@click.option("--combiner", metavar="NAME", help="Another combiner, if the frame allows it.")
@click.option("--out", type=_path, metavar="DIR", help="The new run folder.")
def replay(folder: Path, combiner: str | None, out: Path | None) -> Output:
    """Decode a recorded run again, into a new run folder."""
    from oac_sdr.cli.display import describe_run
    from oac_sdr.results.run import load_run
    from oac_sdr.study import replay as replaying

    return describe_run(replaying.replay(load_run(folder), combiner, out))
