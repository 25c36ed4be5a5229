"""What a detector is given: the data as pictures of bytes, and how readily and where to mark."""

import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import Any, TypeVar

import cv2
import numpy as np

from tcinpaint.clock import Deadline
from tcinpaint.layout import Array, Mask
from tcinpaint.masks.sources import Marker
from tcinpaint.media import Source
from tcinpaint.solve.threads import Workers

T = TypeVar("T")
SEARCH_SHARE = 0.75  # of a time limit. A frame that isn't searched loses more than a hurried fill.
_FIRST_FRAMES = 8  # are searched however late it is
_THINNED = 8  # once time is up, only one sample in so many is taken


@dataclass(frozen=True)
class Search:
    source: Source
    sensitivity: float = 0.5
    within: Marker | None = None
    workers: Workers = field(default_factory=Workers)
    deadline: Deadline = field(default_factory=Deadline)
    room: int = sys.maxsize  # bytes
    name: str = "--detect"  # the option, for messages

    @property
    def strictness(self) -> float:
        """A factor for thresholds: 2 at a sensitivity of 0, 1 at the default, and ½ at 1."""
        return float(2 ** (1 - 2 * self.sensitivity))

    @property
    def is_clip(self) -> bool:
        return self.source.layout.kind == "video"

    @property
    def count(self) -> int:
        """Of the pictures."""
        return len(self.source) if self.is_clip else 1

    @property
    def size(self) -> tuple[int, int]:
        rows, columns = self.source.layout.plane
        return self.source.layout.shape[rows], self.source.layout.shape[columns]

    def bytes_for(self, a_pixel: int) -> int:
        """The memory of so much for each pixel of a picture, and of turning it into bytes."""
        height, width = self.size
        return height * width * (a_pixel + 16 * (self.source.layout.dtype != np.uint8))

    def in_time(self, items: Iterable[T], unit: str = "frame", step: int = 1) -> Iterator[T]:
        """Until the deadline. Each item is `step` slices of the data, which `unit` names."""
        for index, item in enumerate(items):
            first, last = index * step, len(self.source) - 1
            rest = f"{self.name}, so nothing is marked in {unit}s {first} to {last}"
            if first >= _FIRST_FRAMES and self.deadline.cuts(rest):
                return
            yield item

    def samples(self, items: Iterable[T], count: int) -> Iterator[T | None]:
        """Of `count` items that are spread over the data. Once time is up, most become None."""
        step = min(_THINNED, max(count // _FIRST_FRAMES, 1))
        for index, item in enumerate(items):
            late = index % step and self.deadline.cuts(f"{self.name}, which saw fewer pictures")
            yield None if late else item

    @cached_property
    def range(self) -> tuple[float, float]:
        """The values of black and of white. Where the type has none, the data's own ends."""
        if peak := self.source.layout.peak:
            return 0.0, float(peak)
        finite = (chunk[np.isfinite(chunk)] for chunk in self.source.chunks())
        ends = [(float(values.min()), float(values.max())) for values in finite if values.size]
        low, high = min((a for a, _ in ends), default=0), max((b for _, b in ends), default=1)
        return low, high if high > low else low + 1

    def pictures(self, wanted: Iterable[int] | None = None) -> Iterator[Array]:
        """All that time allows, or those with these numbers, as bytes: (height, width, 1 or 3)."""
        if not self.is_clip:
            yield self._as_bytes(self.source.read())
            return
        if wanted is None:
            yield from self.in_time(self._frames(set(range(self.count)), planar=False))
        else:  # as planes, the rest are not converted
            yield from self._frames(set(wanted), planar=bool(self.source.load_planar))

    def _frames(self, numbers: set[int], planar: bool) -> Iterator[Array]:
        start, last = 0, max(numbers, default=0)
        with closing(self.source.planar_chunks() if planar else self.source.chunks()) as chunks:
            for chunk in chunks:
                if chosen := [k for k in range(len(chunk)) if start + k in numbers]:
                    frames = np.asarray(chunk)
                    yield from (self._as_bytes(frames[k]) for k in chosen)
                if last < (start := start + len(chunk)) < self.count:
                    return

    def allowed(self, picture: int = 0) -> Mask:
        """Where `--within` lets a picture be marked: (height, width)."""
        layout = self.source.layout
        shape = (1, *layout.fill_shape[1:]) if self.is_clip else layout.fill_shape
        blank = np.broadcast_to(True, shape)
        marks = np.broadcast_to(self.within(blank, picture), shape) if self.within else blank
        marks = marks[0] if self.is_clip else marks
        return marks[..., 0] if marks.ndim == 3 else marks

    def map(self, function: Callable[[T], Any], items: Iterable[T]) -> Iterator[Any]:
        """In order, on all the threads, and holding only a few items at a time."""
        cv2.setNumThreads(1)
        items = iter(items)
        while batch := list(islice(items, 2 * self.workers.count)):
            yield from self.workers.map(function, batch)

    def _as_bytes(self, picture: Array) -> Array:
        picture = np.atleast_3d(picture)
        picture = picture[..., :3] if picture.shape[2] >= 3 else picture[..., :1]
        if picture.dtype != np.uint8:
            low, high = self.range
            levels = picture.astype(np.float32)  # changed in place, as a scan is large
            levels -= low
            levels *= np.float32(255 / (high - low))
            levels += 0.5
            picture = np.fmin(np.fmax(levels, 0, out=levels), 255, out=levels).astype(np.uint8)
        return np.ascontiguousarray(picture)


def with_neighbours(items: Iterable[T], reach: int) -> Iterator[tuple[list[T], int]]:
    """For each item, those within `reach` of it, and its own place among them."""
    near: deque[T] = deque(maxlen=2 * reach + 1)
    waiting = 0
    for item in items:
        near.append(item)
        waiting += 1
        if waiting > reach:
            yield list(near), len(near) - waiting
            waiting -= 1
    for behind in range(waiting, 0, -1):
        kept = list(near)[-(behind + reach) :]
        yield kept, len(kept) - behind


def grey(picture: Array) -> Array:
    return cv2.cvtColor(picture, cv2.COLOR_RGB2GRAY) if picture.shape[2] == 3 else picture[..., 0]
