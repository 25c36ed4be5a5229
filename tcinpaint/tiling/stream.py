"""The heart of the pipeline: chunks go in with gaps, and come out filled, in order."""

from __future__ import annotations

import time
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from tcinpaint.clock import Deadline
from tcinpaint.layout import Layout, Region, count_gaps
from tcinpaint.methods.call import Method
from tcinpaint.solve.problem import Excerpt
from tcinpaint.solve.result import Progress, Result, Status
from tcinpaint.tiling.chunk import Chunk
from tcinpaint.tiling.executors import Executor, Pending, Task
from tcinpaint.tiling.geometry import Split, Tile, relative
from tcinpaint.tiling.rows import Rows
from tcinpaint.tiling.strips import Cutter, Strip
from tcinpaint.warning import warn

if TYPE_CHECKING:
    from tcinpaint.tiling.resume import Store

_STATUSES: list[Status] = ["converged", "max_iter", "time_limit"]  # from best to worst


@dataclass
class Tally:
    """The tiles' results, summed up. The details are those of the tile with most gaps."""

    status: Status = "converged"
    iterations: int = 0
    seconds: float = 0.0  # from the start of the first solve to the end of the last
    tiles: int = 0
    resumed: int = 0
    parameters: dict[str, Any] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)
    history: tuple[float, ...] = ()
    chosen: Counter[str] = field(default_factory=Counter)
    _most_gaps: int = 0

    @property
    def mixed(self) -> bool:
        """Whether different methods were chosen for different tiles."""
        return len(self.chosen) > 1

    def add(self, result: Result, gaps: int) -> None:
        self.tiles += 1
        self.status = max(self.status, result.status, key=_STATUSES.index)
        self.iterations = max(self.iterations, result.iterations)
        for warning in result.warnings:
            warn(warning)
        if "chosen" in result.details:
            self.chosen[result.details["chosen"]] += 1
        if gaps > self._most_gaps:
            self._most_gaps, self.history = gaps, tuple(result.history)
            self.parameters, self.details = result.parameters, result.details


@dataclass
class _Solve:
    """A tile under way."""

    tile: Tile
    task: Task
    extent: float  # its share of the whole job
    inside: Region  # the tile's view, in the task's arrays
    wait: Pending = field(init=False)
    key: str | None = None  # where to keep it, unless it came from there
    fraction: float = 0.0


