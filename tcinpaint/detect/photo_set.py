"""The watermark that three or more photos share, at one distance from a corner or the middle."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from tcinpaint.detect import watermark
from tcinpaint.detect.finding import Finding
from tcinpaint.detect.matte import Matte
from tcinpaint.detect.search import Search
from tcinpaint.layout import Array

FEWEST = 3
_MOST = 48  # photos that are looked at
_ANCHORS = ((1.0, 1.0), (1.0, 0.0), (0.0, 1.0), (0.0, 0.0), (0.5, 0.5))  # down and across


@dataclass(frozen=True)
class SetMark:
    matte: Matte | None  # on the part that all the photos have
    size: tuple[int, int]  # of that part
    anchor: tuple[float, float]
    note: str | None = None

    def on(self, search: Search) -> Finding:
        if self.matte is None:
            return Finding(note=self.note)
        top, left = np.add(_origin(search.size, self.size, self.anchor), self.matte.corner).tolist()
        return watermark.as_finding(replace(self.matte, corner=(top, left)), search)


def learn(photos: Sequence[Search]) -> SetMark:
    """Holds one photo at a time."""
    height, width = np.min([photo.size for photo in photos], 0).tolist()
    size, alike = (height, width), len({photo.size for photo in photos}) == 1
    numbers = range(0, len(photos), -(-len(photos) // _MOST))

    def part(search: Search, picture: Array, anchor: tuple[float, float]) -> Array:
        top, left = _origin(search.size, size, anchor)
        return picture[top : top + height, left : left + width]

    def pictures(anchor: tuple[float, float], chosen: Sequence[int]) -> Iterator[Array]:
        for search in (photos[number] for number in chosen):
            yield part(search, next(search.pictures()), anchor)
            search.source.release()

    found = []
    for anchor in _ANCHORS[: 1 if alike else None]:
        soft = map(watermark.directions, pictures(anchor, numbers))
        allowed = np.logical_or.reduce([part(p, p.allowed(), anchor) for p in photos[:FEWEST]])
        shared = watermark.shared_gradients(soft, len(numbers))
        found.append((*watermark.mark_edges(shared, allowed, photos[0].strictness), anchor))
    edges, still, anchor = max(found, key=lambda result: np.count_nonzero(result[0]))
    if not edges.any():
        return SetMark(None, size, anchor, watermark.STILL_CAMERA if still else None)
    return SetMark(watermark.matte_of(edges, partial(pictures, anchor), numbers), size, anchor)


def _origin(size: tuple[int, int], part: tuple[int, int], anchor: tuple[float, float]) -> list[int]:
    return [int(share * (a - b)) for share, a, b in zip(anchor, size, part, strict=True)]
