"""Data that is filled in another shape than its file has, as a table is by its times.

Masks, truths and arrays that users give or get keep the file's shape.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from tcinpaint.layout import Array
from tcinpaint.media.source import Source


def restored(source: Source, array: Array, rest: Any = None) -> Array:
    """A result in the file's shape. What the array lacks is `rest`, or else the file's own."""
    if not (arrangement := source.arrangement) or arrangement.grows:
        return array
    whole, there = np.empty(arrangement.as_written.shape, array.dtype), arrangement.origin >= 0
    whole[...] = arrangement.as_written if rest is None else rest
    whole.flat[arrangement.origin[there]] = array[there]
    return whole


def as_stored(source: Source) -> Source:
    if not source.arrangement:
        return source
    return replace(source.arrangement.stored, memory_limit=source.memory_limit)


def arranged_like(other: Source, data: Source) -> Source:
    """Other values for the same file, such as its truth, in the shape that `data` has."""
    stored = as_stored(other)
    if stored.layout.shape != as_stored(data).layout.shape:
        return other
    if not data.arrangement:
        return stored
    values = data.arrangement.arranged(stored.read(), np.nan)
    return Source(other.path, replace(data.layout, dtype=values.dtype), lambda: values)