@dataclass
class Stream:
    """One pass over the data. Tiles are solved in any order, but always joined in the same."""

    layout: Layout
    split: Split
    method: Method
    workers: Executor
    max_strips: int  # strips in memory at once
    report: Callable[[float, Progress | None], None]  # the share done, and the latest iteration
    store: Store | None = None
    tally: Tally = field(default_factory=Tally)
    deadline: Deadline | None = None  # by default, the method's time limit from the start
    purpose: str = ""  # of a pass that isn't the fill, whose own status nobody sees

    def fill(self, chunks: Iterator[Chunk]) -> Generator[Chunk]:
        self._rows = Rows(self.layout, self.method.errors)
        self._queue: deque[_Solve | Strip] = deque()  # each strip follows its tiles
        self._done = self._handed_out = 0.0
        self._began = 0.0
        self._deadline = self.deadline or Deadline.after(self.method.time_limit)
        under_way = 2 * self.workers.count  # so that no worker waits for us, or for a slow tile
        try:
            for strip in Cutter(chunks, self._rows, self.split).strips():
                extent = (strip.stop - strip.start) / self.layout.shape[0]
                self._handed_out = strip.start / self.layout.shape[0]
                for tile in strip.tiles:
                    yield from self._settle(under_way - 1, self.max_strips)
                    self._queue.append(self._start(tile, extent / len(strip.tiles), strip))
                self._queue.append(strip)
                yield from self._settle(under_way, self.max_strips - 1)
            yield from self._settle(0, 0)
            next(chunks, None)  # let the reader make its closing checks
        finally:
            self.workers.close()

    def _settle(self, tiles: int, strips: int) -> Iterator[Chunk]:
        """Finish the oldest work, until no more than this many tiles and strips are under way."""
        while self._queue:
            oldest = self._queue[0]
            if isinstance(oldest, Strip):
                self._done = oldest.stop / self.layout.shape[0]
                yield from self._rows.release(oldest.settled)
            else:
                solves = sum(isinstance(step, _Solve) for step in self._queue)
                if solves <= tiles and len(self._queue) - solves <= strips:
                    return
                self._join(oldest)
            self._queue.popleft()
            self._tell(None)

    def _start(self, tile: Tile, extent: float, strip: Strip) -> _Solve:
        self._began = self._began or time.monotonic()
        layout, method = self.layout, self._within_time(extent)
        (data, missing, ignored), inside = self._context(tile)
        meaning = layout.meaning.within(tile.view, layout.shape, layout.letters)
        task = Task(data, missing, layout.kind, method, self._excerpt(tile), ignored, meaning)
        solve = _Solve(tile, task, extent, inside)
        self._handed_out += extent
        if self.store:
            key = self.store.key(task)
            if saved := self.store.load(key, task):
                self.tally.resumed += 1
                solve.wait = lambda: saved
                return solve
            solve.key = key

        def listen(progress: Progress) -> None:
            solve.fraction = progress.fraction
            self._tell(progress)

        # Near the end, too few strips are left to give each core its own.
        last = self.layout.shape[0] - strip.stop < self.split.core[0]
        alone = len(strip.tiles) == 1 and (last or self.max_strips == 1)
        solve.wait = self.workers.submit(task, listen, alone=alone)
        return solve

    def _context(self, tile: Tile) -> tuple[list[Any], Region]:
        """The values, gaps and ignored entries that a tile sees, and where its view lies in them.
        At an end of an axis that wraps, it sees the other end too."""
        rows, view = self._rows, tile.view
        seen: list[Any] = [rows.values(view), rows.missing(view), rows.ignored(view)]
        inside = relative(view, view)
        for axis in self.layout.meaning.wraps[:1]:
            side = self.layout.shape[axis]
            if axis >= len(view) or (view[axis].start == 0) == (view[axis].stop == side):
                continue
            if not axis:
                warn("its longitude is its first axis, so tiles don't see across the date line.")
                continue
            length, first = inside[axis].stop, view[axis].start == 0
            context = length - (tile.target[axis].stop - tile.target[axis].start)
            rim = min(max(self.split.halo[axis], context), side - length)
            far = slice(side - rim, side) if first else slice(0, rim)
            box = (*view[:axis], far, *view[axis + 1 :])
            more: list[Any] = [rows.values(box), rows.missing(box), rows.ignored(box)]
            if seen[2] is not None or more[2] is not None:
                for each in (seen, more):
                    each[2] = np.zeros(each[1].shape, bool) if each[2] is None else each[2]
            pairs = zip(more, seen, strict=True) if first else zip(seen, more, strict=True)
            seen = [None if pair[0] is None else np.concatenate(pair, axis) for pair in pairs]
            inside = (*inside[:axis], slice(rim * first, rim * first + length), *inside[axis + 1 :])
        return seen, inside

    def _excerpt(self, tile: Tile) -> Excerpt | None:
        if self.layout.kind != "video":
            return None
        order = self.layout.field_order
        if order and tile.view[1].start % 2:
            order = "bff" if order == "tff" else "tff"
        return Excerpt(self.layout.grid, relative(tile.target, tile.view)[0], order)

    def _within_time(self, extent: float) -> Method:
        """The time limit is the whole job's, so a tile gets its share of what is left."""
        if self.method.time_limit is None:
            return self.method
        share = extent / max(1 - self._handed_out, extent)
        if share < 1:
            share = min(1.0, share * self.workers.count)
        return replace(self.method, time_limit=max(self._deadline.left * share, 1e-6))

    def _join(self, solve: _Solve) -> None:
        result = solve.wait()
        del solve.wait  # it refers back to the solve, and the cycle would keep the arrays alive
        self.tally.seconds = time.monotonic() - self._began
        if self.store and solve.key:
            self.store.save(solve.key, solve.task, result)
        self._rows.paste(solve.tile, result.filled[solve.inside])
        if solve.task.knows_nothing:
            self._rows.note_unreached(solve.tile)
        self.tally.add(result, count_gaps(solve.task.missing))
        if self.purpose and result.status == "time_limit":
            self._deadline.cut_short[self.purpose] = None
        self._done, solve.fraction = self._done + solve.extent, 0.0

    def _tell(self, progress: Progress | None) -> None:
        running = [step for step in list(self._queue) if isinstance(step, _Solve)]
        self.report(min(1.0, self._done + sum(s.extent * s.fraction for s in running)), progress)
