"""The watermark that three or more photos share, at one distance from a corner or the middle."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from tcinpaint.detect import watermark
from tcinpaint.detect.finding import Finding
from tcinpaint.detect.matte import Matte
from tcinpaint.detect.search import SEARCH_SHARE, Search
from tcinpaint.layout import Array
from tcinpaint.tiling.limits import Limits

FEWEST = 3
_MOST = 48  # photos that are looked at
_ANCHORS = ((1.0, 1.0), (1.0, 0.0), (0.0, 1.0), (0.0, 0.0), (0.5, 0.5))  # down and across


@dataclass(frozen=True)
class SetMark:
    matte: Matte | None  # on the part that all the photos have
    size: tuple[int, int]  # of that part
    anchor: tuple[float, float]
    note: str | None = None
    cut_short: tuple[str, ...] = ()  # by the time limit, while it was learnt

    def need(self, search: Search, threads: int) -> int:
        return search.bytes_for(4) + (0 if self.matte is None else 60 * self.matte.kept.size)

    def find(self, search: Search) -> Finding:
        search.deadline.cut_short.update(dict.fromkeys(self.cut_short))
        if self.matte is None:
            return Finding(note=self.note)
        top, left = np.add(_origin(search.size, self.size, self.anchor), self.matte.corner).tolist()
        return watermark.as_finding(replace(self.matte, corner=(top, left)), search)


def learn(photos: Sequence[Search], limits: Limits) -> SetMark:
    """Holds one photo at a time."""
    name, smallest = "--detect watermark", min(photos, key=lambda photo: photo.bytes_for(1))
    limits.resident = max(photo.source.resident_bytes for photo in photos)
    limits.require(name, watermark.need(smallest, 1))
    deadline = limits.deadline.share(SEARCH_SHARE)
    mark = _learnt(photos, replace(photos[0], deadline=deadline, room=limits.spare, name=name))
    return replace(mark, cut_short=tuple(deadline.cut_short))


def _learnt(photos: Sequence[Search], terms: Search) -> SetMark:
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
        allowed = np.logical_or.reduce([part(p, p.allowed(), anchor) for p in photos[:FEWEST]])
        shared = watermark.shared_gradients(terms, pictures(anchor, numbers), len(numbers))
        found.append((*watermark.mark_edges(shared, allowed, terms.strictness), anchor))
        del shared
    edges, still, anchor = max(found, key=lambda result: np.count_nonzero(result[0]))
    if not edges.any():
        return SetMark(None, size, anchor, watermark.STILL_CAMERA if still else None)
    return SetMark(
        watermark.matte_of(edges, partial(pictures, anchor), numbers, terms), size, anchor
    )


def _origin(size: tuple[int, int], part: tuple[int, int], anchor: tuple[float, float]) -> list[int]:
    return [int(share * (a - b)) for share, a, b in zip(anchor, size, part, strict=True)]
