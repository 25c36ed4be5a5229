"""A job's passes of the tiler over its data: the one that fills, and those of an estimate."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from tcinpaint.errors import TcinpaintError
from tcinpaint.layout import Layout
from tcinpaint.pipeline.progress import ProgressCallback
from tcinpaint.pipeline.request.jobs import Job
from tcinpaint.pipeline.request.naming import files_among
from tcinpaint.solve.result import Progress
from tcinpaint.solve.solver import Choice
from tcinpaint.tiling.executors import Executor, Threads
from tcinpaint.tiling.limits import Limits
from tcinpaint.tiling.memory import Budget, MemoryPlan, plan_memory
from tcinpaint.tiling.resume import Store
from tcinpaint.tiling.stream import Stream
from tcinpaint.warning import gathered


@dataclass(frozen=True)
class Share:
    """One job's part of the machine."""

    cores: int
    budget: Budget
    sharers: int = 1  # jobs that run at once
    cluster: Executor | None = None


class Passes:
    def __init__(
        self,
        job: Job,
        delegate: Choice | None,
        layout: Layout,
        limits: Limits,
        share: Share,
        callback: ProgressCallback,
        wants_errors: bool = False,
    ) -> None:
        """Plans the tiles of every pass, so that one which can't fit is refused before any runs."""
        self._job, self._layout, self._share, self._callback = job, layout, share, callback
        self._limits, limit, holdout = limits, limits.budget.limit, bool(job.scoring.holdout)
        self._method = replace(job.method, axes=layout.letters)
        if delegate:
            self._method = self._method.handed_to(delegate)
        errors, self.has_errors = replace(self._method, errors=True), bool(job.uncertainty)
        if job.uncertainty:  # first, as it needs the most
            self._errors_plan = plan_memory(layout, errors, limits.resident, limit)
        elif wants_errors and job.method.time_limit is None:  # unasked, so only if it fits
            with suppress(TcinpaintError), gathered(quiet=True):
                self._errors_plan = plan_memory(layout, errors, limits.resident, limit)
                self.has_errors = True
        # The parts of the job's progress and time at which the main pass and that of errors end.
        self._main_end = 0.5 if holdout or self.has_errors else 1.0
        self._errors_end = self._main_end if not self.has_errors else 0.75 if holdout else 1.0
        self.plan = plan_memory(layout, self._method, limits.resident, limit, holdout)

    @contextmanager
    def main(self, output: Path | None) -> Iterator[Stream]:
        """The pass that fills. Its tiles are kept beside `output` until the block ends well."""
        job, store = self._job, None
        if output and not self.plan.whole:
            files = files_among([*(job.frames or [job.input]), *job.mask.masks, *job.mask.ignores])
            stamps = [(status.st_size, status.st_mtime_ns) for status in map(Path.stat, files)]
            output = output.with_name(f"{output.name}.{job.draft.index}") if job.draft else output
            store = Store(output, (stamps, job.mask, self._method, self.plan.split))
        yield self._stream(self.plan, 0.0, self._main_end, store)
        if store and job.draft:
            job.draft.when_done.append(store.clear)
        elif store:
            store.clear()

    def trial(self, index: int, count: int) -> Stream:
        """One of the `count` passes of a holdout, which come last."""
        length = (1 - self._errors_end) / count
        start = self._errors_end + index * length
        return self._stream(self.plan, start, start + length, purpose="the trials of --holdout")

    def errors(self, layout: Layout) -> Stream:
        """The pass that gives standard errors, of data that has been widened to this layout."""
        part = self._main_end, self._errors_end
        stream = self._stream(self._errors_plan, *part, purpose="the pass of --uncertainty")
        return replace(stream, layout=layout, method=replace(self._method, errors=True))

    def _stream(
        self,
        plan: MemoryPlan,
        start: float,
        stop: float,
        store: Store | None = None,
        purpose: str = "",
    ) -> Stream:
        job, share, limits = self._job, self._share, self._limits

        def report(fraction: float, progress: Progress | None) -> None:
            if progress:
                self._callback.iterate(job, progress)
            self._callback.advance(job, start + fraction * (stop - start))

        remote = share.cluster.count if share.cluster else None
        load = plan.load(limits.fair_share, share.cores, remote)
        limits.hold(load.need)
        executor = share.cluster or Threads(load.threads, share.cores)
        stream = Stream(
            self._layout, plan.split, self._method, executor, load.strips, report, store
        )
        deadline = limits.deadline.share((stop - start) / (1 - start))
        return replace(stream, deadline=deadline, purpose=purpose)
