"""Burnt-in lettering that comes and goes.

In a clip, the pixels of a line hold their brightness for a while and then all change together. So
where many steady runs end at once, they are searched for text. A sign in the scene moves, is
covered bit by bit, or lasts as long as its shot. A second pass finds the frames that show each
line, however faintly. A picture has no such evidence, so there only conventional subtitles count.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from operator import ge
from typing import Any, NamedTuple

import cv2
import numpy as np

from tcinpaint.detect import lettering
from tcinpaint.detect.finding import Finding, Marks
from tcinpaint.detect.lettering import Box, Line
from tcinpaint.detect.search import Search, grey
from tcinpaint.detect.steady_runs import SHORTEST, Runs
from tcinpaint.imaging import cuts, morphology
from tcinpaint.layout import Array, Mask
from tcinpaint.masks.sources import picture_marker

_TOGETHER = 4  # frames within which the runs of a fading line end
_CONTRAST = 30  # the least height of a stroke, in levels
_FEWEST = 25  # pixels that must end in one frame, for a search to be worth it
_VARIATION, _NOISE = 0.04, 1.5  # a stroke may vary by this share of its height, and these levels
_MOVED = 0.65  # a line of which this much remains nearby has only moved
_LIGHT, _CENTRED = 200, 0.08  # a conventional line is this bright, and this near the middle
_LONGEST = 300  # frames by which a line may outlast its steady run
_STRIDE = 8  # frames between two looks for a conventional line
_SHOWN = 0.5  # the correlation with its strokes from which a frame shows a line


class _Evidence(NamedTuple):
    """That a row of strokes which ended together is a subtitle."""

    contrast: float
    frames: int
    whole: float  # the share of its ink that came and went together
    crossings: float  # strokes along it


# The least evidence. Each was set between real subtitles and the scenery of eight clips.
_CONVENTIONAL = _Evidence(_CONTRAST, SHORTEST, 0.3, 6)
_BOLD = _Evidence(90, SHORTEST, 0.55, 4)
_FAINT = _Evidence(55, 10, 0.7, 8)
_MISPLACED = _Evidence(90, 10, 0.85, 8)


@dataclass(frozen=True)
class _Subtitle:
    box: Box
    marks: Mask  # in that box
    sign: int
    pattern: Array  # its strokes, in that box
    frames: range  # that certainly show it


class _Frame(NamedTuple):
    picture: Array
    brightness: Array
    heights: dict[int, Array]  # of bright and of dark strokes, by their sign
    thumbnail: Array

    @classmethod
    def of(cls, picture: Array) -> "_Frame":
        brightness = np.ascontiguousarray(grey(picture))
        side = min(brightness.shape)
        heights = {sign: lettering.strokes(brightness, sign, side) for sign in (1, -1)}
        return cls(picture, brightness, heights, cuts.thumbnail(picture))


def need(search: Search, threads: int) -> int:
    return search.bytes_for(60 + 15 * threads if search.is_clip else 20)


def find(search: Search) -> Finding:
    layout = search.source.layout
    if not search.is_clip:
        return Finding(picture_marker(layout, _in_a_picture(search)))
    finder = _LineFinder(search)
    for frame in search.map(_Frame.of, search.pictures()):
        finder.add(frame)
    finder.add(None)
    return Finding(Marks(layout, _masks(finder.found, search)) if finder.found else None)


class _LineFinder:
    def __init__(self, search: Search) -> None:
        self.found: list[_Subtitle] = []
        self._search, self._runs = search, Runs(search.size)
        self._recent: deque[_Frame] = deque(maxlen=_TOGETHER)
        self._changes: deque[Array] = deque(maxlen=5)
        self._shot = 0  # the first frame of the present one

    def add(self, frame: _Frame | None) -> None:
        """Take the next frame, or None at the end."""
        cut = frame is None
        if frame and self._recent:
            change = cuts.change_between(self._recent[-1].thumbnail, frame.thumbnail, cuts.FLICKER)
            cut = bool(self._changes) and cuts.is_cut(change, np.max(self._changes, 0))
            self._changes.append(change)
        if self._runs.add(frame.brightness if frame else None) >= _FEWEST:
            self._search_ended_runs(frame, cut)
        if frame:
            self._recent.append(frame)
            self._shot = self._runs.time - 1 if cut else self._shot
            if self._runs.time % _STRIDE == 0:
                self._search_by_appearance(frame)

    def _search_by_appearance(self, frame: _Frame) -> None:
        """Thin ink lets a changing picture through, so its runs may not end together."""
        time = self._runs.time
        steady = (self._runs.since <= time - _STRIDE) & self._search.allowed(time - 1)
        for box, ink in _conventional_lines(frame, steady, self._search):
            if steady[box][ink].mean() < _MISPLACED.whole:
                continue
            line = _subtitle(frame, box, ink, 1, range(time - SHORTEST, time))
            known = (s for s in self.found[-4 * _TOGETHER :] if _same(s, line, frame))
            if not any(known):
                self.found.append(line)

    def _search_ended_runs(self, now: _Frame | None, cut: bool) -> None:
        """Look for lines that have just ended, in the frame from a little before."""
        runs, before, time = self._runs, self._recent[0], self._runs.time - 1
        ended = (runs.end > time - _TOGETHER) & self._search.allowed(time - 1)
        passing = (runs.start > self._shot) | (before.brightness > _LIGHT) if cut else True
        at = np.flatnonzero(ended & passing)
        deviation = runs.deviation(at)
        for sign, height in before.heights.items():  # ink first, and then its outline is taken
            tall = height.take(at) / self._search.strictness
            candidates = np.zeros_like(ended)
            candidates.put(at[(tall > _CONTRAST) & (deviation < _NOISE + _VARIATION * tall)], True)
            for known in self.found[-4 * _TOGETHER :]:
                if known.frames.stop > time - _TOGETHER:
                    candidates[known.box] &= ~known.marks
            for line in lettering.lines_among(candidates, before.picture, height):
                box = lettering.surroundings(line, ended.shape)
                if now and _remains(height[line.box], now.heights[sign][box]) > _MOVED:
                    continue
                if subtitle := self._judged(line, box, sign, ended[box], cut):
                    self.found.append(subtitle)

    def _judged(self, line: Line, box: Box, sign: int, ended: Mask, cut: bool) -> _Subtitle | None:
        runs, frame, inner = self._runs, self._recent[0], lettering.inside(line.box, box)
        starts = runs.start[line.box][line.ink].astype(int)
        votes = np.convolve(np.bincount(starts - starts.min()), [1, 1, 1.1, 1, 1])[2:-2]
        first, stop = (
            int(starts.min() + votes.argmax()),
            int(np.median(runs.end[line.box][line.ink])),
        )
        contrast = float(np.median(frame.heights[sign][line.box][line.ink]))
        ink = lettering.all_ink(line, box, frame.picture, frame.heights[sign])
        alone = ended & (np.abs(runs.start[box] - first) <= 2)  # it came and went with the line
        whole = float(alone[inner][ink[inner]].sum() / (ink[inner].sum() or 1))
        crossings = lettering.crossings(ink[inner])
        evidence = _Evidence(contrast / self._search.strictness, stop - first, whole, crossings)
        usual = self._search.within or _is_usual_row(line.box[0].start, len(frame.picture))
        enough = [_CONVENTIONAL] if sign > 0 and _is_conventional(line, self._search) else []
        if not (cut and first <= self._shot):
            enough += [_BOLD, _FAINT] if usual else [_MISPLACED]
        convinces = any(all(map(ge, evidence, least)) for least in enough)
        if not (convinces and lettering.is_typeset(Line(line.box, ink[inner], line.colour))):
            return None
        # Where the next line has ink too, a pixel's run goes on.
        steady = (ended & (runs.start[box] <= (first + stop) // 2)) | (runs.since[box] <= first + 2)
        ink = morphology.holding(ink, ink & steady) & (steady | _in_row(inner, ink.shape))
        if not ink.any():
            return None
        line_found = _subtitle(frame, box, ink, sign, range(first, stop))
        edging = (
            alone
            & (frame.heights[-sign][box] > contrast / 2)
            & morphology.grown(line_found.marks, 1)
        )
        line_found.marks[morphology.grown(edging, 2)] = True
        return line_found


def _subtitle(frame: _Frame, box: Box, ink: Mask, sign: int, frames: range) -> _Subtitle:
    marks = lettering.with_outline(ink, np.ascontiguousarray(frame.brightness[box]))
    pattern = (frame.heights[sign][box] * morphology.grown(ink, 1)).astype(np.float32)
    return _Subtitle(box, marks, sign, pattern, frames)


def _same(known: _Subtitle, line: _Subtitle, frame: _Frame) -> bool:
    """Whether a line that was found not long ago is still shown, and covers this one."""
    covered = np.zeros(frame.brightness.shape, bool)
    covered[known.box] = known.marks
    recent = line.frames.stop - known.frames.stop < _LONGEST // 2
    return (
        recent
        and covered[line.box][line.pattern > 0].mean() > 0.95
        and _shows(frame.picture, known)
    )


def _in_row(inner: Box, shape: tuple[int, ...]) -> Mask:
    return np.isin(np.arange(shape[0]), range(inner[0].start, inner[0].stop))[:, None]


def _is_usual_row(row: Any, rows: int) -> Any:
    return (row < rows // 5) | (row >= rows * 2 // 3)


def _is_conventional(line: Line, search: Search) -> bool:
    """White or yellow, and in the middle at the bottom, unless --within says where."""
    (rows, columns), (height, width) = line.box, search.size
    centred = abs((columns.start + columns.stop) / 2 / width - 0.5) < _CENTRED
    placed = search.within or (centred and rows.start >= height * 2 // 3)
    return bool(placed and line.colour[:2].min() > _LIGHT)


def _remains(pattern: Array, now: Array) -> float:
    """How much of a pattern is found again, anywhere in a larger picture."""
    centred = pattern.astype(np.float32) - np.float32(pattern.mean())
    match = cv2.matchTemplate(now.astype(np.float32), centred, cv2.TM_CCORR)
    alike = cv2.matchTemplate(now.astype(np.float32), centred, cv2.TM_CCOEFF_NORMED)
    return float(np.minimum(match / (np.vdot(centred, centred) + 1), alike).max())


def _masks(found: list[_Subtitle], search: Search) -> Iterator[Mask]:
    shown = [set(line.frames) for line in found]
    near = [range(max(s.frames.start - _LONGEST, 0), s.frames.stop + _LONGEST) for s in found]
    wanted = [frame for frame in range(search.count) if any(frame in frames for frames in near)]
    for frame, picture in zip(wanted, search.pictures(wanted), strict=True):
        for line, frames, shows in zip(found, near, shown, strict=True):
            if frame in frames and frame not in shows and _shows(picture, line):
                shows.add(frame)
    spans = []
    for line, shows in zip(found, shown, strict=True):
        first, last = line.frames[0], line.frames[-1]
        while {first - 1, first - 2} & shows:
            first -= 1
        while {last + 1, last + 2} & shows:
            last += 1
        spans.append(range(first, last + 1))
    spans = [span if len(span) < search.count else range(0) for span in spans]  # else it is a sign
    for frame in range(search.count):
        marks = np.zeros(search.size, bool)
        for line, span in zip(found, spans, strict=True):
            if frame in span:
                marks[line.box] |= line.marks
        yield marks


def _shows(picture: Array, line: _Subtitle) -> bool:
    brightness = np.ascontiguousarray(grey(picture[line.box]))
    heights = lettering.strokes(brightness, line.sign, min(picture.shape[:2]))[line.marks]
    ours, theirs = (x - x.mean() for x in (line.pattern[line.marks], heights.astype(np.float32)))
    return bool(ours @ theirs > _SHOWN * np.linalg.norm(ours) * (np.linalg.norm(theirs) + 1))


def _in_a_picture(search: Search) -> Mask:
    frame, marks = _Frame.of(next(search.pictures())), np.zeros(search.size, bool)
    for box, ink in _conventional_lines(frame, search.allowed(), search):
        marks[box] |= _subtitle(frame, box, ink, 1, range(1)).marks
    return marks


def _conventional_lines(frame: _Frame, where: Mask, search: Search) -> Iterator[tuple[Box, Mask]]:
    """The surroundings and the ink of each line that its looks alone give away."""
    picture, heights = frame.picture, frame.heights
    candidates = (
        where & (frame.brightness > _LIGHT) & (heights[1] > 1.5 * _CONTRAST * search.strictness)
    )
    candidates[: 0 if search.within else len(picture) * 2 // 3] = False
    for line in lettering.lines_among(candidates, picture, heights[1]):
        box = lettering.surroundings(line, search.size)
        ink = lettering.all_ink(line, box, picture, heights[1])
        row = ink[lettering.inside(line.box, box)]
        plain = lettering.is_typeset(Line(line.box, row, line.colour))
        if (
            plain
            and _is_conventional(line, search)
            and lettering.crossings(row) >= _FAINT.crossings
        ):
            yield box, ink
