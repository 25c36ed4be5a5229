"""Straight, thin damage in a clip: a film's upright scratches and a tape's level dropouts.

Both come back in the same place, so the frames on either side can't prove them as they do a speck.
Each frame gives its long ridges, with the share of each that the scene's motion fails to explain.
A pole or a wire is explained in most frames. A line that is not, frame after frame, is damage.

The code speaks of upright lines. For level ones, the frames are transposed.
"""

from collections.abc import Iterator, Sequence
from statistics import median
from typing import NamedTuple

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import gaussian_filter1d

from tcinpaint.imaging import morphology
from tcinpaint.layout import Array, Mask


class _Kind(NamedTuple):
    level: bool
    slant: float  # the most, in pixels across for each pixel along
    shortest: float  # as a share of the frame
    usual: float  # likewise. A shorter line counts for less.
    widest: int  # pixels, with its fringe
    faintest: int  # levels
    slip: int  # pixels a frame, by which the flow may misjudge a thin thing in the scene
    drift: int  # pixels, within which it comes back in the frames nearby
    repeats: int  # the fewest of those frames that show it
    unexplained: float  # the least share of it, in most of them
    sure: float  # the share that needs no other frame's support


# The shares are set above what poles and wires reached in the first frames of 23 clips.
_SCRATCH = _Kind(
    level=False, slant=0.025, shortest=0.35, usual=1, widest=9, faintest=4,
    slip=2, drift=3, repeats=5, unexplained=0.065, sure=0.7,
)  # fmt: skip
_DROPOUT = _Kind(
    level=True, slant=0, shortest=0.12, usual=0.28, widest=6, faintest=16,
    slip=10, drift=6, repeats=3, unexplained=0.3, sure=0.45,
)  # fmt: skip
_NEARBY = 6  # frames on either side
_ALIKE = 2.5  # the factor within which a line keeps its height in them
_SIDE = 540  # pixels. Frames are shrunk by a whole factor to about this shorter side.
_SMALLEST = 80  # pixels. In a smaller frame, any detail is a long line.
_CELL = 8  # pixels along a line that are averaged, which takes grain and texture away
_HALF = 4  # pixels from the middle of the widest line to its ground
_ACROSS = np.arange(-28, 29)  # the columns around a line in which it is judged
_CLUTTER = (41, 1.5)  # a ridge must top the mean of those in so many pixels by this factor
_SEEN = 127  # the strength of one that just does
_UNBROKEN = 0.75  # the share of its shortest length over which a line must be seen
_GATE = 0.03  # of the width. So near a side, an upright line is the edge of the film's frame.
_MOST = 16  # lines of one kind and shade in a frame
_FRINGE = 0.12  # of its height, down to which a line reaches
_BLUR = 0.8  # pixels across a line, before it is compared
_HALO = 0.4  # a ridge with less of the contrast around it is the halo of an edge or another line
_NOISE = 0.3  # levels, by which a codec changes any line
_AS_WELL = 1.5  # a guess at the motion fits if it misses by at most this multiple of the best


class Line(NamedTuple):
    kind: _Kind
    bright: bool
    columns: Array  # of its middle, in each row of cells of the shrunken frame
    shown: Mask  # in which of those rows
    sides: tuple[int, int]  # its first and last column, from the middle
    height: float  # levels
    unexplained: float  # the share of it, less if it is short


def candidates(frame: Array, references: Sequence[tuple[int, Array, Array]]) -> list[Line]:
    """The long ridges of a grey frame.

    Each of two references is an offset in frames, that frame, and the same motion-compensated.
    """
    offsets, unmoved, moved = zip(*references, strict=True)
    found, trust = [], 1 if offsets[0] * offsets[1] < 0 else 0.5  # less at the end of a scene
    for kind in (_SCRATCH, _DROPOUT) if min(frame.shape) >= _SMALLEST else ():
        rows, columns = _grid(frame.shape, kind)
        size = (rows, columns) if kind.level else (columns, rows)
        cells = (cv2.resize(x, size, None, 0, 0, cv2.INTER_AREA) for x in (frame, *moved, *unmoved))
        views: Array = np.concatenate([x.T if kind.level else x for x in cells])
        for bright, shades in ((True, views), (False, ~views)):
            ridges = cv2.morphologyEx(shades, cv2.MORPH_TOPHAT, np.ones((1, 2 * _HALF + 1)))
            both = np.array([ridges, shades]).reshape(2, -1, rows, columns)
            for path, shown, seen in _paths(kind, ridges[:rows].astype(np.float32)):
                beside = (path[seen, None] + _ACROSS).clip(0, columns - 1)
                strips = both[:, :, np.flatnonzero(seen)[:, None], beside].astype(np.float32)
                first, last, height = _profile(strips[0, 0])
                contrast = np.ptp(np.median(strips[1, 0][:, abs(_ACROSS) <= 6], 0))
                if last - first < kind.widest and height > _HALO * contrast:
                    share = _unexplained(strips, offsets, kind.slip)
                    share *= min(seen.mean() / kind.usual, 1) * (1 if kind.level else trust)
                    found.append(Line(kind, bright, path, shown, (first, last), height, share))
    return found


def _grid(size: tuple[int, ...], kind: _Kind) -> tuple[int, int]:
    """The cells along a line, and the columns across it."""
    scale = max(round(min(size) / _SIDE), 1)
    along, across = size[::-1] if kind.level else size
    return along // (scale * _CELL), across // scale


