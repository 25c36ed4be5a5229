"""The moving stretch of axis 0 that is in memory: read ahead, filled, then let go."""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from tcinpaint.layout import Array, Layout
from tcinpaint.pipeline.pieces.split import Box, Piece, relative, size
from tcinpaint.pipeline.slab import Slab


class Rows:
    """Slabs that pieces still need, addressed by their place in the whole array."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.stop = 0  # rows read so far
        self._slabs: deque[Slab] = deque()

    def append(self, slab: Slab) -> None:
        self._slabs.append(slab)
        self.stop = slab.stop

    def release(self, stop: int) -> Iterator[Slab]:
        """Hand over, and forget, the slabs that lie wholly before `stop`."""
        while self._slabs and self._slabs[0].stop <= stop:
            yield self._slabs.popleft()

    def take(self, name: str, box: Box) -> Array:
        """Part of the `values`, `missing` or `gaps`; a view where one slab holds it."""
        parts = [getattr(slab, name)[inside] for slab, inside, _ in self._parts(box)]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def shadow(self, rows: slice) -> Array:
        """The number of gaps among these rows, at each position on the other axes of the grid."""
        total = np.zeros(self.layout.grid[1:], np.int32)
        for slab, inside, _ in self._parts((rows,)):
            if slab.counts[inside].any():
                gaps = slab.gaps[inside]
                total += gaps[0] if len(gaps) == 1 else gaps.sum(axis=0, dtype=np.int32)
        return total

    def paste(self, piece: Piece, solved: Array) -> None:
        """Put the solution of a piece's view into the output."""
        for slab, inside, part in self._parts(piece.target):
            values = solved[relative(part, piece.view)]
            if slab.filled is slab.original:
                covers = size(part) == len(slab.original) * math.prod(self.layout.grid[1:])
                if covers and not self.layout.alpha:  # no later piece is in this band: no copy
                    slab.filled = values if values.flags.writeable else values.copy()
                    continue
                slab.filled = slab.original.copy()
            target = self.layout.without_alpha(slab.filled)[inside]
            if piece.fades_in:
                share = piece.share(part)
                _mix(target, values, share[..., None] if self.layout.has_channels else share)
            else:
                target[...] = values

    def _parts(self, box: Box) -> Iterator[tuple[Slab, Box, Box]]:
        """Each slab that `box` meets, with their common part in its own and in overall terms."""
        for slab in self._slabs:
            start, stop = max(box[0].start, slab.start), min(box[0].stop, slab.stop)
            if start < stop:
                inside = slice(start - slab.start, stop - slab.start)
                yield slab, (inside, *box[1:]), (slice(start, stop), *box[1:])


def _mix(target: Array, values: Array, share: Array) -> None:
    """Move `target` towards `values`. Known entries are equal in both, and so stay exact."""
    mixed = (share < 1) & (target != values)
    weight = np.broadcast_to(share, target.shape)[mixed]
    blend = (1 - weight) * target[mixed] + weight * values[mixed]
    target[...] = values
    if target.dtype.kind in "iu":
        # The top of a 64-bit range has no float of its own, and would round up out of it.
        blend = np.minimum(np.rint(blend), np.nextafter(np.iinfo(target.dtype).max + 1.0, 0))
    target[mixed] = np.rint(blend) if target.dtype.kind == "b" else blend
