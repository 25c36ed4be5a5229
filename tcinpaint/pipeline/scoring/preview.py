"""Keeps a picture's worth of the passing chunks, to show a result of any size and kind.

Every function here takes a mask and then arrays of its shape, and cuts them all alike.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from tcinpaint.layout import Array, Layout, Mask
from tcinpaint.reports.panels import View

_LONGEST = 1600  # pixels a side; a larger picture is thinned, ...
_SHORTEST = 64  # ... but not to a mere line


class Preview:
    """A photo; the frame of a clip with most gaps; or a well-damaged band of a volume."""

    def __init__(
        self, layout: Layout, height_axis: int, masks: Iterable[Mask], closeup: int = 0
    ) -> None:
        """`masks` is read only to choose a band. `closeup` is the side of a full-size crop."""
        self._layout, self._closeup = layout, closeup
        self._size = layout.shape[height_axis : height_axis + 2]
        self._frames = height_axis > 0
        whole = (slice(None), slice(None))
        self._place = ""
        # `_rest` takes a picture, with its colours, out of a frame or out of a chunk.
        self._rest: tuple[int | slice, ...] = whole
        if self._frames:
            self._rest = (*(side // 2 for side in layout.shape[1:height_axis]), *whole)
        elif layout.kind == "volume" and len(layout.shape) > 2:
            band = _choose_band(masks)
            self._rest = (*whole, *band)
            self._place = f"band {','.join(map(str, band))}"
        self._picture = _Picture(self._size, closeup)
        self._best = (-1, 0)
        self._row = 0

    def add(self, *arrays: Array) -> None:
        """Take the next rows."""
        start, self._row = self._row, self._row + len(arrays[0])
        if not self._frames:
            self._picture.add([array[self._rest] for array in arrays])
            return
        for frame, missing in enumerate(arrays[0], start):
            rank = np.count_nonzero(missing[self._rest]), -abs(frame - self._layout.shape[0] // 2)
            if rank > self._best:
                self._best = int(rank[0]), rank[1]
                self._place = f"{'frame' if self._layout.kind == 'video' else 'page'} {frame}"
                self._picture = _Picture(self._size, self._closeup)
                self._picture.add([array[frame - start][self._rest] for array in arrays])

    def overview(self) -> View:
        return View(self._place, *_joined(self._picture.thinned))

    def closeup(self) -> View | None:
        if not self._picture.crop:
            return None
        top, left = self._picture.corner
        place = ", ".join(filter(None, [self._place, f"close-up from x {left}, y {top}"]))
        return View(place, *self._picture.crop)


class _Picture:
    """Takes a picture strip by strip. Keeps it thinned, and the square with most gaps in full."""

    def __init__(self, size: Sequence[int], closeup: int) -> None:
        step = -(-max(size) // _LONGEST)
        self._steps = [max(1, min(step, side // _SHORTEST)) for side in size]
        self._height, self._side = size[0], closeup
        self.thinned: list[list[Array]] = []
        self.crop: list[Array] = []
        self.corner = (0, 0)
        self._recent: list[list[Array]] = []
        self._row = self._searched = self._most = 0

    def add(self, strip: list[Array]) -> None:
        down, across = self._steps
        self.thinned.append([array[-self._row % down :: down, ::across].copy() for array in strip])
        self._row += len(strip[0])
        if self._side:
            self._recent.append(strip)
            if self._row - self._searched >= self._side or self._row == self._height:
                self._search()

    def _search(self) -> None:
        """Try squares that overlap by half, and keep enough rows for the next ones to do so."""
        rows = _joined(self._recent) if self._recent[1:] else self._recent[0]
        height, width = rows[0].shape[:2]
        for top in _starts(height, self._side):
            for left in _starts(width, self._side):
                square = slice(top, top + self._side), slice(left, left + self._side)
                if (gaps := int(np.count_nonzero(rows[0][square]))) > self._most:
                    self._most, self.corner = gaps, (self._row - height + top, left)
                    self.crop = [array[square].copy() for array in rows]
        self._searched = self._row
        more = self._row < self._height
        self._recent = [[array[-self._side :].copy() for array in rows]] if more else []


def _starts(length: int, side: int) -> list[int]:
    last = max(0, length - side)
    return [*range(0, last, side // 2), last]


def _joined(strips: list[list[Array]]) -> list[Array]:
    return [np.concatenate(parts) for parts in zip(*strips, strict=True)]


def _choose_band(masks: Iterable[Mask]) -> tuple[int, ...]:
    """The band nearest the middle among those with at least half as many gaps as the worst."""
    gaps = np.asarray(sum(mask.sum(axis=(0, 1)) for mask in masks))
    bands = np.argwhere(2 * gaps >= gaps.max())
    return tuple(bands[abs(bands - np.array(gaps.shape) // 2).sum(axis=1).argmin()].tolist())
