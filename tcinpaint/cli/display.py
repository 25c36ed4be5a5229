"""Progress and warnings, on standard error."""

import re
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import click

from tcinpaint.pipeline.settings import Job
from tcinpaint.pipeline.watcher import Watcher
from tcinpaint.reports.text import printable
from tcinpaint.solvers.result import Progress


@contextmanager
def watching(jobs: Sequence[Job], *, quiet: bool, verbose: bool) -> Iterator[Watcher]:
    """The display that suits the options: nothing, plain lines, or on a terminal one bar."""
    if quiet:
        yield Watcher()
    elif verbose or not sys.stderr.isatty():
        yield _Lines(verbose)
    else:
        bar = _Bar(jobs)
        with bar.display:
            yield bar


def warning(path: object, message: str) -> str:
    named = re.match(r"[^:]*\.\w+: ", message) or message.startswith(f"{path}:")
    return printable(f"Warning: {message}" if named else f"Warning: {path}: {message}")


class _Lines(Watcher):
    def __init__(self, verbose: bool) -> None:
        self._verbose = verbose

    def iterate(self, job: Job, progress: Progress) -> None:
        if self._verbose:
            line = f"{job.input}: iteration {progress.iteration}, residual {progress.residual:.3e}"
            click.echo(printable(line), err=True)

    def warn(self, job: Job, message: str) -> None:
        click.echo(warning(job.input, message), err=True)


class _Bar(Watcher):
    """One bar for all the jobs, with the latest residual and the time left."""

    def __init__(self, jobs: Sequence[Job]) -> None:
        from rich import progress
        from rich.console import Console

        self.display = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(bar_width=None),
            progress.TaskProgressColumn(),
            progress.TextColumn("{task.fields[residual]}", markup=False),
            progress.TimeRemainingColumn(),
            progress.TextColumn("left"),
            console=Console(stderr=True, soft_wrap=True),
            transient=True,
            redirect_stdout=sys.stdout.isatty(),
        )
        title = printable(jobs[0].input.name)[-24:] if len(jobs) == 1 else f"{len(jobs)} jobs"
        self._task = self.display.add_task(title, total=len(jobs), residual="")
        self._fractions: dict[int, float] = {}
        self._lock = threading.Lock()

    def advance(self, job: Job, fraction: float) -> None:
        with self._lock:  # estimates may fall back; the bar doesn't
            gain = max(0.0, fraction - self._fractions.get(id(job), 0.0))
            self._fractions[id(job)] = self._fractions.get(id(job), 0.0) + gain
        self.display.advance(self._task, gain)

    def iterate(self, job: Job, progress: Progress) -> None:
        self.display.update(self._task, residual=f"residual {progress.residual:.1e}")

    def warn(self, job: Job, message: str) -> None:
        self.display.console.out(warning(job.input, message), style="yellow", highlight=False)
