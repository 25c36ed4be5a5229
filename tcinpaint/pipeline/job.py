"""One medium from file to file. All that can be checked is checked before anything is solved."""

from __future__ import annotations

import math
from collections.abc import Generator
from contextlib import ExitStack, closing
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from tcinpaint import media
from tcinpaint.layout import Array
from tcinpaint.masks import prepare_mask
from tcinpaint.metrics import Scorer, Scores
from tcinpaint.pipeline.inputs import as_viewed, mask_warning, open_input, open_mask, require_known
from tcinpaint.pipeline.memory import PROGRAM_BYTES, Budget, format_size, plan_memory
from tcinpaint.pipeline.rows import Slab, as_slabs
from tcinpaint.pipeline.sample import Sample
from tcinpaint.pipeline.scoring import find_peak, find_truth
from tcinpaint.pipeline.settings import Job
from tcinpaint.pipeline.stream import Outcome, Stream
from tcinpaint.pipeline.watcher import Watcher
from tcinpaint.pipeline.workers import Threads, Workers
from tcinpaint.reports.record import Record
from tcinpaint.solvers import driver
from tcinpaint.solvers.result import Progress

if TYPE_CHECKING:
    from tcinpaint.pipeline.resume import Store

_STOPPED = {
    "max_iter": "stopped at the iteration limit before converging; raise --max-iter or --tol.",
    "time_limit": "stopped at the time limit before converging; raise --time-limit.",
}


@dataclass(frozen=True)
class Share:
    """One job's part of the machine."""

    cores: int
    budget: Budget
    sharers: int = 1  # jobs that run at once
    cluster: Workers | None = None


def run_job(job: Job, share: Share, watcher: Watcher) -> Record:
    source = open_input(job.input, job.reading, share.budget.limit, job.frames)
    path = job.output.resolve(source) if job.output else None
    if job.output and path:
        job.output.protected.check(path, job.save_mask, job.compare)
        if job.skip_existing and path.exists() and not (path.is_dir() and not any(path.iterdir())):
            return Record(str(job.input), str(path), method=job.method.name, status="skipped")
    return _Run(job, source, path, share, watcher).finish()


