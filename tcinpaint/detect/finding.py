"""What a detector found, kept compressed on disk, so that a long clip needs little memory."""

import math
import tempfile
import threading
import weakref
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tcinpaint.layout import Array, Layout, Mask
from tcinpaint.masks.overlay import Overlay
from tcinpaint.masks.sources import Marker

_NAMED = 3  # doubtful finds, in a note


class Marks:
    """A mask on a layout's grid, as a `Marker`. It is given by slices of shape `grid[1:]`,
    which may end early.
    """

    def __init__(self, layout: Layout, slices: Iterable[Mask]) -> None:
        self._layout, self._ends, self._lock = layout, [0], threading.Lock()
        self._file = tempfile.TemporaryFile()  # noqa: SIM115  It lives as long as the marks do.
        weakref.finalize(self, self._file.close)
        for marks in slices:
            packed = zlib.compress(np.packbits(marks).tobytes(), 1) if marks.any() else b""
            self._ends.append(self._ends[-1] + self._file.write(packed))
        self._ends += self._ends[-1:] * (layout.grid[0] + 1 - len(self._ends))

    def __call__(self, chunk: Array, start: int) -> Mask:
        grid = self._layout.grid[1:]
        marks = np.zeros((len(chunk), *grid), bool)
        for index, out in enumerate(marks, start):
            with self._lock:
                self._file.seek(self._ends[index])
                packed = self._file.read(self._ends[index + 1] - self._ends[index])
            if packed:
                bits = np.frombuffer(zlib.decompress(packed), np.uint8)
                out[...] = np.unpackbits(bits, count=math.prod(grid)).reshape(grid)
        return marks[..., None] if self._layout.has_channels else marks


@dataclass(frozen=True)
class Finding:
    marks: Marker | None = None  # what is to be filled
    overlay: Overlay | None = None  # what is to be lifted
    note: str | None = None  # for the user, such as why nothing could be found


def left_in_doubt(option: str, what: str, places: Sequence[str]) -> str | None:
    """The note on finds that may belong to the picture, each with its place."""
    if not places:
        return None
    more = f" and {len(places) - _NAMED} more" * (len(places) > _NAMED)
    return (
        f"{option} left what may be {what}, at {' and '.join(places[:_NAMED])}{more}. "
        "To fill it too, raise --sensitivity or give its box to --within."
    )


def spelt(box: tuple[slice, slice]) -> str:
    """As --box and --within take it."""
    rows, columns = box
    return f"{columns.start},{rows.start},{columns.stop - columns.start},{rows.stop - rows.start}"


def described(kind: str, layout: Layout, masks: Iterable[Mask]) -> dict[str, Any]:
    """A record's entry for a kind of damage, from its mask on the grid, chunk by chunk."""
    count, hits = 0, [np.zeros(side, bool) for side in layout.grid]
    start = 0
    for mask in masks:
        shared = len(mask) > 1 and not mask.strides[0]
        found = int(np.count_nonzero(mask[0])) * len(mask) if shared else np.count_nonzero(mask)
        if found:
            hits[0][start : start + len(mask)] = mask.reshape(len(mask), -1).any(1)
            shadow = np.asarray(mask[0] if shared or len(mask) == 1 else mask.any(0))
            for axis in range(shadow.ndim):
                hits[axis + 1] |= shadow.any(tuple(a for a in range(shadow.ndim) if a != axis))
        count, start = count + int(found), start + len(mask)
    entry: dict[str, Any] = {"kind": kind, "share": count / math.prod(layout.grid), "where": None}
    if count:
        spans = [np.flatnonzero(along)[[0, -1]].tolist() for along in hits]
        (top, bottom), (left, right) = (spans[axis] for axis in layout.plane)
        frames = [span for axis, span in enumerate(spans) if axis not in layout.plane]
        box = [left, top, right - left + 1, bottom - top + 1]
        entry["where"] = {"box": box, "frames": frames[0] if frames else None}
    return entry
