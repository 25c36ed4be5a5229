"""The heart of the pipeline: slabs go in with gaps, and come out filled, in order."""

from __future__ import annotations

import time
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from tcinpaint.layout import Layout
from tcinpaint.pipeline.pieces.bands import Band, Cutter
from tcinpaint.pipeline.pieces.rows import Rows
from tcinpaint.pipeline.pieces.split import Piece, Split
from tcinpaint.pipeline.pieces.workers import Pending, Task, Workers
from tcinpaint.pipeline.settings import Method
from tcinpaint.pipeline.slab import Slab
from tcinpaint.solvers.result import Progress, Result, Status

if TYPE_CHECKING:
    from tcinpaint.pipeline.pieces.resume import Store

_STATUSES: list[Status] = ["converged", "max_iter", "time_limit"]  # from best to worst


@dataclass
class Outcome:
    """The pieces' results, summed up. The details are those of the piece with most gaps."""

    status: Status = "converged"
    iterations: int = 0
    seconds: float = 0.0  # from the start of the first solve to the end of the last
    pieces: int = 0
    resumed: int = 0
    parameters: dict[str, Any] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)
    history: tuple[float, ...] = ()
    chosen: Counter[str] = field(default_factory=Counter)
    warnings: dict[str, None] = field(default_factory=dict)  # an ordered set
    _most_gaps: int = 0

    def add(self, result: Result, gaps: int) -> None:
        self.pieces += 1
        self.status = max(self.status, result.status, key=_STATUSES.index)
        self.iterations = max(self.iterations, result.iterations)
        self.warnings |= dict.fromkeys(result.warnings)
        if "chosen" in result.details:
            self.chosen[result.details["chosen"]] += 1
        if gaps > self._most_gaps:
            self._most_gaps, self.history = gaps, tuple(result.history)
            self.parameters, self.details = result.parameters, result.details


@dataclass
class _Solve:
    """A piece under way."""

    piece: Piece
    task: Task
    extent: float  # its share of the whole job
    wait: Pending = field(init=False)
    key: str | None = None  # where to keep it, unless it came from there
    fraction: float = 0.0


@dataclass
class Stream:
    """One pass over the data. Pieces are solved in any order, but always joined in the same."""

    layout: Layout
    split: Split
    method: Method
    workers: Workers
    max_bands: int  # bands in memory at once
    report: Callable[[float, Progress | None], None]  # the share done, and the latest iteration
    store: Store | None = None
    outcome: Outcome = field(default_factory=Outcome)

    def fill(self, slabs: Iterator[Slab]) -> Generator[Slab]:
        self._rows = Rows(self.layout)
        self._queue: deque[_Solve | Band] = deque()  # each band follows its pieces
        self._done = self._handed_out = 0.0
        self._began = 0.0
        under_way = 2 * self.workers.count  # so that no worker waits for us, or for a slow piece
        try:
            for band in Cutter(slabs, self._rows, self.split).bands():
                extent = (band.stop - band.start) / self.layout.shape[0]
                self._handed_out = band.start / self.layout.shape[0]
                for piece in band.pieces:
                    yield from self._settle(under_way - 1, self.max_bands)
                    self._queue.append(self._start(piece, extent / len(band.pieces), band))
                self._queue.append(band)
                yield from self._settle(under_way, self.max_bands - 1)
            yield from self._settle(0, 0)
            next(slabs, None)  # let the reader make its closing checks
        finally:
            self.workers.close()

    def _settle(self, pieces: int, bands: int) -> Iterator[Slab]:
        """Finish the oldest work, until no more than this many pieces and bands are under way."""
        while self._queue:
            oldest = self._queue[0]
            if isinstance(oldest, Band):
                self._done = oldest.stop / self.layout.shape[0]
                yield from self._rows.release(oldest.settled)
            else:
                solves = sum(isinstance(step, _Solve) for step in self._queue)
                if solves <= pieces and len(self._queue) - solves <= bands:
                    return
                self._join(oldest)
            self._queue.popleft()
            self._tell(None)

    def _start(self, piece: Piece, extent: float, band: Band) -> _Solve:
        self._began = self._began or time.monotonic()
        data, missing = self._rows.values(piece.view), self._rows.missing(piece.view)
        task = Task(data, missing, self.layout.kind, self._within_time(extent))
        solve = _Solve(piece, task, extent)
        self._handed_out += extent
        if self.store:
            key = self.store.key(task)
            if saved := self.store.load(key, task):
                self.outcome.resumed += 1
                solve.wait = lambda: saved
                return solve
            solve.key = key

        def listen(progress: Progress) -> None:
            solve.fraction = progress.fraction
            self._tell(progress)

        # Near the end, too few bands are left to give each core its own.
        last = self.layout.shape[0] - band.stop < self.split.core[0]
        alone = len(band.pieces) == 1 and (last or self.max_bands == 1)
        solve.wait = self.workers.submit(task, listen, alone=alone)
        return solve

    def _within_time(self, extent: float) -> Method:
        """The time limit is the whole job's, so a piece gets its share of what is left."""
        if self.method.time_limit is None:
            return self.method
        left = self.method.time_limit - (time.monotonic() - self._began)
        share = extent / max(1 - self._handed_out, extent)
        if share < 1:
            share = min(1.0, share * self.workers.count)
        return replace(self.method, time_limit=max(left * share, 1e-6))

    def _join(self, solve: _Solve) -> None:
        result = solve.wait()
        del solve.wait  # it refers back to the solve, and the cycle would keep the arrays alive
        self.outcome.seconds = time.monotonic() - self._began
        if self.store and solve.key:
            self.store.save(solve.key, solve.task, result)
        self._rows.paste(solve.piece, result.filled)
        self.outcome.add(result, int(np.count_nonzero(solve.task.missing)))
        self._done, solve.fraction = self._done + solve.extent, 0.0

    def _tell(self, progress: Progress | None) -> None:
        running = [step for step in list(self._queue) if isinstance(step, _Solve)]
        self.report(min(1.0, self._done + sum(s.extent * s.fraction for s in running)), progress)
