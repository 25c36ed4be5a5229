"""A box as it was typed, turned into pixels and frames of one input."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from functools import lru_cache, reduce

import numpy as np

from tcinpaint.errors import TcinpaintError
from tcinpaint.layout import Mask
from tcinpaint.masks.sources import Marker, fixed_marker, frame_axis
from tcinpaint.masks.spec import PLACES, Box, Length, Moment, Percent, Seconds
from tcinpaint.media import Source

_ROUNDING = 0.0005  # seconds: Matroska's times are in whole milliseconds


def extent(box: Box, source: Source, option: str = "--box") -> dict[int, tuple[int, int]]:
    """The start and the stop along each axis that the box limits."""
    shape, (rows, columns) = source.layout.fill_shape, source.layout.plane
    across, down = PLACES[box.place] if box.place else (None, None)
    found = {
        rows: _stretch(box.y, box.height, down, shape[rows]),
        columns: _stretch(box.x, box.width, across, shape[columns]),
    }
    if any(start >= shape[axis] for axis, (start, _) in found.items()):
        raise TcinpaintError(
            f"{source.path}: {option} {box} lies outside its {shape[columns]}×{shape[rows]} "
            "pixels. A box is X,Y,W,H from the top left."
        )
    if box.frames:
        axis = frame_axis(source)
        count = 1 if axis is None else shape[axis]
        first, last = (_frame(moment, box, source) for moment in box.frames)
        if first is not None and first >= count:
            end = f"the last frame, {count - 1}. Frames count from 0."
            if isinstance(box.frames[0], Seconds):
                end = f"the end of the clip, at {_times(source)[-1]:.2f} s."
            raise TcinpaintError(f"{source.path}: {option} {box} starts after {end}")
        if axis is not None:
            found[axis] = (first or 0, count if last is None else last + 1)
    return found


def box_marker(box: Box, source: Source, option: str = "--box") -> Marker:
    if arrangement := source.arrangement:  # the box is in the file's rows and columns
        marks = box_marker(box, arrangement.stored, option)(arrangement.as_written, 0)
        return fixed_marker(arrangement.arranged(marks, False))
    shape, spans = source.layout.fill_shape, extent(box, source, option)

    @lru_cache(maxsize=1)
    def draw(length: int, first: int, end: int) -> Mask:
        sides = [n if a in spans else 1 for a, n in enumerate(shape)]
        inside = np.zeros([length, *sides[1:]], bool)
        window = [slice(*spans.get(axis, (None,))) for axis in range(1, len(shape))]
        inside[(slice(first, end), *window)] = True
        return inside

    def mark(chunk: np.ndarray, start: int) -> Mask:
        first, end = (min(max(e - start, 0), len(chunk)) for e in spans.get(0, (0, shape[0])))
        # A box in all the frames of a chunk, or in none, is drawn once, and they share it.
        if 0 not in source.layout.plane and end - first in (0, len(chunk)):
            return draw(1, 0, int(end > first))
        return draw(len(chunk), first, end)

    return mark


def within_marker(boxes: Sequence[Box], source: Source) -> Marker | None:
    """The union of the boxes of --within, if there are any."""
    marks = [box_marker(box, source, "--within") for box in boxes]
    return union(marks) if marks else None


def union(marks: Sequence[Marker]) -> Marker:
    return lambda chunk, start: reduce(np.logical_or, (mark(chunk, start) for mark in marks))


def limited(mark: Marker, within: Marker | None) -> Marker:
    return (lambda chunk, start: mark(chunk, start) & within(chunk, start)) if within else mark


def _stretch(start: Length, length: Length, anchor: float | None, side: int) -> tuple[int, int]:
    """Percentages are rounded outwards, so that the box covers all that was meant."""
    offset, size = (n.value * side / 100 if isinstance(n, Percent) else n for n in (start, length))
    if anchor is not None:
        size = math.ceil(min(size, side) - 1e-6)
        offset = math.floor(anchor * (side - size))
    first = math.floor(offset + 1e-6)
    return first, max(math.ceil(offset + size - 1e-6), first + 1)


def _frame(moment: Moment, box: Box, source: Source) -> int | None:
    """The frame that is on show at a moment; past the end, one more than there are."""
    if not isinstance(moment, Seconds):
        return moment
    if source.layout.kind != "video":
        raise TcinpaintError(f"{source.path}: the box {box} gives a time, but this is not a clip.")
    return bisect_right(_times(source), moment.value + _ROUNDING) - 1


def _times(source: Source) -> list[float]:
    """When each frame starts and the last ends, in seconds from the first, as players count."""
    timing = source.timing
    return ((np.asarray(timing.ticks) - timing.ticks[0]) * float(timing.tick)).tolist()
