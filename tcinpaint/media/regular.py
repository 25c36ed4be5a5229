"""Whether times lie on a regular series of steps, some of which may be absent."""

import numpy as np

from tcinpaint.layout import Array

_JITTER = 0.11  # of a step. Months differ by a tenth.


def regular_places(times: Array) -> Array | None:
    """The number of each time's step, from 0. The shortest interval must be the commonest."""
    intervals = np.diff(np.asarray(times, float))
    if not len(intervals) or not ((intervals > 0).all() or (intervals < 0).all()):
        return None
    intervals = np.abs(intervals)
    counts = np.rint(intervals / intervals[intervals < 1.5 * intervals.min()].mean())
    step = intervals.sum() / counts.sum()
    kinds, often = np.unique(counts, return_counts=True)
    if kinds[often.argmax()] != 1 or np.abs(intervals - counts * step).max() > _JITTER * step:
        return None
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)