class _Run:
    def __init__(
        self, job: Job, source: media.Source, path: Path | None, share: Share, watcher: Watcher
    ) -> None:
        self.job, self.source, self.path, self.share = job, source, path, share
        self.layout, method = source.layout, job.method
        self.watcher, self.warnings = watcher, list[str]()
        self.missing = 0  # entries, counted as they are read
        driver.check(
            self.layout.fill_shape,
            self.layout.kind,
            method=method.name,
            reshape=method.reshape,
            **method.parameters,
        )
        self.mask = open_mask(job.mask, source, batch=job.in_batch)
        self.truth = find_truth(job, source, share.budget.limit)
        self.plan = plan_memory(self.layout, method, source.resident_bytes, share.budget.limit)
        self.output = self.saved_mask = None
        if path:
            self.output = media.prepare_output(path, source, job.encoding)
        if job.save_mask:
            self.saved_mask = prepare_mask(self.mask, job.save_mask)
        self.sample = Sample(as_viewed(source)) if job.compare else None
        if job.compare:
            from tcinpaint.reports.compare import prepare_picture

            prepare_picture(job.compare)

        room = (share.budget.limit - PROGRAM_BYTES) // share.sharers
        self.whole = self.plan.split.is_whole(self.layout.grid)
        self.threads = (
            1 if self.whole or share.cluster else min(share.cores, self.plan.workers(room))
        )
        at_once = share.cluster.count if share.cluster else self.threads
        self.bands = 1 if self.whole else min(at_once + 1, self.plan.bands(room, self.threads))

    def finish(self) -> Record:
        for warning in [*self.source.warnings, *(self.output.warnings if self.output else ())]:
            self._warn(warning)
        if self.plan.whole_need:
            self._warn(
                f"{self.job.method.name} needs about {format_size(self.plan.whole_need)} to see "
                "the whole array, so it runs on overlapping pieces, which changes its answer. "
                "Raise --memory-limit to avoid that."
            )
        need = self.plan.need(self.threads) + (self.bands - 1) * self.plan.band
        with self.share.budget.reserve(need):
            store = self._store()
            stream = self._stream(0.0, 0.5 if self.job.scoring.holdout else 1.0, store)
            scores = self._fill(stream)
            self._write_extras()
            if self.job.scoring.holdout and self.missing:
                scores = self._estimate(self.job.scoring.holdout)
        if store:
            store.clear()
        late = [*(self.output.warnings if self.output else ()), *stream.outcome.warnings]
        for warning in [*late, _STOPPED.get(stream.outcome.status)]:
            self._warn(warning)
        return self._record(stream.outcome, scores)

    def _fill(self, stream: Stream) -> Scores | None:
        scorer = None
        if self.truth:
            peak = find_peak(self.job.scoring.peak, self.source, self.truth)
            scorer = Scorer(as_viewed(self.source), peak)
        # The stages are closed in order, whichever of them fails, so that no decoder lives on.
        with ExitStack() as stack:
            read = stack.enter_context(closing(self._read()))
            filled = stack.enter_context(closing(stream.fill(read)))
            truth = None
            if self.truth and self.truth.slabs:
                truth = media.SliceReader(stack.enter_context(closing(self.truth.slabs())))
            finished = (self._observe(slab, truth, scorer) for slab in filled)
            if self.output:
                self.output.write(finished)
            for _ in finished:
                pass
        return scorer.scores() if scorer else None

    def _read(self) -> Generator[Slab]:
        with closing(self.mask.pairs()) as pairs:
            for slab in as_slabs(pairs, self.layout):
                if not slab.start and slab.counts.sum() == slab.missing.size:
                    require_known(self.mask, self.source)
                self.missing += int(slab.counts.sum())
                if slab.stop == self.layout.shape[0]:
                    self._warn(mask_warning(self.mask, self._missing_share))
                yield slab

    @property
    def _missing_share(self) -> float:
        return self.missing / math.prod(self.layout.fill_shape)

    def _observe(
        self, slab: Slab, reader: media.SliceReader | None, scorer: Scorer | None
    ) -> Array:
        filled = self.layout.without_alpha(slab.filled)
        truth = []
        if scorer:
            truth.append(reader.take(len(filled)) if reader else slab.values)
            scorer.add(filled, truth[0], slab.missing)
        if self.sample:
            self.sample.add(slab.missing, filled, *truth)
        return slab.filled

    def _stream(self, start: float, stop: float, store: Store | None = None) -> Stream:
        """A pass over the data that takes the job's progress from `start` to `stop`."""

        def report(fraction: float, progress: Progress | None) -> None:
            if progress:
                self.watcher.iterate(self.job, progress)
            self.watcher.advance(self.job, start + fraction * (stop - start))

        workers = self.share.cluster or Threads(self.threads, self.share.cores)
        split, method = self.plan.split, self.job.method
        return Stream(self.layout, split, method, workers, self.bands, report, store)

    def _store(self) -> Store | None:
        if self.whole or not self.path:
            return None
        from tcinpaint.pipeline.resume import Store

        files = [*(self.job.frames or [self.job.input]), *filter(None, [self.job.mask.mask])]
        stamps = [(status.st_size, status.st_mtime_ns) for status in map(Path.stat, files)]
        store = Store(self.path, (stamps, self.job.mask, self.job.method, self.plan.split))
        if store.was_stale:
            self._warn("the input or the options changed since the interrupted run; starting over.")
        return store

    def _write_extras(self) -> None:
        if self.saved_mask:
            self.saved_mask()
        if self.job.compare and self.sample:
            from tcinpaint.reports.compare import write_comparison

            write_comparison(self.job.compare, self.layout.peak, *self.sample.planes())

    def _estimate(self, fraction: float) -> Scores:
        from tcinpaint.pipeline.holdout import estimate

        return estimate(
            self.mask,
            self.layout,
            self._stream(0.5, 1.0).fill,
            rows=self.plan.split.longest(0),
            fraction=fraction,
            seed=self.job.mask.seed,
            peak=find_peak(self.job.scoring.peak, self.source, None),
        )

    def _warn(self, message: str | None) -> None:
        if message and message not in self.warnings:
            self.warnings.append(message)
            self.watcher.warn(self.job, message)

    def _record(self, outcome: Outcome, scores: Scores | None) -> Record:
        details = dict(outcome.details)
        if len(outcome.chosen) > 1:
            details["chosen_by_piece"] = dict(outcome.chosen)
        against = self.truth.kind if self.truth else "holdout" if scores else None
        return Record(
            input=str(self.job.input),
            output=str(self.path) if self.path else None,
            kind=self.layout.kind,
            shape=self.layout.shape,
            dtype=self.layout.dtype.name,
            method=self.job.method.name,
            parameters=outcome.parameters or self.job.method.parameters,
            missing=self._missing_share,
            status=outcome.status,
            iterations=outcome.iterations,
            seconds=outcome.seconds,
            pieces=outcome.pieces,
            resumed=outcome.resumed,
            scored_against=against,
            truth=str(self.truth.path) if self.truth else None,
            details=details,
            warnings=tuple(self.warnings),
            history=outcome.history,
            **asdict(scores or Scores()),
        )
