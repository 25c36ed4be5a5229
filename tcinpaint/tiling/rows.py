"""The moving stretch of axis 0 that is in memory: read ahead, filled, then let go."""

from collections import defaultdict, deque
from collections.abc import Iterator

import numpy as np

from tcinpaint.layout import Array, Layout, Mask, Planar, Region
from tcinpaint.meaning import Meaning
from tcinpaint.tiling.chunk import Chunk
from tcinpaint.tiling.geometry import Tile, around, relative, size, whole

Solution = tuple[Tile, Region, Array]  # the values that a tile gives to part of one chunk


class Rows:
    """Chunks that tiles still need, addressed by their place in the whole array.

    Solutions wait, cropped, until their chunk leaves, so a frame with a small stamp is held once.
    """

    def __init__(self, layout: Layout, errors: bool = False) -> None:
        """With `errors` the solutions are amounts, whatever the values are."""
        self.layout = layout
        self._meaning = Meaning() if errors else layout.meaning
        self.stop = 0  # rows read so far
        self._chunks: deque[Chunk] = deque()
        self._solutions: dict[int, list[Solution]] = defaultdict(list)  # by their chunk's start

    def append(self, chunk: Chunk) -> None:
        self._chunks.append(chunk)
        self.stop = chunk.stop

    def release(self, stop: int) -> Iterator[Chunk]:
        """Hand over filled, and forget, the chunks that lie wholly before `stop`."""
        while self._chunks and self._chunks[0].stop <= stop:
            chunk = self._chunks.popleft()
            if solutions := self._solutions.pop(chunk.start, None):
                chunk.filled = self._filled(chunk, solutions)
            yield chunk

    def values(self, box: Region) -> Array:
        parts = list(self._parts(box))
        if len(parts) == 1:
            return parts[0][0].region(parts[0][1])
        channels = self.layout.fill_shape[len(box) :]
        values = np.empty((*(part.stop - part.start for part in box), *channels), self.layout.dtype)
        for chunk, inside, part in parts:  # one at a time, as a region may be a new array
            values[relative(part, box)[0]] = chunk.region(inside)
        return values

    def gaps(self, box: Region) -> Mask:
        parts = [chunk.gaps[inside] for chunk, inside, _ in self._parts(box)]
        if _shared(parts):
            return np.broadcast_to(parts[0][0], (sum(map(len, parts)), *parts[0].shape[1:]))
        return _joined(parts)

    def missing(self, box: Region) -> Mask:
        parts = [chunk.missing[inside] for chunk, inside, _ in self._parts(box)]
        if self.layout.has_channels and not any(part.strides[-1] for part in parts):
            gaps = self.gaps(box)  # the channels share it
            return np.broadcast_to(gaps[..., None], (*gaps.shape, self.layout.fill_shape[-1]))
        return _joined(parts)

    def ignored(self, box: Region) -> Mask | None:
        parts = [c.ignored[inside] for c, inside, _ in self._parts(box) if c.ignored is not None]
        return _joined(parts) if any(part.any() for part in parts) else None

    def projection(self, rows: slice) -> Array:
        """The number of gaps among these rows, at each position on the other axes of the grid."""
        parts = [chunk.gaps[inside] for chunk, inside, _ in self._parts((rows,))]
        if _shared(parts):
            return parts[0][0] * np.int32(sum(map(len, parts)))
        total = np.zeros(self.layout.grid[1:], np.int32)
        for gaps in parts:
            if len(gaps) > 1 and gaps.strides[0]:
                total += gaps.sum(axis=0, dtype=np.int32)
            else:
                total += gaps[0] if len(gaps) == 1 else gaps[0] * np.int32(len(gaps))
        return total

    def paste(self, tile: Tile, solved: Array) -> None:
        """Take the solution of a tile's view. Tiles must come in the order of cutting."""
        for chunk, _, part in self._parts(tile.target):
            values = solved[relative(part, tile.view)]
            if 3 * size(tile.target) < 2 * size(tile.view) or not values.flags.writeable:
                values = values.copy()  # lets the context go
            self._solutions[chunk.start].append((tile, part, values))

    def note_unreached(self, tile: Tile) -> None:
        for chunk, inside, _ in self._parts(tile.target):
            if chunk.unreached is None:
                chunk.unreached = np.zeros(chunk.missing.shape, bool)
            chunk.unreached[inside] = True

    def _filled(self, chunk: Chunk, solutions: list[Solution]) -> Array | Planar:
        frame = (slice(chunk.start, chunk.stop), *whole(self.layout.grid[1:]))
        original, (_, first_part, first_values) = chunk.original, solutions[0]
        if isinstance(original, Planar):
            box = original.aligned(relative(around([part for _, part, _ in solutions]), frame))
            frame = relative(box, frame, +1)
            alone = len(solutions) == 1 and first_part == frame
            filled = first_values if alone else chunk.region(box)
            for solution in () if alone else solutions:
                self._apply(filled, frame, *solution)
            return original.patched(box, filled, chunk.gaps)
        if size(first_part) == size(frame) and not self.layout.alpha:
            filled, solutions = first_values, solutions[1:]
        else:
            filled = original.copy()
        for solution in solutions:
            self._apply(self.layout.without_alpha(filled), frame, *solution)
        return filled

    def _apply(self, filled: Array, frame: Region, tile: Tile, part: Region, values: Array) -> None:
        """Write a tile's values into `filled`, which is the region `frame` of the whole array."""
        for box, fades in tile.zones(part):
            target, given = filled[relative(box, frame)], values[relative(box, part)]
            if fades:
                share = tile.share(box)
                share = share[..., None] if self.layout.has_channels else share
                if not self._meaning.plain:
                    apart = self._apart(box, target, given)
                    given = np.where(apart & (share < 0.5), target, given)
                    share = np.where(apart, 1, share)
                _mix(target, given, share)
            else:
                target[...] = given

    def _apart(self, box: Region, ours: Array, theirs: Array) -> Mask:
        """Where no value lies between two tiles': classes, and angles on either side of north."""
        letters = self.layout.letters
        meaning = self._meaning.within(box, self.layout.shape, letters)
        classes, angles = (meaning.where(kind, ours.ndim, letters) for kind in ("class", "angle"))
        return np.asarray(classes | (angles & (np.abs(1.0 * ours - theirs) > meaning.turn / 2)))

    def _parts(self, box: Region) -> Iterator[tuple[Chunk, Region, Region]]:
        """Each chunk that `box` meets, with their common part in its own and in overall terms."""
        for chunk in self._chunks:
            start, stop = max(box[0].start, chunk.start), min(box[0].stop, chunk.stop)
            if start < stop:
                inside = slice(start - chunk.start, stop - chunk.start)
                yield chunk, (inside, *box[1:]), (slice(start, stop), *box[1:])


def _shared(parts: list[Mask]) -> bool:
    """Whether all their rows are one and the same, as the frames under a logo have."""
    return len({part.ctypes.data for part in parts}) == 1 and all(
        len(part) == 1 or not part.strides[0] for part in parts
    )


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
