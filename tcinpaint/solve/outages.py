"""Known entries of a table to hold out, in runs as long as its real gaps."""

import numpy as np

from tcinpaint.layout import Array, Mask

_MOST_COPIES = 60
_LONGEST = 0.25  # of a column's known entries, in one run
_THIN = 0.2  # of the share. A column with less than this gets more copies of its own gaps.


def outages_like(unknown: Mask, gaps: Mask, share: float, rng: np.random.Generator) -> Mask:
    """About this share of the known entries of each column that has `gaps`. All are (time, column).

    The gaps all move in time together, so that columns which fail at once are held out at once.
    """
    rows, width = gaps.shape
    edges = np.diff(gaps.T.astype(np.int8), prepend=0, append=0)
    (column, first), stop = np.nonzero(edges > 0), np.nonzero(edges < 0)[1]
    known: Array = (~unknown).sum(0)
    length = np.minimum(stop - first, np.maximum(_LONGEST * known, 1).astype(int)[column])
    held, quota = np.zeros(gaps.shape, bool), share * known * gaps.any(0)
    # One copy of all the gaps would hide this many known entries.
    reach = np.bincount(column, length, width) * known / rows
    together = True
    for _ in range(_MOST_COPIES):
        count = held.sum(0)
        together = together and count.sum() < 0.9 * quota.sum()
        short = count < (2 if together else _THIN) * quota
        if not short.any():
            break
        needed = (quota - count)[short].clip(0).sum() / (reach[short].sum() + 1e-9)
        # Runs that begin in the same row are taken or left together.
        taken = short[column] & (rng.random(len(gaps))[first] < max(needed, 0.05))
        at, runs = column[taken], length[taken]
        start = (first[taken] + rng.integers(rows)) % rows
        # Filling beyond the last known entry is a task of its own, so it is tried at the other end.
        leads, trails = first[taken] == 0, stop[taken] == rows
        start = np.select([leads, trails], [rows - runs, 0], start)
        # A run that joined one already held out, or passed the end, would be unlike the real ones.
        before = np.vstack([np.zeros(width, int), held.cumsum(0)])
        end = np.minimum(start + runs + 1, rows)
        free = before[end, at] == before[np.maximum(start - 1, 0), at]
        free &= leads | trails | ((start > 0) & (start + runs < rows))
        marks = np.zeros((rows + 1, width), np.int32)
        np.add.at(marks, (start[free], at[free]), 1)
        np.add.at(marks, ((start + runs)[free], at[free]), -1)
        held |= (marks.cumsum(0)[:-1] > 0) & ~unknown
    return held & (held.sum(0) < known)
