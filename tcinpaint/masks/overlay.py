"""A see-through mark, and lifting it off the picture under it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tcinpaint.layout import Array, Layout, Mask, Planar
from tcinpaint.masks.sources import Marker, picture_marker
from tcinpaint.solve.problem import cast

_EDGE = 4.0  # levels. A step in the mark of this size tells whether a picture has the mark.
_PRESENT = 1.1  # a picture has it unless lifting makes those steps this many times larger


@dataclass(frozen=True)
class Overlay:
    """In a box, a marked picture is J = kept · I + added, where I is the picture under the mark.

    So a mark of opacity α and colour W has kept = 1 − α, and added = α W.
    """

    corner: tuple[int, int]  # the box's top and left
    kept: Array  # (height, width); exactly 1 outside the mark
    added: Array  # (height, width, channel), in levels, of which white has 255
    ends: tuple[float, float]  # the data's black and white

    @cached_property
    def support(self) -> Mask:
        return (self.kept != 1) | self.added.any(-1)

    @property
    def box(self) -> tuple[slice, slice]:
        (top, left), (height, width) = self.corner, self.kept.shape
        return slice(top, top + height), slice(left, left + width)

    def on_picture(self, size: tuple[int, ...]) -> Mask:
        marks = np.zeros(size, bool)
        marks[self.box] = self.support
        return marks

    def marker(self, layout: Layout) -> Marker:
        return picture_marker(layout, self.on_picture(layout.grid[-2:]))

    def lifted(self, frames: Array | Planar, layout: Layout) -> Array | Planar:
        """Whole pictures, (count, height, width[, channel]), without the mark."""
        if isinstance(frames, Planar):
            box = frames.aligned((slice(0, len(frames)), *self.box))
            marks = np.broadcast_to(self.on_picture(layout.grid[1:]), frames.shape[:3])
            values = frames.region(box, np.broadcast_to(False, marks.shape))
            inner = [
                slice(a.start - b.start, a.stop - b.start)
                for a, b in zip(self.box, box[1:], strict=True)
            ]
            changed = [self._lift(picture[tuple(inner)], frames.ends) for picture in values]
            return frames.patched(
                box, values, marks & np.reshape(changed, (-1, 1, 1)) if not all(changed) else marks
            )
        frames = frames.copy()
        for picture in frames:
            self._lift(np.atleast_3d(picture)[self.box][..., : self.added.shape[2]], self.ends)
        return frames

    def _lift(self, picture: Array, ends: tuple[float, float]) -> bool:
        """Overwrite the box of one picture, if it has the mark."""
        black, unit = ends[0], (ends[1] - ends[0]) / 255
        levels = (picture.astype(np.float32) - np.float32(black)) / np.float32(unit)
        under = (levels - self.added) / self.kept[..., None]
        first, second = self._steps
        before, after = (
            np.abs(flat.take(first, 0) - flat.take(second, 0)).sum()
            for flat in (x.reshape(-1, x.shape[2]) for x in (levels, under))
        )
        if after * self.kept.take(first).mean() > _PRESENT * before:
            return False
        values = cast(under.clip(0, 255).astype(np.float64) * unit + black, picture.dtype)
        np.copyto(picture, values, where=self.support[..., None])
        return True

    @cached_property
    def _steps(self) -> tuple[Array, Array]:
        """The flat indices of pixels on the two sides of the mark's edges."""
        seen = self.kept[..., None] * 128 + self.added  # the mark on a middle grey
        width, flat = self.kept.shape[1], seen.reshape(-1, seen.shape[2])
        pairs = []
        for step in (2, 2 * width):
            first = np.flatnonzero(np.abs(flat[step:] - flat[:-step]).max(1, initial=0) > _EDGE)
            pairs.append((first, first + step))
        return np.concatenate([a for a, _ in pairs]), np.concatenate([b for _, b in pairs])
