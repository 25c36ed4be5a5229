"""Lines of text among a picture's strokes, in any script: one colour, one height, a level row."""

from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from tcinpaint.imaging import morphology
from tcinpaint.layout import Array, Mask

# Lengths are the picture's shorter side over these.
_STROKE = 80  # half the width of the widest stroke
_LOWEST, _TALLEST = 75, 5  # a line
_SPACE = 22  # the widest space between words
_INK = 36  # levels by which a stroke's colour may vary in any channel
_DENSITY = (0.06, 0.7)  # of ink in a line's box
_CLUTTER = 0.3  # the most ink above or below a line, for each of its own
_SLANTED = 0.2  # the least ratio of a line's edges across their main direction to those along it
_CROSSINGS = 6  # the fewest strokes that the middle of a line cuts
_GLYPH = 0.45  # of a line's height
_CODEC = 2  # pixels by which compression smears an edge
_OUTLINE = 1.6  # a ring with this many times the surroundings' gradient belongs to an outline

Box = tuple[slice, slice]


@dataclass(frozen=True)
class Line:
    box: Box  # around the ink
    ink: Mask  # in that box
    colour: Array


def strokes(brightness: Array, sign: int, side: int) -> Array:
    """By how many levels each pixel is a thin bright thing, or with a sign of −1 a dark one.

    `side` is the shorter side of the whole picture.
    """
    kind = cv2.MORPH_TOPHAT if sign > 0 else cv2.MORPH_BLACKHAT
    return cv2.morphologyEx(brightness, kind, morphology.square(max(side // _STROKE, 3)))


def like(picture: Array, colour: Array, slack: float = 1) -> Mask:
    """Video stores colour at half size, so the channels get more room than their mean."""
    change = picture.astype(np.float32) - colour
    mean = change @ np.full(len(colour), 1 / len(colour), np.float32)
    return (np.abs(mean) < slack * _INK) & (
        np.square(change - mean[..., None]) @ np.ones(len(colour), np.float32)
        < (2.5 * slack * _INK) ** 2
    )


def lines_among(candidates: Mask, picture: Array, height: Array) -> Iterator[Line]:
    """`candidates` are pixels of strokes, and `height` is what `strokes` gave."""
    side = min(candidates.shape)
    lowest, space = max(side // _LOWEST, 5), max(side // _SPACE, 6)
    for rows in _bands(candidates, lowest, side // _TALLEST):
        weights = height[rows][candidates[rows]]
        colour = np.median(picture[rows][candidates[rows]][weights >= np.median(weights)], 0)
        ink = candidates[rows] & like(picture[rows], colour.astype(np.float32))
        columns = cv2.blur(ink.sum(0, dtype=np.float32)[None], (space, 1))[0] > _DENSITY[
            0
        ] / 2 * len(ink)
        for run in _runs(columns, space):
            if not ink[:, run].any():
                continue
            inner = morphology.box_around(ink[:, run])
            box = (_moved(inner[0], rows.start), _moved(inner[1], run.start))
            line = Line(box, ink[:, run][inner], colour.astype(np.float32))
            if _is_text(line, candidates, picture, lowest):
                yield line


def _bands(candidates: Mask, lowest: int, tallest: int) -> Iterator[slice]:
    """Runs of rows that hold far more ink than the rows around them."""
    counts = np.count_nonzero(candidates, 1).astype(np.float32)
    profile = cv2.blur(counts[None], (3, 1))[0]
    for _ in range(4 if lowest <= tallest else 0):  # else the picture is too thin for a line
        peak = int(profile.argmax())
        if profile[peak] < _CROSSINGS:
            return
        near = profile[max(peak - tallest, 0) : peak + tallest]
        floor = np.quantile(near, 0.3)
        (rows,) = (
            r
            for r in _runs(profile >= floor + 0.2 * (profile[peak] - floor), 2)
            if r.start <= peak < r.stop
        )
        profile[max(rows.start - 2, 0) : rows.stop + 2] = 0
        if lowest <= rows.stop - rows.start <= tallest:
            yield rows


def _runs(marks: Mask, gap: int) -> list[slice]:
    at = np.flatnonzero(marks)
    groups = np.split(at, np.flatnonzero(np.diff(at) > gap) + 1) if len(at) else []
    return [slice(int(group[0]), int(group[-1]) + 1) for group in groups]


def _moved(part: slice, by: int) -> slice:
    return slice(part.start + by, part.stop + by)


def _is_text(line: Line, candidates: Mask, picture: Array, lowest: int) -> bool:
    (rows, columns), (height, width) = line.box, line.ink.shape
    if height < lowest or width < 1.5 * height or not _DENSITY[0] < line.ink.mean() < _DENSITY[1]:
        return False
    if crossings(line.ink) < _CROSSINGS * 2 / 3:
        return False
    # Letters reach above and below the dense rows, and a second line may lie on one side.
    sides = [
        np.s_[max(rows.start - height, 0) : max(rows.start - height // 2, 0), columns],
        np.s_[rows.stop + height // 2 : rows.stop + height, columns],
    ]
    clutter = min(
        (candidates[s] & like(picture[s], line.colour)).sum() / max(candidates[s].size, 1)
        for s in sides
    )
    soft = cv2.GaussianBlur(line.ink.astype(np.float32), (0, 0), 1)
    down, across = (part.ravel() for part in np.gradient(soft))
    least, most = np.linalg.eigvalsh(
        [[down @ down, down @ across], [down @ across, across @ across]]
    )
    return bool(clutter < _CLUTTER * line.ink.mean() and least > _SLANTED * most)


def surroundings(line: Line, size: tuple[int, ...]) -> Box:
    """A box that takes in the line's accents and tails, and a letter more at each end."""
    (rows, columns), height = line.box, len(line.ink)
    return (
        slice(max(rows.start - height, 0), min(rows.stop + height, size[0])),
        slice(max(columns.start - 3 * height, 0), min(columns.stop + 3 * height, size[1])),
    )


def all_ink(line: Line, box: Box, picture: Array, height: Array) -> Mask:
    """In a line's surroundings, the strokes of its colour that reach its row."""
    contrast = np.median(height[line.box][line.ink])
    ink = (height[box] > 0.35 * contrast) & like(picture[box], line.colour, 1.5)
    row = np.zeros_like(ink)
    row[inside(line.box, box)[0]] = True
    return ink & morphology.holding(morphology.grown(ink, max(len(line.ink) // 6, 1)), ink & row)


def with_outline(ink: Mask, brightness: Array) -> Mask:
    """The ink, grown over the rings around it that still have an outline's or a shadow's edges."""
    distance = cv2.distanceTransform(morphology.as_bytes(~ink), cv2.DIST_L2, 3)
    thickness = np.quantile(
        cv2.distanceTransform(morphology.as_bytes(ink), cv2.DIST_L2, 3)[ink], 0.9
    )
    most = int(2 * thickness) + _CODEC + 1
    rings = np.rint(distance).astype(int).clip(0, most + 4).ravel()
    edges = cv2.morphologyEx(brightness, cv2.MORPH_GRADIENT, morphology.square(1)).ravel()
    profile = np.bincount(rings, edges, most + 5) / np.bincount(rings, minlength=most + 5).clip(1)
    edged = np.flatnonzero(profile[: most + 1] > _OUTLINE * profile[most + 1 : most + 4].mean() + 6)
    return distance <= max(edged.max(initial=0), _CODEC) + 0.9


def inside(box: Box, outer: Box) -> Box:
    return _moved(box[0], -outer[0].start), _moved(box[1], -outer[1].start)


def is_typeset(line: Line) -> bool:
    """Letters are whole shapes: most of the ink is in parts that span most of the line's height."""
    _, stats = morphology.parts(line.ink)
    height, width = line.ink.shape
    glyphs = stats[1:][stats[1:, 3] >= _GLYPH * height]
    return bool(glyphs[:, 4].sum() > 0.7 * stats[1:, 4].sum() and glyphs[:, 2].sum() > 0.4 * width)


def crossings(ink: Mask) -> float:
    """How many strokes the middle of a line cuts."""
    middle = ink[len(ink) // 4 : len(ink) - len(ink) // 4]
    return float(np.median(np.count_nonzero(middle[:, 1:] > middle[:, :-1], 1)))
