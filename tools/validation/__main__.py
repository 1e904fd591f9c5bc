import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import click

from oac_sdr.errors import OacError
from validation import manual
from validation.registry import all_groups
from validation.seeds import workers

GROUPS = all_groups()


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(sorted(GROUPS)))
@click.option(
    "--root",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    default=manual.ROOT,
    help="Write into the README.md and docs/ of this folder, in place of the checkout's.",
)
def main(names: tuple[str, ...], root: Path) -> None:
    """Measure the named groups, or all of them, and write their tables into the manual."""
    names = names or tuple(GROUPS)
    try:
        pages = {name: manual.page_of(name, root) for name in names}
        # A thread a group only waits for runs, and so keeps every core supplied.
        with ThreadPoolExecutor(len(pages)) as threads, workers():
            tables = {name: threads.submit(GROUPS[name]) for name in pages}
            for name, table in tables.items():
                manual.write(pages[name], name, table.result())
                click.echo(f"{name}, in {pages[name].relative_to(root)}\n\n{table.result()}\n")
    except OacError as error:
        raise click.ClickException(str(error)) from None
    click.echo(f"This took {sum(os.times()[:4]) / 60:.1f} minutes of processor time.")


main(prog_name="tools/validate")
