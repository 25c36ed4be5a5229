"""A job's passes of the tiler over its data: the one that fills, and those of an estimate."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from tcinpaint.layout import Layout
from tcinpaint.pipeline.progress import ProgressCallback
from tcinpaint.pipeline.request.jobs import Job
from tcinpaint.pipeline.request.naming import files_among
from tcinpaint.solve.result import Progress
from tcinpaint.solve.solver import Choice
from tcinpaint.tiling.executors import Executor, Threads
from tcinpaint.tiling.memory import PROGRAM_BYTES, Budget, plan_memory
from tcinpaint.tiling.resume import Store
from tcinpaint.tiling.stream import Stream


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
        resident: int,
        share: Share,
        callback: ProgressCallback,
    ) -> None:
        """Plans the tiles, given the `resident` bytes that the job's files hold in memory."""
        self._job, self._layout, self._share, self._callback = job, layout, share, callback
        # The part of the job's progress that is the main pass's.
        self._main_share = 0.5 if job.scoring.holdout or job.uncertainty else 1.0
        self._method = replace(job.method, axes=layout.letters)
        if delegate:
            self._method = self._method.handed_to(delegate)
        self.plan = plan_memory(layout, self._method, resident, share.budget.limit)
        self.load = self.plan.load(
            (share.budget.limit - PROGRAM_BYTES) // share.sharers,
            share.cores,
            share.cluster.count if share.cluster else None,
        )

    @contextmanager
    def main(self, output: Path | None) -> Iterator[Stream]:
        """The pass that fills. Its tiles are kept beside `output` until the block ends well."""
        job, store = self._job, None
        if output and not self.plan.whole:
            files = files_among([*(job.frames or [job.input]), *job.mask.masks, *job.mask.ignores])
            stamps = [(status.st_size, status.st_mtime_ns) for status in map(Path.stat, files)]
            store = Store(output, (stamps, job.mask, self._method, self.plan.split))
        yield self._stream(0.0, self._main_share, store)
        if store:
            store.clear()

    def trial(self, index: int, count: int) -> Stream:
        """One of the `count` passes that follow the main one."""
        length = (1 - self._main_share) / count
        start = self._main_share + index * length
        return self._stream(start, start + length)

    def errors(self, layout: Layout) -> Stream:
        """The pass that gives standard errors, of data that has been widened to this layout."""
        stream = self._stream(self._main_share, 1.0)
        return replace(stream, layout=layout, method=replace(self._method, errors=True))

    def _stream(self, start: float, stop: float, store: Store | None = None) -> Stream:
        job, share = self._job, self._share

        def report(fraction: float, progress: Progress | None) -> None:
            if progress:
                self._callback.iterate(job, progress)
            self._callback.advance(job, start + fraction * (stop - start))

        executor = share.cluster or Threads(self.load.threads, share.cores)
        strips = self.load.strips
        return Stream(self._layout, self.plan.split, self._method, executor, strips, report, store)
