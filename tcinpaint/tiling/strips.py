"""Cuts a stream of chunks into strips along axis 0, and each strip into tiles around its gaps."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tcinpaint.layout import Region, count_gaps
from tcinpaint.tiling.chunk import Chunk
from tcinpaint.tiling.geometry import (
    Span,
    Split,
    Tile,
    bounds,
    covering_spans,
    grow,
    next_span,
    relative,
    size,
    whole,
)
from tcinpaint.tiling.rows import Rows
from tcinpaint.tiling.scenes import SceneCuts

_ENOUGH_KNOWN = 0.2  # a tile inside a wide hole looks further, until this share is known


@dataclass(frozen=True)
class Strip:
    start: int
    stop: int
    tiles: list[Tile]
    settled: int  # no later strip reads or writes the rows before this one


class Cutter:
    """Reads only as far ahead as the next strip needs. The cuts depend on the data alone."""

    def __init__(self, chunks: Iterator[Chunk], rows: Rows, split: Split) -> None:
        self._chunks, self._rows, self._split = chunks, rows, split
        self._grid = rows.layout.grid
        self._row_size = math.prod(rows.layout.fill_shape[1:])
        self._counts = np.zeros(self._grid[0], np.int64)
        self._scenes = SceneCuts()

    def strips(self) -> Iterator[Strip]:
        start = fade_in = 0
        while start < self._grid[0]:
            span, scene = self._next_span(start, fade_in)
            done = span.stop == self._grid[0]
            settled = span.stop if done else span.stop - self._split.halo[0]
            yield Strip(span.start, span.stop, self._tiles(span, scene), settled)
            start, fade_in = span.stop, span.fade_out

    def _next_span(self, start: int, fade_in: int) -> tuple[Span, slice]:
        split, counts = self._split, self._counts
        core = split.core[0]
        while True:
            horizon = start + core + core // 4 + split.halo[0] + 2
            self._read_to(horizon)
            scene = self._scene_at(start, horizon)
            if split.crop and not fade_in and not counts[start]:  # pass clean rows straight on
                clean = counts[start : min(scene.stop, start + core)]
                return Span(start, start + int(np.argmax(np.append(clean, 1) > 0))), scene
            gaps = counts if split.crop else np.ones(len(counts))
            span = next_span(gaps, start, scene.stop, core, fade_in, split.fade(0))
            # Rows with nothing known are filled from both sides, so no cut falls among them.
            if span.stop == scene.stop or counts[span.stop] < self._row_size:
                return span, scene
            core += max(core // 4, 1)

    def _read_to(self, stop: int) -> None:
        while self._rows.stop < min(stop, self._grid[0]):
            chunk = next(self._chunks)
            self._rows.append(chunk)
            self._counts[chunk.start : chunk.stop] = chunk.counts
            if self._split.scenes:
                self._scenes.add(chunk)
                if chunk.stop == self._grid[0]:
                    self._scenes.finish()

    def _scene_at(self, row: int, horizon: int) -> slice:
        starts = [*self._scenes.starts, self._grid[0]]
        index = bisect_right(starts, row)
        return slice(starts[index - 1], min(starts[index], horizon))

    def _tiles(self, span: Span, scene: slice) -> list[Tile]:
        if not (self._split.everywhere or self._counts[span.reach].any()):
            return []
        if self._split.is_whole(self._grid):
            box = (span.reach, *whole(self._grid[1:]))
            return [Tile(tuple(Span(part.start, part.stop) for part in box), box, box)]
        rows = grow((slice(span.start, span.stop),), self._split.halo[:1], (scene,))
        limits = (*rows, *whole(self._grid[1:]))
        gaps = self._rows.projection(span.reach) + self._split.everywhere
        return [self._tile((span, *rest), limits) for rest in covering_spans(gaps, self._split)]

    def _tile(self, spans: tuple[Span, ...], limits: Region) -> Tile:
        margins = self._split.halo
        target = tuple(span.reach for span in spans)
        inner = tuple(slice(span.start, span.stop) for span in spans)
        view = grow(inner, margins, limits)
        if self._split.crop:
            target = relative(bounds(self._rows.gaps(target)), target, +1)
            view = grow(target, margins, view)
        return Tile(spans, target, self._widened(view, limits))

    def _widened(self, view: Region, limits: Region) -> Region:
        """Add context until the view knows nearly as much as its strip does, or enough."""
        strip = 1 - self._counts[limits[0]].mean() / self._row_size
        margins = tuple(max(margin, 1) for margin in self._split.halo)
        while size(view) < size(limits):
            missing, ignored = self._rows.missing(view), self._rows.ignored(view)
            missing = missing if ignored is None else missing | ignored
            if 1 - count_gaps(missing) / missing.size >= min(_ENOUGH_KNOWN, strip / 2):
                break
            view = grow(view, margins, limits)
        return view
