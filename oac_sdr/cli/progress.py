"""Progress, on standard error."""

import contextlib
import time
from collections.abc import Iterator

import click
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

_PLAIN_LINE_S = 5.0


class Bar:
    """Call it for each step. Where there is no terminal, it prints a line now and then."""

    def __init__(self, label: str, total: int) -> None:
        text = TextColumn("{task.description}", markup=False)
        self.widget = Progress(
            text, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(),
            console=Console(stderr=True), transient=True,
        )  # fmt: skip
        self._task = self.widget.add_task(label, total=total)
        self._done, self._total, self._last_line = 0, total, time.monotonic()

    def __call__(self, status: str, count: int = 1) -> None:
        self._done += count
        self._total = max(self._total, self._done)
        self.widget.update(self._task, completed=self._done, total=self._total, description=status)
        if (
            not self.widget.console.is_terminal
            and time.monotonic() - self._last_line > _PLAIN_LINE_S
        ):
            self._last_line = time.monotonic()
            click.echo(f"{self._done}/{self._total} {status}", err=True)


@contextlib.contextmanager
def progress_bar(label: str, total: int) -> Iterator[Bar]:
    bar = Bar(label, total)
    with bar.widget if bar.widget.console.is_terminal else contextlib.nullcontext():
        yield bar
