"""Entries that are neither known nor wanted: they sway nothing, and come out as they came."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from tcinpaint.layout import UNORDERED, Array, Layout, Mask
from tcinpaint.masks.dilate import dilated
from tcinpaint.masks.unfilled import Unfilled

Marked = tuple[Array, Mask, Mask | None]  # a chunk, what is missing in it, and what is ignored


def never_seen(unknown: Iterable[Mask], layout: Layout) -> Mask:
    """The places that are missing at every time.

    If no axis is named as time, it is the one that most of the gaps run right through.
    """
    letters = layout.letters or (layout.axes if layout.kind == "video" else "")
    axes = [letters.index("t")] if "t" in letters else range(len(layout.grid))
    found: dict[int, list[Mask]] = {axis: [] for axis in axes}
    for mask in unknown:
        for axis, parts in found.items():
            parts.append(np.asarray(mask.all(axis, keepdims=True)))
            if axis == 0:
                parts[:] = [np.logical_and.reduce(parts)]
    return max((np.concatenate(parts) for parts in found.values()), key=np.mean)


@dataclass
class _Waiting:
    marked: Marked

    def __len__(self) -> int:
        return len(self.marked[0])


def within_reach(
    marked: Iterator[Marked], steps: int, layout: Layout, unfilled: Unfilled | None = None
) -> Iterator[Marked]:
    """Ignore the gaps that are further from a known entry, along the axes that have an order."""
    letters = layout.letters or layout.axes
    axes = tuple(axis for axis, letter in enumerate(letters) if letter not in UNORDERED)
    known = ((_Waiting(m), ~(m[1] if m[2] is None else m[1] | m[2])) for m in marked)
    start = 0
    for waiting, near in dilated(known, steps, axes):
        chunk, missing, ignored = waiting.marked
        far = missing & ~near
        if unfilled:
            unfilled.add("max_distance", start, far)
        start += len(chunk)
        yield chunk, missing & near, far if ignored is None else far | ignored
