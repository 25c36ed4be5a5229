"""Progress and warnings, on standard error."""

from __future__ import annotations

import logging
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, TextIO

import click

from tcinpaint.cli.group import command_line
from tcinpaint.errors import printable
from tcinpaint.pipeline.progress import ProgressCallback
from tcinpaint.warning import log

if TYPE_CHECKING:
    from rich.progress import Progress as RichProgress

    from tcinpaint.pipeline.request.jobs import Job
    from tcinpaint.reports.record import Record
    from tcinpaint.solve.result import Progress

_TITLE_LETTERS = 24


@contextmanager
def watching(*, quiet: bool, verbose: bool, json_lines: bool = False) -> Iterator[Display]:
    """The display for one command. With `json_lines`, it prints each record as it comes."""
    display = Display(quiet=quiet, verbose=verbose, json_lines=json_lines)
    handler = _Logged(display, logging.CRITICAL if quiet else logging.WARNING)
    log.addHandler(handler)
    try:
        yield display
    finally:
        log.removeHandler(handler)
        display.close()


class Display(ProgressCallback):
    """Plain lines; on a terminal, also one bar with the latest residual and the time left."""

    wants_arrays = False

    def __init__(self, *, quiet: bool, verbose: bool, json_lines: bool) -> None:
        super().__init__(quiet=quiet, verbose=verbose)
        self.command = command_line()
        self.records: list[Record] = []
        self._json_lines = json_lines
        self._wants_bar = sys.stderr.isatty() and not (quiet or verbose)
        self._bar: RichProgress | None = None

    def begin(self, jobs: Sequence[Job]) -> None:
        super().begin(jobs)
        self.close()
        if self._wants_bar and jobs:
            name = printable(jobs[0].input.name)[-_TITLE_LETTERS:]
            self._bar = _new_bar()
            self._task = self._bar.add_task(
                name if len(jobs) == 1 else f"{len(jobs)} jobs", total=1, residual=""
            )
            self._bar.start()

    def show(self, fraction: float) -> None:
        if self._bar:
            self._bar.update(self._task, completed=fraction)

    def iterate(self, job: Job, progress: Progress) -> None:
        super().iterate(job, progress)
        if self._bar:
            self._bar.update(self._task, residual=f"residual {progress.residual:.1e}")

    def say(self, line: str) -> None:
        if not self._bar:
            with _unless_closed(sys.stderr):
                click.echo(line, err=True)
            return
        from rich.text import Text

        # A style on the whole print would also colour the bar that is redrawn below the line.
        self._bar.console.print(Text(line, style="yellow"))

    def finish(self, record: Record) -> None:
        self.records.append(record)
        if self._json_lines:
            with _unless_closed(sys.stdout):
                print(record.as_json(), flush=True)  # not click.echo: the bar may redirect stdout

    def close(self) -> None:
        if self._bar:
            self._bar.stop()


@contextmanager
def _unless_closed(stream: TextIO) -> Iterator[None]:
    """The files are the job's purpose, so it goes on when the reader of a pipe has left."""
    try:
        yield
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _new_bar() -> RichProgress:
    from rich import progress
    from rich.console import Console

    return progress.Progress(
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


class _Logged(logging.Handler):
    """Shows the warnings that the library logs."""

    def __init__(self, display: Display, level: int) -> None:
        super().__init__(level)
        self._display = display

    def emit(self, record: logging.LogRecord) -> None:
        self._display.say(f"Warning: {record.getMessage()}")
