"""Fills the gaps of one frame, each from other frames and from its own, as their errors advise."""

from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from tcinpaint.compiled import kernel
from tcinpaint.imaging import morphology
from tcinpaint.imaging.dilation import dilate
from tcinpaint.layout import Array, Mask
from tcinpaint.methods.register.footage import Footage, Window
from tcinpaint.methods.register.lattice import CAMERA, LOCAL
from tcinpaint.methods.register.spatial import own_fill
from tcinpaint.methods.register.stack import UNSEEN, SourceSearch, gather, pool

_RING = 2  # cells around a gap, on which frames are registered
_RIM = 0.75  # cells around a gap, on which a registered frame is checked
_WIDE = 7.0  # the depth in pixels from which a gap is tried with the camera's motion too
_PER_DEPTH = 0.04  # a source's error grows by this share with each pixel from the rim
# A source may err on the rim by this share of the rim's variance, for a thin and for a wide gap.
_MISFIT, _NOISE = (0.25, 1.0), 100.0
_SLIVER = 20  # pixels. Fewer unseen ones than this aren't worth a second fill.
_SHARPNESS = 2.0  # the two fills weigh as their variances to the minus this power

Box = tuple[slice, slice]


@dataclass(frozen=True)
class Filled:
    """The pixels of one gap in one frame."""

    window: Window
    rows: Array  # (pixel,), in the frame
    columns: Array
    colours: Array  # (pixel, channel), in levels of 255
    variance: Array  # (pixel,), of their error, in square levels
    unseen: Mask  # (pixel,): where no other frame showed anything
    lacking: Array  # (pixel,): the mean square of the detail that a smooth fill lacks there

    @property
    def frame(self) -> int:
        return self.window.frame

    def paint(self, footage: Footage) -> None:
        half = 0.5 * (footage.frames.dtype.kind == "u")  # whole numbers are rounded
        _paint(
            footage.frames[self.frame], self.rows, self.columns, self.colours, footage.gain, half
        )


@kernel
def _paint(
    picture: Array, rows: Array, columns: Array, colours: Array, gain: float, half: float
) -> None:
    unit = 1 / gain
    for n in range(len(rows)):
        for c in range(picture.shape[2]):
            picture[rows[n], columns[n], c] = min(max(colours[n, c], 0), 255) * unit + half


def fill_frame(footage: Footage, motion: Array, search: SourceSearch, frame: int) -> list[Filled]:
    return [_fill(footage, motion, search, frame, *gap) for gap in _gaps(footage, frame)]


def _gaps(footage: Footage, frame: int) -> Iterator[tuple[Box, Mask]]:
    """Each group of gaps whose rings touch: its box on the lattice, and its cells in that box."""
    cell, (rows, columns) = footage.cell, footage.lattice
    height, width = footage.frames.shape[1:3]
    hidden = np.zeros(footage.lumas[0].shape[1:], np.uint8)
    np.less(footage.lumas[0][frame, :height, :width], 0, out=hidden[:height, :width].view(bool))
    cells = hidden.reshape(rows, cell, -1).max(1).reshape(rows, columns, cell).max(2)
    labels, groups = morphology.parts(dilate(cells, _RING))
    for label, stats in enumerate(groups[1:], 1):
        box = morphology.box_of(stats)
        yield box, labels[box] == label


def _fill(
    footage: Footage, motion: Array, search: SourceSearch, frame: int, cells: Box, ring: Mask
) -> Filled:
    cell = footage.cell
    rows, columns = (slice(part.start * cell, part.stop * cell) for part in cells)
    colours, gaps = footage.colours(frame, (rows, columns))
    height, width, channels = colours.shape
    mine = gaps & ring.repeat(cell, 0).repeat(cell, 1)[:height, :width]
    near = dilate(mine, round(_RIM * cell))
    at, rim = np.flatnonzero(mine), np.flatnonzero(near > gaps)
    pixels = np.stack(np.divmod(np.concatenate([at, rim]).astype(np.int32), width), 1)
    depth = _depth(gaps, at)

    corner = (cells[0].start, cells[1].start)
    on_rim = colours.reshape(-1, channels).take(rim, 0)
    wide = depth.max() >= _WIDE
    misfit = _MISFIT[bool(wide)] * _variance(on_rim) + _NOISE
    window = Window(frame, corner, ring, pixels, len(at), on_rim, misfit)
    hypotheses = (LOCAL, CAMERA) if wide else (LOCAL,)
    stack = np.empty((2 * search.sources * len(hypotheses), len(at), channels + 1), np.float32)
    used = 0
    for hypothesis in hypotheses:
        used += gather(footage, motion, hypothesis, window, search, stack[used:])
    pooled, variance = np.empty((len(at), channels), np.float32), np.zeros(len(at), np.float32)
    pool(stack[:used], search.errors, pooled, variance)
    unseen = variance >= UNSEEN

    own, own_variance, lacking = own_fill(colours, gaps, at, depth)
    if not len(rim):
        own_variance[:] = UNSEEN / 10
    variance *= 1 + np.float32(_PER_DEPTH) * depth
    share = 1 / (1 + (variance / own_variance) ** np.float32(_SHARPNESS))
    if unseen.any():  # the sources fade out towards what they don't show
        bare = np.zeros((height, width), np.float32)
        bare.put(at, unseen)
        share *= np.clip(1 - 2 * cv2.blur(bare, (cell + 1, cell + 1)).take(at), 0, 1) * ~unseen
        seen = share > 0.5
        if np.count_nonzero(unseen) > _SLIVER and seen.any():
            # What the sources did show is a nearer rim for the rest.
            colours.reshape(-1, channels)[at[seen]] = pooled[seen]
            gaps.put(at[seen], False)
            rest = at[~seen]
            own[seen] = pooled[seen]
            own[~seen], own_variance[~seen], lacking[~seen] = own_fill(
                colours, gaps, rest, _depth(gaps, rest)
            )
    return Filled(
        window,
        pixels[: len(at), 0] + rows.start,
        pixels[: len(at), 1] + columns.start,
        own + share[:, None] * (pooled - own),
        np.minimum(variance, own_variance),
        unseen,
        lacking,
    )


def _depth(gaps: Mask, at: Array) -> Array:
    """How far these pixels are from a known one, which is endless if there is none."""
    depth = cv2.distanceTransform(gaps.view(np.uint8), cv2.DIST_L2, 3).take(at)
    return np.minimum(depth, np.float32(sum(gaps.shape)))


def _variance(colours: Array) -> float:
    return float(colours.T.copy().var(1).mean()) if len(colours) else 0.0