def _paths(kind: _Kind, ridges: Array) -> Iterator[tuple[Array, Mask, Mask]]:
    """Each straight ridge's column in every row, the rows that it spans, and where it is seen."""
    rows, width = ridges.shape
    least = kind.faintest + _CLUTTER[1] * cv2.blur(ridges, (_CLUTTER[0], 1))
    strength = (255 * ridges / (ridges + least)).astype(np.uint8)  # over half where it is seen
    run, lean = max(round(kind.shortest * rows), 4), int(kind.slant * rows * _CELL / 2)
    shears = np.rint(np.outer(np.arange(-lean, lean + 1), np.linspace(-1, 1, rows))).astype(int)
    shifted = sliding_window_view(np.pad(strength, ((0, 0), (lean, lean))), width, 1)
    scores, down = np.zeros((len(shears), width), np.float32), np.arange(rows)
    for score, shear in zip(scores, shears, strict=True):
        runs = cv2.blur(shifted[down, shear + lean], (1, run), borderType=cv2.BORDER_CONSTANT)
        score += (runs.max(0) > _SEEN) * (runs.max(0) + runs.mean(0, np.float32))
    best, near = scores.max(0), cv2.dilate(strength, np.ones((1, 3))) > _SEEN
    peaks = np.flatnonzero(best > np.maximum(np.r_[0, best[:-1]], np.r_[best[1:], 0] - 1e-3))
    peaks = peaks[kind.level | (np.minimum(peaks, width - peaks) > _GATE * width)]
    for peak in peaks[np.argsort(-best[peaks])][:_MOST]:
        path = (peak + shears[scores[:, peak].argmax()]).clip(0, width - 1).astype(np.int16)
        seen = near[down, path]
        unbroken = np.convolve(seen, np.ones(run), "same") >= _UNBROKEN * run
        if unbroken.any():  # from there it is followed across short gaps
            bridged = np.convolve(seen, np.ones(run // 2 | 1), "same") > 0
            shown = morphology.holding(bridged[None], unbroken[None])[0]
            first, last = np.flatnonzero(seen & shown)[[0, -1]]
            yield path, shown & (first <= down) & (down <= last), seen & shown


def _unexplained(strips: Array, offsets: Sequence[int], slip: int) -> float:
    """The share of a line that the references lack, beyond what they lack beside it.

    `strips` is (ridge and shade, view, rows, `_ACROSS`). The gap between two lines is a ridge of
    the other shade, so a change counts only if the shade shows it too.
    """
    # A sharp line changes its shape as it moves between pixels, but a blurred one hardly does.
    strips = gaussian_filter1d(strips, _BLUR)
    speeds = np.arange(-slip, slip + 1)[:, None]  # steady ones, which the flow may have missed
    middle = np.flatnonzero(abs(_ACROSS) <= 4 * _HALF)
    first, second = (
        strips[:, 1 + k :: 2].take(middle + offset * speeds, -1, mode="clip")
        for k, offset in enumerate(offsets)
    )
    here, core = strips[:, :1, :, None, middle], abs(_ACROSS[middle]) <= 2
    misses = abs(here - (first + second) / 2).min(0)  # (moved and unmoved, rows, guesses, columns)
    beside = np.median(misses[..., ~core].mean(1), -1)
    lacking = misses[..., core].sum(-1) - core.sum() * (beside.min() + _NOISE)
    shares = np.median(lacking / here[0][..., core].sum(-1), 1)
    # A passing limb drags the flow. So a plain shift counts too, if it fits the line's ground.
    fitting = beside[1] <= _AS_WELL * beside[0].min() + _NOISE
    return float(shares[1, fitting].min(initial=shares[0].min()))


def _profile(ridges: Array) -> tuple[int, int, float]:
    """A line's first and last column, from its middle; and its height."""
    profile = np.median(ridges, 0)
    profile -= np.median(profile)
    middle = abs(_ACROSS) <= 1
    height = float(profile[middle].max())
    body = (profile >= _FRINGE * height) & (abs(_ACROSS) <= _HALF)
    columns = _ACROSS[morphology.holding(body[None], middle[None])[0] | (_ACROSS == 0)]
    return int(columns[0]), int(columns[-1]), height


def masks(found: list[list[Line]], size: tuple[int, int], strictness: float) -> Iterator[Mask]:
    """For each frame's candidates, the mask of those that are damage."""
    for number, lines in enumerate(found):
        marks, nearby = np.zeros(size, bool), found[max(number - _NEARBY, 0) : number + _NEARBY + 1]
        for line in lines:
            if _is_damage(line, nearby, strictness):
                _draw(line, marks)
        yield marks


def _is_damage(line: Line, nearby: list[list[Line]], strictness: float) -> bool:
    kind, row, shares = line.kind, int(np.flatnonzero(line.shown).mean()), []
    for lines in nearby:
        like = (x for x in lines if (x.kind, x.bright) == (kind, line.bright))
        like = (x for x in like if x.height / _ALIKE < line.height < x.height * _ALIKE)
        gaps = [(abs(x.columns[row] - line.columns[row]), x.unexplained) for x in like]
        shares += [share for gap, share in sorted(gaps)[:1] if gap <= kind.drift]
    usual = median(shares) if len(shares) >= kind.repeats else 0
    return max(usual / kind.unexplained, line.unexplained / kind.sure) > strictness


def _draw(line: Line, marks: Mask) -> None:
    rows, width = _grid(marks.shape, line.kind)
    marks = marks.T if line.kind.level else marks
    cells = np.arange(len(marks)) * rows // len(marks)
    along = np.flatnonzero(np.convolve(line.shown, np.ones(3), "same")[cells])
    scale = marks.shape[1] / width
    first, last = (round(scale * side) for side in (line.sides[0] - 1, line.sides[1] + 2))
    across = np.rint(scale * line.columns[cells[along], None]).astype(int) + np.arange(first, last)
    marks[along[:, None], across.clip(0, marks.shape[1] - 1)] = True
