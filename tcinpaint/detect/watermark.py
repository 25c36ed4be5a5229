"""A mark that stays in place while the picture changes.

After Dekel et al.: the gradients that all the pictures share belong to the mark. Scenery can share
gradients too, so a group of them counts only if it is as sharp at the end as at the start, has
edges in more than one direction, and lies among gradients that do change. Where nothing
changes, a logo is known by its looks, and is filled.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import cv2
import numpy as np

from tcinpaint.detect.finding import Finding
from tcinpaint.detect.logo import Logo, logos_in
from tcinpaint.detect.matte import Matte, crops_within, estimate_matte
from tcinpaint.detect.net import TILE_BYTES
from tcinpaint.detect.search import Search, grey
from tcinpaint.imaging import morphology
from tcinpaint.imaging.dilation import dilate
from tcinpaint.layout import Array, Mask
from tcinpaint.masks.overlay import Overlay
from tcinpaint.masks.sources import picture_marker
from tcinpaint.warning import warn

_SAMPLES = 96  # frames at most, spread over the clip
_CROP_BYTES = 150 << 20  # of the samples' crops, from which the matte is estimated
_FEWEST_CROPS = 12
_FAINT = 3.0  # levels a pixel. A gradient counts by its direction once it is well above this.
_STRONG, _WEAK = 0.4, 0.22  # the mean count at an edge's seed, and along the rest of it
_FAIRLY_STEADY = 0.65  # the share of that count which points one way, along an edge
_MOSTLY_ONE_WAY = 0.5  # from this share, and in varied scenery, a steady orientation will do
_ABOVE_SCENERY = 0.5  # a seed needs more, by this much of the scenery's own share
_STILL = 0.6  # that share, around a mark, above which the picture isn't changing
_CHANGING, _FIXED = 0.36, 0.97  # above that share, a group's halves must correlate this well
_SURE = 0.96  # the share that some seed of a group must reach. Subtitles that change fall short.
_CHANGE = 5.0  # levels by which the picture must vary beside a mark
_STILL_SHARE = 0.5  # of all strong gradients are steady, before a still camera
_FRAME = 4  # pixels along the picture's sides, where scalers and codecs leave steady edges
_CORNERS = 0.25  # the least ratio of a group's edges across its main direction to those along it
_UNMOVED = 0.8  # the least correlation of a group's gradients between the first and the last half
_JOIN = 50  # edges form a group within the picture's shorter side over this
_FEWEST = 60  # pixels of edge in a group
_DENSEST = 1 / 3  # of the picture. More edges are scenery that drifts through a short clip.
_STANDS_OUT = 25  # levels by which a mark on a still scene differs from its surroundings
_LOGO, _DOUBT = -0.7, 2.0  # the log odds from which a logo is marked; and how far below, reported
_EXPLAINED = 0.9  # of a logo's ink: with this much in the matte, it is left to the matte

STILL_CAMERA = (
    "the picture hardly changes, so a watermark can't be told from the scenery. "
    "Say where it is with --within."
)
_DOUBTFUL = "what may be a logo at {} is left alone. A higher --sensitivity takes it in."
Pictures = Callable[[Sequence[int]], Iterable[Array]]  # those with these numbers


@dataclass(frozen=True)
class SharedGradients:
    """The gradients that a set of pictures has in common, each first shortened to below 1."""

    halves: Array  # (2, height, width, 8): the mean `directions` of the first and of the last half
    length: Array  # (height, width): their mean length
    deviation: Array  # (height, width): the standard deviation of the brightness, in levels
    picture: Array  # (height, width, 3): the mean one, in bytes
    count: int  # of the pictures


def need(search: Search, threads: int) -> int:
    return search.bytes_for(120 + 120 * threads)


def find(search: Search) -> Finding:
    numbers = np.unique(np.linspace(0, search.count - 1, _SAMPLES).round().astype(int)).tolist()
    shared = shared_gradients(search, search.pictures(numbers), len(numbers))
    allowed = reduce(np.logical_or, map(search.allowed, numbers))
    edges, still = mark_edges(shared, allowed, search.strictness)
    enough = _LOGO + 2 * _DOUBT * np.log2(search.strictness)
    logos = _lasting_logos(shared, allowed, enough - _DOUBT, search)
    del shared
    matte = matte_of(edges, search.pictures, numbers, search) if edges.any() else None
    explained, filled, note = np.zeros_like(edges), np.zeros_like(edges), None
    if matte:
        explained[matte.box] = matte.opaque | (matte.kept != 1)
    elif still and search.within:
        filled = _standing_out(next(iter(search.pictures([numbers[len(numbers) // 2]]))), allowed)
    for box, ink, marks, confidence in logos:
        if (explained | filled)[box][ink].mean() > _EXPLAINED:
            continue
        if confidence > enough:
            filled[box] |= marks
        elif not note:
            x, y, width, height = cv2.boundingRect(morphology.as_bytes(marks))
            note = _DOUBTFUL.format(f"{box[1].start + x},{box[0].start + y},{width},{height}")
    if still and not (matte or filled.any()):
        note = note or STILL_CAMERA
    return replace(as_finding(matte, search, filled), note=note)


def _lasting_logos(
    shared: SharedGradients, allowed: Mask, least: float, search: Search
) -> list[Logo]:
    """Those that neither change nor drift with the scene."""
    if search.room < need(search, 0) + TILE_BYTES:
        warn(f"the memory limit leaves {search.name} no room to know a logo by its looks.")
        return []
    return [
        logo
        for logo in logos_in(shared.picture, allowed if search.within else None, least)
        if _correlation(*(half[logo.box][logo.ink, :6] for half in shared.halves)) > _UNMOVED
    ]


def as_finding(matte: Matte | None, search: Search, filled: Mask | None = None) -> Finding:
    """`matte.corner` is on the search's pictures. `filled` is marked too, and not lifted."""
    opaque, overlay = np.zeros(search.size, bool) if filled is None else filled, None
    if matte:
        opaque[matte.box] |= matte.opaque
        numbers = range(0, search.count, search.count // _SAMPLES + 1)
        lifted = (reduce(np.logical_or, map(search.allowed, numbers)) & ~opaque)[matte.box]
        kept, added = np.where(lifted, matte.kept, np.float32(1)), matte.added * lifted[..., None]
        if len(search.source.layout.fill_shape) == len(search.source.layout.grid):
            added = added.mean(2, keepdims=True)  # a grey picture among coloured ones
        overlay = Overlay(matte.corner, kept, added, search.range)
    marks = picture_marker(search.source.layout, opaque) if opaque.any() else None
    return Finding(marks, overlay if overlay and overlay.support.any() else None)


def directions(picture: Array) -> tuple[Array, Array, Array]:
    """The gradients, shortened to below 1; their length; and the picture in colour.

    The first six numbers are the channels' gradients. A coloured mark's turn with the colour behind
    it, so the last two give the edge's orientation alone, as a vector at twice its angle.
    """
    picture = picture if picture.shape[2] == 3 else np.repeat(picture, 3, 2)
    down, across = (cv2.Sobel(picture, cv2.CV_32F, dx, 1 - dx, scale=1 / 8) for dx in (0, 1))
    yy, yx, xx = (
        cv2.transform(a * b, np.ones((1, 3)))
        for a, b in ((down, down), (down, across), (across, across))
    )
    length = np.sqrt(yy + xx)
    both: Array = cv2.merge([down, across, (yy - xx) / (length + 1e-6), 2 * yx / (length + 1e-6)])
    inverse = 1 / np.sqrt(yy + xx + np.float32(3 * _FAINT**2))
    both *= inverse[..., None]
    return both, length * inverse, picture


def shared_gradients(search: Search, pictures: Iterable[Array], wanted: int) -> SharedGradients:
    """Of this many pictures, or as many of them as time allows."""
    samples = search.samples(pictures, wanted)
    found = search.map(lambda picture: None if picture is None else directions(picture), samples)
    (first, length, picture), count = next(found), 1
    halves, total = np.stack([first, np.zeros_like(first)]), picture.astype(np.float32)
    squares = np.square(grey(total))
    del first
    for index, sample in enumerate(found, 1):
        if sample:
            more, longer, picture = sample
            halves[2 * index // wanted] += more
            length += longer
            total += picture
            squares += np.square(grey(picture.astype(np.float32)))
            count += 1
    deviation = np.sqrt(np.maximum(squares / count - np.square(grey(total) / count), 0))
    mean = np.rint(total / count).astype(np.uint8)
    return SharedGradients(halves * np.float32(2 / count), length / count, deviation, mean, count)


def mark_edges(shared: SharedGradients, allowed: Mask, strictness: float) -> tuple[Mask, bool]:
    """The edges of the marks; and whether the pictures change too little to tell."""
    mean = (shared.halves[0] + shared.halves[1]) / 2
    common, oriented = (
        np.sqrt(np.einsum("yxk,yxk->yx", part, part)) for part in np.split(mean, [6], 2)
    )
    steady = common / (shared.length + 1e-3)
    chance = min(2 / np.sqrt(shared.count), 0.9)  # unrelated pictures reach this here and there
    # Where the scenery shares some gradients too, an edge must be steadier to stand out.
    scenery = morphology.mean_over(
        steady, shared.length * (steady < _FAIRLY_STEADY), min(steady.shape) // 8 + 3
    )
    varied = (scenery < max(_CHANGING, chance * 0.7)) & (steady > _MOSTLY_ONE_WAY)
    steady = np.maximum(steady, varied * oriented / (shared.length + 1e-3))
    enough = (_FAIRLY_STEADY + _ABOVE_SCENERY * scenery).clip(chance, 0.95) ** np.float32(
        strictness**-0.5
    )
    seeds = (common > _STRONG * strictness**0.5) & (steady > enough)
    seeds[:_FRAME] = seeds[-_FRAME:] = seeds[:, :_FRAME] = seeds[:, -_FRAME:] = False
    changes = dilate(shared.deviation, 2)
    most = np.count_nonzero(seeds) > _STILL_SHARE * np.count_nonzero(shared.length > _STRONG)
    still = bool(most and np.median(changes[seeds]) < 2 * _CHANGE)
    seeds &= allowed
    edges = morphology.holding(
        (common > _WEAK) & (steady > max(_FAIRLY_STEADY, chance)) & allowed, seeds
    )
    join = max(min(edges.shape) // _JOIN, 3)
    labels, groups = morphology.parts(morphology.grown(seeds, join))
    marks = np.zeros_like(edges)
    for label, stats in enumerate(groups[1:], 1):
        box = morphology.box_of(stats, 2 * join)
        group = labels[box] == label
        mine = group & seeds[box]
        if np.count_nonzero(mine) < _FEWEST or _is_border(stats, edges.shape):
            continue
        around = morphology.grown(group, 2 * join) & ~morphology.grown(mine, 2)
        unchanging = common[box][around].sum() / (shared.length[box][around].sum() + 1e-3)
        first, last = shared.halves[:, box[0], box[1]][:, mine]
        sameness = _correlation(first[:, :6], last[:, :6])
        if varied[box][mine].mean() > 0.9:
            sameness = max(sameness, min(_correlation(first[:, 6:], last[:, 6:]), _FIXED))
        if (
            unchanging < max(_STILL if sameness > _FIXED else _CHANGING, chance)
            and np.median(changes[box][mine]) > (1 + still) * _CHANGE
            and _corners(first + last) > _CORNERS
            and sameness > _UNMOVED - 1 / shared.count
            and steady[box][mine].max() > _SURE
        ):
            marks[box] |= group & edges[box]
    return marks & (marks.mean() < _DENSEST), still


def _is_border(stats: Array, size: tuple[int, ...]) -> bool:
    """A film's gate or a black bar runs along a whole side."""
    left, top, width, height = stats[:4]
    at_side = left == 0 or top == 0 or left + width == size[1] or top + height == size[0]
    thin = stats[4] < 0.3 * size[0] * size[1]
    return bool(at_side and thin and (width > 0.9 * size[1] or height > 0.9 * size[0]))


def _corners(gradients: Array) -> float:
    down, across = gradients[:, :3].ravel(), gradients[:, 3:6].ravel()
    least, most = np.linalg.eigvalsh(
        [[down @ down, down @ across], [down @ across, across @ across]]
    )
    return float(least / most)


def _correlation(first: Array, last: Array) -> float:
    return float(np.vdot(first, last) / (np.linalg.norm(first) * np.linalg.norm(last) + 1e-6))


def matte_of(edges: Mask, pictures: Pictures, numbers: Sequence[int], search: Search) -> Matte:
    margin = max(min(edges.shape) // _JOIN, 8)
    box = morphology.box_around(edges, margin)
    room = max(_CROP_BYTES // (3 * edges[box].size), _FEWEST_CROPS)
    room = min(room, max(crops_within(search.room, edges[box]), _FEWEST_CROPS // 2))
    chosen = numbers[:: -(-len(numbers) // room)]
    crops = [picture[box].copy() for picture in pictures(chosen)]
    channels = max(crop.shape[2] for crop in crops)
    stack = np.stack([np.broadcast_to(crop, (*crop.shape[:2], channels)) for crop in crops])
    return replace(estimate_matte(stack, edges[box]), corner=(box[0].start, box[1].start))


def _standing_out(picture: Array, allowed: Mask) -> Mask:
    """What differs from the colours around `allowed`. Nothing shows what is under it."""
    from tcinpaint.imaging.membrane import harmonic_fill

    around = picture.astype(np.float32)
    harmonic_fill(around, (~morphology.shrunk(allowed, 1)).astype(np.float32))
    distance = np.abs(picture - around).max(2).astype(np.uint8)
    level, _ = cv2.threshold(distance[allowed], 0, 1, cv2.THRESH_OTSU)
    return morphology.grown(allowed & (distance > max(0.7 * level, _STANDS_OUT)), 2)
