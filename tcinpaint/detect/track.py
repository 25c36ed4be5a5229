"""Follows a boxed or painted thing through a clip.

The first shape is moved to where the thing's own colours match it best. Near it, whatever has
lately moved against the camera is covered too, so that a limb which swings out stays covered.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from tcinpaint.detect.finding import Finding, Marks
from tcinpaint.detect.search import Search, grey
from tcinpaint.errors import UsageError
from tcinpaint.imaging import morphology
from tcinpaint.imaging.camera import dense_camera_motion
from tcinpaint.imaging.optical_flow import dense_flow, pixel_grid, warp
from tcinpaint.layout import Array, Mask
from tcinpaint.masks import MaskPlan
from tcinpaint.masks.boxes import extent

_LINES = 300  # frames are shrunk to at most this many
# These three are shares of the thing's size, which is the square root of its area.
_MARGIN, _REACH, _BLUR = 0.05, 0.7, 0.04  # covered around it; searched for limbs; its blur
_MOVES = 5  # levels by which a moving pixel differs from all that the camera's motion brings there
_LIFE = 5  # frames for which a pixel stays covered after it last moved
_SEARCH = 0.4  # of the thing's size, on each side of where it was heading
_STAY = 0.1  # the cost of the farthest place in that search, where a perfect match scores 1
_LOST = 0.25  # a match that is worse than this is not the thing


@dataclass
class _Target:
    name: str
    first: int
    stop: int
    shown: Mask  # (height, width), at full size, in its first frame


def need(search: Search, threads: int) -> int:
    return search.bytes_for(16) + int(
        search.bytes_for(200) * min(_LINES / min(search.size), 1) ** 2
    )


def follow(search: Search, plan: MaskPlan) -> Finding:
    if not search.is_clip:
        raise UsageError(f"{search.source.path} is no clip, so --track has nothing to follow.")
    notes: list[str] = []
    marks = Marks(search.source.layout, _masks(search, _things(search, plan), notes))
    return Finding(marks, note=" ".join(notes) or None)


def _things(search: Search, plan: MaskPlan) -> list[_Target]:
    things = []
    for box in plan.spec.boxes:
        spans, shown = extent(box, search.source), np.zeros(search.size, bool)
        shown[slice(*spans[1]), slice(*spans[2])] = True
        things.append(_Target(f"--box {box}", *spans.get(0, (0, search.count)), shown))
    for file in plan.files:
        if file.shape[0] > 1 or file.kept is None:
            raise UsageError("--track takes a mask of one picture: the thing in the first frame.")
        shown = np.broadcast_to(np.atleast_3d(file.kept[0]).any(2), search.size)
        first, last = plan.spec.span or (0, search.count - 1)
        things += [_Target("--mask", first, last + 1, shown)] * bool(shown.any())
    return things


def _masks(search: Search, things: list[_Target], notes: list[str]) -> Iterator[Mask]:
    (height, width), scale = search.size, min(_LINES / min(search.size), 1)
    small = (max(round(width * scale), 1), max(round(height * scale), 1))
    trackers: list[tuple[_Target, _Tracker]] = []
    for frame, picture in enumerate(search.pictures()):
        picture = np.atleast_3d(cv2.resize(picture, small, interpolation=cv2.INTER_AREA))
        marks, going = np.zeros(search.size, bool), []
        for thing, tracker in trackers:
            if frame >= thing.stop:
                continue
            if (found := tracker.step(picture)) is None:
                notes.append(
                    f"--track lost the thing in {thing.name} at frame {frame}, and stopped."
                )
                continue
            marks |= cv2.resize(found * np.uint8(255), (width, height)) > 0
            going.append((thing, tracker))
        for thing in (thing for thing in things if thing.first == frame):
            shown = cv2.resize(thing.shown * np.uint8(255), small, interpolation=cv2.INTER_AREA)
            going.append((thing, _Tracker(picture, shown > 0)))
            marks |= thing.shown
        trackers = going
        yield marks


class _Tracker:
    def __init__(self, picture: Array, shown: Mask) -> None:
        self._last, self._shape, self._size = picture, shown, np.count_nonzero(shown) ** 0.5
        self._grid = pixel_grid(shown.shape)
        self._life = np.float32(_LIFE) * shown  # frames for which each pixel stays covered
        around = morphology.grown(shown, max(int(self._size / 3), 4)) & ~morphology.grown(shown, 1)
        self._colours = _own_colours(picture, shown, around)
        box = morphology.box_around(shown, 3)
        self._template = self._likelihood(picture)[box] * morphology.grown(shown, 3)[box]
        self._home = self._corner = np.array([box[1].start, box[0].start])  # x, y
        self._speed = np.zeros(2)

    def _likelihood(self, picture: Array) -> Array:
        """How typical of the thing each pixel's colour is, blurred so that a pose may change."""
        return cv2.GaussianBlur(self._colours[_bins(picture)], (0, 0), max(_BLUR * self._size, 0.7))

    def step(self, picture: Array) -> Mask | None:
        """Where the thing is in the next frame, generously; or None, if it is lost."""
        if not self._locate(self._likelihood(picture)):
            return None
        places = self._grid - (self._corner - self._home)[::-1].astype(np.float32)
        shape = warp(self._shape.astype(np.float32), places) > 0.5
        now, last = (np.ascontiguousarray(grey(x)) for x in (picture, self._last))
        flow = dense_flow(now, last)[..., ::-1].copy()
        life = warp(self._life, self._grid + flow) - 1
        reach = morphology.grown(shape, int(_REACH * self._size) + 2)
        camera, _ = dense_camera_motion(flow, ~reach)
        behind = warp(self._last, self._grid + camera)
        low, high = (
            np.atleast_3d(f(behind, morphology.square(1))) for f in (cv2.erode, cv2.dilate)
        )
        beyond = np.atleast_3d(
            cv2.max(cv2.subtract(picture, high), cv2.subtract(low, picture))
        ).max(2)
        moves = reach & (cv2.blur(beyond, (3, 3)) > _MOVES)
        thing = morphology.holding(morphology.grown(moves | (reach & (life > 0)), 2) | shape, shape)
        thing = morphology.solid(thing)  # the inside of a plain thing is not seen to move
        self._last, self._life = picture, np.where(moves, np.float32(_LIFE), life) * thing
        return morphology.grown(thing, int(_MARGIN * self._size) + 1)

    def _locate(self, likelihood: Array) -> bool:
        """Move the template to its best match near where it was heading, if that is good enough."""
        (height, width), reach = self._template.shape, int(self._size * _SEARCH) + 4
        left, top = np.rint(self._corner + self._speed).astype(int) - reach
        area = cv2.getRectSubPix(
            likelihood,
            (width + 2 * reach, height + 2 * reach),
            (left + reach + (width - 1) / 2, top + reach + (height - 1) / 2),
        )
        ys, xs = np.arange(len(area)) + top, np.arange(area.shape[1]) + left
        area *= np.outer(
            (ys >= 0) & (ys < likelihood.shape[0]), (xs >= 0) & (xs < likelihood.shape[1])
        )
        centred = self._template - self._template.mean()
        match = cv2.matchTemplate(area, centred, cv2.TM_CCORR) / (
            np.vdot(centred, self._template) + 1e-6
        )
        distance = np.square(np.arange(-reach, reach + 1) / reach)
        y, x = np.unravel_index(
            (match - _STAY * np.add.outer(distance, distance)).argmax(), match.shape
        )
        corner = np.array([left + x, top + y])
        self._corner, self._speed = corner, (self._speed + corner - self._corner) / 2
        return bool(match[y, x] > _LOST)


def _bins(picture: Array) -> Array:
    return (picture >> 4).astype(np.int32) @ 16 ** np.arange(picture.shape[2], dtype=np.int32)


def _own_colours(picture: Array, inside: Mask, around: Mask) -> Array:
    """For each bin of colour, how much commoner it is in the thing than around it, from 0 to 1."""
    from scipy.ndimage import gaussian_filter

    shape, bins = (16,) * picture.shape[2], _bins(picture)
    ours, theirs = (
        gaussian_filter(
            np.bincount(bins[part], minlength=16 ** len(shape)).reshape(shape) / max(part.sum(), 1),
            0.7,
        ).ravel()
        for part in (inside, around)
    )
    return np.clip((ours - theirs) / (ours + theirs + 1e-4), 0, 1).astype(np.float32)
