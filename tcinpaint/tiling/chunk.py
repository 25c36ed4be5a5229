"""Rows of data with their mask, as they pass from stage to stage."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tcinpaint.layout import Array, Layout, Mask, Planar, Region, compact, pixel_gaps


@dataclass
class Chunk:
    """Consecutive rows on their way through the pipeline, in the data's own units and type.

    The data is (rows, *layout.shape[1:]). The masks have no alpha, and may be broadcast views.
    """

    layout: Layout
    start: int
    original: Array | Planar  # never written to
    missing: Mask
    filled: Array | Planar  # the original itself, until a tile is pasted into it
    as_read: Array | Planar | None = None  # if `original` has had a see-through mark lifted off
    ignored: Mask | None = None  # entries that are neither known nor wanted
    unreached: Mask | None = None  # where a tile had no known entry to fill from

    @property
    def stop(self) -> int:
        return self.start + len(self.original)

    @property
    def values(self) -> Array:
        return self.layout.without_alpha(np.asarray(self.original))

    def region(self, box: Region) -> Array:
        """What a solver gets of a box on the grid, counted from this chunk's start."""
        if isinstance(self.original, Planar):
            return self.original.region(box, self.gaps)
        return self.values[box]

    def sampled(self, rows: Array, columns: Array) -> Array:
        """The values where these rows and columns cross, in each frame."""
        if isinstance(self.original, Planar):
            return self.original.sampled(rows, columns)
        return self.values[:, rows[:, None], columns]

    @cached_property
    def gaps(self) -> Mask:
        """On the grid: where any channel is missing."""
        return pixel_gaps(self.missing, len(self.layout.grid))

    @cached_property
    def counts(self) -> Array:
        """The number of missing entries in each row."""
        small = compact(self.missing)
        counts = np.array([np.count_nonzero(row) for row in small])
        return np.broadcast_to(counts * (self.missing[0].size // small[0].size), len(self.missing))


def as_chunks(marked: Iterable[Sequence[Any]], layout: Layout) -> Iterator[Chunk]:
    """From each run of data, what is missing in it and, if anything is, what is ignored."""
    start = 0
    for original, missing, *ignored in marked:
        if len(original):
            yield Chunk(layout, start, original, missing, original, None, *ignored)
            start += len(original)
