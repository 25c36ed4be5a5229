"""Grow a streamed mask by a square, in the plane of the picture."""

from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from tcinpaint.imaging.dilation import dilate
from tcinpaint.layout import Mask

Pairs = Iterator[tuple[Any, Mask]]  # the first of each only has to have a length


def dilated(pairs: Pairs, radius: int, axes: tuple[int, ...]) -> Pairs:
    for axis in axes:
        pairs = _within_chunks(pairs, radius, axis) if axis else _across_chunks(pairs, radius)
    return pairs


def _within_chunks(pairs: Pairs, radius: int, axis: int) -> Pairs:
    for chunk, missing in pairs:
        yield chunk, dilate(missing, radius, [axis])


def _across_chunks(pairs: Pairs, radius: int) -> Pairs:
    """Hold each chunk back until the `radius` slices after it are known."""
    waiting: deque[Any] = deque()
    window: Mask | None = None  # the mask of the waiting chunks, after `behind` earlier slices
    behind = 0

    def release(lookahead: int) -> Pairs:
        nonlocal window, behind
        while window is not None and waiting:
            end = behind + len(waiting[0])
            if len(window) < end + lookahead:
                return
            yield waiting.popleft(), dilate(window[: end + radius], radius, [0])[behind:end]
            behind = min(radius, end)
            window = window[end - behind :]

    for chunk, missing in pairs:
        waiting.append(chunk)
        if window is None:
            window = np.broadcast_to(missing, (len(chunk), *missing.shape[1:]))
        else:
            rest = np.broadcast_shapes(window.shape[1:], missing.shape[1:])
            parts = ((window, len(window)), (missing, len(chunk)))
            window = np.concatenate([np.broadcast_to(part, (n, *rest)) for part, n in parts])
        yield from release(radius)
    yield from release(0)
