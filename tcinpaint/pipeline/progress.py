"""How running jobs talk to whoever started them."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from tcinpaint.errors import printable
from tcinpaint.warning import log

if TYPE_CHECKING:
    from tcinpaint.pipeline.request.jobs import Job
    from tcinpaint.reports.record import Record
    from tcinpaint.solve.result import Progress


class ProgressCallback:
    """Adds up the work that is done. Any thread may call it.

    The commands' display overrides `say`, `show` and `finish`.
    """

    command: Sequence[str] = ()  # the command line, for the foot of an HTML report
    wants_arrays = True  # a command has no use for a returned mask, which may outgrow memory

    def __init__(
        self,
        *,
        quiet: bool = False,
        verbose: bool = False,
        on_progress: Callable[[float], None] | None = None,
    ) -> None:
        self._verbose, self._on_progress = verbose and not quiet, on_progress
        self._jobs: Sequence[Job] = ()
        self._compared = False  # several methods run, so messages name theirs
        self._fractions: dict[int, float] = {}
        self._done = 0.0
        self._lock = threading.Lock()

    def begin(self, jobs: Sequence[Job]) -> None:
        """These jobs are about to run."""
        self._fractions, self._done = {}, 0.0
        self._jobs, self._compared = jobs, len({job.method.name for job in jobs}) > 1

    def advance(self, job: Job, fraction: float) -> None:
        """This share of the job is done. Estimates may fall back; the total never does."""
        with self._lock:
            before = self._fractions.get(id(job), 0.0)
            if fraction > before:
                self._fractions[id(job)] = fraction
                self._done += fraction - before
                self.show(min(1.0, round(self._done / len(self._jobs), 9)))

    def iterate(self, job: Job, progress: Progress) -> None:
        """A solver finished an iteration."""
        if self._verbose:
            state = f"iteration {progress.iteration}, residual {progress.residual:.3e}"
            self.say(printable(f"{self.subject(job)}: {state}"))

    def subject(self, job: Job) -> str:
        return f"{job.input}, {job.method.name}" if self._compared else str(job.input)

    def say(self, line: str) -> None:
        log.warning("%s", line)  # the one level that shows without any set-up

    def show(self, fraction: float) -> None:
        if self._on_progress:
            self._on_progress(fraction)

    def finish(self, record: Record) -> None:
        """A job ended. Records come in the order of the jobs."""
