"""A hole, covered with large pieces of the picture around it.

The pieces are chosen in the small picture, from the rim inwards. Each is the place that best
matches what is known or laid there, and a guide for the rest. A graph cut finds its seam. At full
size it is aligned to the pixel, and a membrane takes up the difference along that seam.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from tcinpaint.imaging.dilation import dilate
from tcinpaint.layout import Array, Mask
from tcinpaint.methods.texture.sampling import blurred, membrane, resized
from tcinpaint.solve.threads import Workers

_CORE, _OVERLAP = 15, 9  # pixels of the small picture, from a piece's middle, and beyond that
_LAID, _GUIDED = 0.5, 0.35  # how much those pixels count in a match, beside known ones
_WEAR = 3.0  # each use of a place costs this many times its detail, so that nothing visibly repeats
_FAR = 0.25  # the farthest place costs this share more, since texture changes with distance
_CHANCE = 0.25  # costs vary at random by this share, under any seed but 0
_REPEATS = (0.25, 0.08)  # a mismatch, over the variance, that suggests a true repeat, and proves it

Box = tuple[slice, slice]


@dataclass(frozen=True)
class Piece:
    box: Box
    part: Mask  # of that box
    shift: tuple[int, int]  # to its source
    trust: float  # from 0 to 1: how surely the scene really repeats here


def choose_pieces(features: Array, hole: Mask, known: Mask, seed: int) -> Iterator[Piece]:
    """`features` has up to four channels, and holds the guide where the picture is not known."""
    random, canvas, todo = np.random.default_rng(seed), features.copy(), hole.copy()
    weights = np.where(known, 1, _GUIDED).astype(np.float32)
    wear, unusable = np.zeros(hole.shape, np.float32), (~known).astype(np.float32)
    chance = 1 + _CHANCE * bool(seed) * resized(random.normal(size=(12, 12)), hole.shape).clip(
        -2, 2
    )
    # Plain sky may repeat freely. Else the search is driven off it, onto things that stand in it.
    detail = np.square(features - blurred(features, 4)).sum(2)
    core, near = _CORE, dilate(hole, 1).astype(np.float32)
    while todo.any() and core:
        middle = _next_middle(todo, core)
        box, inner = (
            _around(middle, reach, hole.shape) for reach in (core + _OVERLAP * core // _CORE, core)
        )
        size, corner = canvas[box].shape[:2], (box[0].start, box[1].start)
        needed = near[box]
        free = cv2.matchTemplate(unusable, needed, cv2.TM_CCORR) < 0.5
        if np.count_nonzero(free) < 0.02 * free.size and (core > 2 or not free.any()):
            core = core * 2 // 3  # little is known, so the pieces must be smaller
            continue
        mask = np.sqrt(weights[box])
        errors = (
            cv2.matchTemplate(features, canvas[box], cv2.TM_SQDIFF, mask=mask).clip(0)
            / weights[box].sum()
        )
        rows, columns = np.indices(errors.shape, sparse=True)
        worn = cv2.matchTemplate(wear, needed, cv2.TM_CCORR) / needed.sum()
        far = np.hypot(rows - corner[0], columns - corner[1]) / max(hole.shape)
        costs = (
            (errors + _WEAR * worn + 1e-6)
            * (1 + _FAR * far)
            * chance[: len(errors), : errors.shape[1]]
        )
        found = np.unravel_index(np.where(free, costs, np.inf).argmin(), costs.shape)
        source = (slice(found[0], found[0] + size[0]), slice(found[1], found[1] + size[1]))
        must = np.zeros(hole.shape, bool)
        must[inner] = todo[inner]
        part = _cut(
            canvas[box], features[source], must[box], (hole & ~todo)[box], (todo & ~must)[box]
        )
        settled = weights[box] >= weights[box].max().clip(max=_LAID)
        mismatch = np.median(np.square(canvas[box] - features[source]).sum(2)[settled])
        spread = (
            np.median(np.square(canvas[box] - blurred(canvas[box], 1.5)).sum(2)[settled]) + 1e-9
        )
        trust = float(np.interp(-mismatch / spread, np.negative(_REPEATS), (0, 1)))
        canvas[box][part], weights[box][part], todo[box][part] = (
            features[source][part],
            _LAID,
            False,
        )
        wear[source] += part * detail[source]
        yield Piece(box, part, (int(found[0]) - corner[0], int(found[1]) - corner[1]), trust)


def _next_middle(todo: Mask, core: int) -> tuple[int, int]:
    """A little way in, where most is settled around."""
    share = cv2.blur(todo.astype(np.float32), (2 * core + 1,) * 2, borderType=cv2.BORDER_REPLICATE)
    costs = np.where(todo, np.abs(share - 0.7), np.inf)
    row, column = np.unravel_index(costs.argmin(), costs.shape)
    return int(row), int(column)


def _around(middle: tuple[int, int], reach: int, size: tuple[int, ...]) -> Box:
    rows, columns = (
        slice(max(m - reach, 0), min(m + reach + 1, n)) for m, n in zip(middle, size, strict=True)
    )
    return rows, columns


def _cut(old: Array, new: Array, must: Mask, laid: Mask, bare: Mask) -> Mask:
    """The part that the new piece takes: what it must, what is bare, and its side of the seam."""
    inside = np.pad(np.ones(np.maximum(np.subtract(must.shape, 2), 0), bool), 1)[
        : len(must), : must.shape[1]
    ]
    if not (laid & inside).any():
        return must | bare
    pictures = [
        np.ascontiguousarray(40 * each[..., [0, min(1, each.shape[2] - 1), -1]])
        for each in (old, new)
    ]
    masks = [255 * each.astype(np.uint8) for each in (laid, must | bare | (laid & inside))]
    seams = cv2.detail.GraphCutSeamFinder("COST_COLOR").find(pictures, [(0, 0), (0, 0)], masks)  # type: ignore[arg-type]
    return must | bare | (laid & (seams[1].get() > 0))


def laid_out(
    picture: Array, hole: Mask, known: Mask, pieces: list[Piece], scale: int, workers: Workers
) -> Array:
    """At full size, which is `scale` times the small one. `picture` holds the guide in the hole."""
    canvas, settled = picture.copy(), known & ~hole
    for piece in pieces:
        rows, columns = (slice(each.start * scale, each.stop * scale) for each in piece.box)
        box = rows, columns
        part = (resized(piece.part, canvas[box].shape) > 0.4) & hole[box]
        new = _aligned(
            picture, canvas[box], settled[box] & dilate(part, 4 * scale), box, piece.shift, scale
        )
        seam = settled[box] & ~part & dilate(part, 2)
        if seam.any():
            new = new + _spread(canvas[box] - new, seam, scale, workers)
        canvas[box][part], settled[box][part] = new[part], True
    return canvas


def _aligned(
    picture: Array, old: Array, settled: Mask, box: Box, shift: tuple[int, int], scale: int
) -> Array:
    """The source, moved by up to half a small pixel to where it fits best."""
    reach = scale // 2
    spans = zip(box, shift, strict=True)
    area = picture[
        tuple(
            slice(max(b.start + s * scale - reach, 0), b.stop + s * scale + reach) for b, s in spans
        )
    ]
    top = left = 0
    if reach and settled.any():
        grey = (np.ascontiguousarray(each[..., each.shape[2] // 2]) for each in (area, old))
        errors = cv2.matchTemplate(
            next(grey), next(grey), cv2.TM_SQDIFF, mask=settled.astype(np.float32)
        )
        top, left = map(int, np.unravel_index(errors.argmin(), errors.shape))
    return area[top : top + len(old), left : left + old.shape[1]]


def _spread(difference: Array, seam: Mask, scale: int, workers: Workers) -> Array:
    """A membrane through the difference on the seam. It is smooth, so a small size will do."""
    size = tuple(max(side // max(scale // 2, 1), 1) for side in seam.shape)
    share = resized(seam[..., None], size)
    means = resized(difference * seam[..., None], size) / np.maximum(share, 1e-6)
    return resized(membrane(means, share[..., 0] < 1e-3, workers), seam.shape)
