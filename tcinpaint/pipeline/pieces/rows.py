"""The moving stretch of axis 0 that is in memory: read ahead, filled, then let go."""

from collections import defaultdict, deque
from collections.abc import Iterator

import numpy as np

from tcinpaint.layout import Array, Layout, Mask
from tcinpaint.pipeline.pieces.split import Box, Piece, relative, size, whole
from tcinpaint.pipeline.slab import Slab

Patch = tuple[Piece, Box, Array]  # the values that a piece gives to part of one slab


class Rows:
    """Slabs that pieces still need, addressed by their place in the whole array.

    Solutions wait as patches until their slab leaves, so a frame with a small stamp is held once.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.stop = 0  # rows read so far
        self._slabs: deque[Slab] = deque()
        self._patches: dict[int, list[Patch]] = defaultdict(list)  # by the start of their slab

    def append(self, slab: Slab) -> None:
        self._slabs.append(slab)
        self.stop = slab.stop

    def release(self, stop: int) -> Iterator[Slab]:
        """Hand over filled, and forget, the slabs that lie wholly before `stop`."""
        while self._slabs and self._slabs[0].stop <= stop:
            slab = self._slabs.popleft()
            for patch in self._patches.pop(slab.start, ()):
                self._apply(slab, *patch)
            yield slab

    def values(self, box: Box) -> Array:
        return _joined([slab.values[inside] for slab, inside, _ in self._parts(box)])

    def gaps(self, box: Box) -> Mask:
        return _joined([slab.gaps[inside] for slab, inside, _ in self._parts(box)])

    def missing(self, box: Box) -> Mask:
        parts = [slab.missing[inside] for slab, inside, _ in self._parts(box)]
        if self.layout.has_channels and not any(part.strides[-1] for part in parts):
            # NumPy is several times slower at copying along a short axis that it broadcasts.
            return np.stack([self.gaps(box)] * self.layout.fill_shape[-1], axis=-1)
        return _joined(parts)

    def shadow(self, rows: slice) -> Array:
        """The number of gaps among these rows, at each position on the other axes of the grid."""
        total = np.zeros(self.layout.grid[1:], np.int32)
        for slab, inside, _ in self._parts((rows,)):
            if slab.counts[inside].any():
                gaps = slab.gaps[inside]
                total += gaps[0] if len(gaps) == 1 else gaps.sum(axis=0, dtype=np.int32)
        return total

    def paste(self, piece: Piece, solved: Array) -> None:
        """Take the solution of a piece's view. Pieces must come in the order of cutting."""
        for slab, _, part in self._parts(piece.target):
            values = solved[relative(part, piece.view)]
            if piece.target != piece.view or not values.flags.writeable:
                values = values.copy()  # lets the context go
            self._patches[slab.start].append((piece, part, values))

    def _apply(self, slab: Slab, piece: Piece, part: Box, values: Array) -> None:
        frame = (slice(slab.start, slab.stop), *whole(self.layout.grid[1:]))
        if slab.filled is slab.original:
            if size(part) == size(frame) and not self.layout.alpha:
                slab.filled = values
                return
            slab.filled = slab.original.copy()
        filled = self.layout.without_alpha(slab.filled)
        for box, fades in piece.zones(part):
            target, given = filled[relative(box, frame)], values[relative(box, part)]
            if fades:
                share = piece.share(box)
                _mix(target, given, share[..., None] if self.layout.has_channels else share)
            else:
                target[...] = given

    def _parts(self, box: Box) -> Iterator[tuple[Slab, Box, Box]]:
        """Each slab that `box` meets, with their common part in its own and in overall terms."""
        for slab in self._slabs:
            start, stop = max(box[0].start, slab.start), min(box[0].stop, slab.stop)
            if start < stop:
                inside = slice(start - slab.start, stop - slab.start)
                yield slab, (inside, *box[1:]), (slice(start, stop), *box[1:])


def _joined(parts: list[Array]) -> Array:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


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
