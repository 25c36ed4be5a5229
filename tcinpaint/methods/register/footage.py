"""A tile of a clip as the kernels read it."""

from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tcinpaint.compiled import kernel
from tcinpaint.layout import Array, Mask
from tcinpaint.solve.threads import Workers

LUMA_STEPS = 4  # of stored brightness to a level
_HIDDEN = -1
_PYRAMID = 4  # pictures of each frame, each half the size of the last
_CELL, _LARGE_CELL = 8, 16  # pixels along a cell of the lattice
_LARGE = 1300  # the shorter side, in pixels, from which frames get the large cell


class Footage(NamedTuple):
    """No kernel reads `frames` where the brightness is negative, which is in the gaps."""

    frames: Array  # (frame, height, width, channel), of 8 or 16 bits or single precision
    lumas: tuple[Array, ...]  # (frame, height, width) at each scale, padded to whole cells
    gain: float  # levels to a unit of `frames`
    cell: int

    @property
    def lattice(self) -> tuple[int, int]:
        _, height, width = self.lumas[0].shape
        return height // self.cell, width // self.cell

    def colours(self, frame: int, box: tuple[slice, slice]) -> tuple[Array, Mask]:
        """A box of one frame in levels, with zeros in its gaps; and those gaps."""
        values = self.frames[frame][box]
        gaps = self.lumas[0][frame][box][: len(values), : values.shape[1]] < 0
        values = values * np.float32(self.gain)
        values[gaps] = 0
        return values, gaps


class Window(NamedTuple):
    """One gap of one frame, with the known ring around it."""

    frame: int
    corner: tuple[int, int]  # of its box, on the lattice
    ring: Mask  # (rows, columns): the cells to register on
    pixels: Array  # (count, yx) in the box: first the gap's, then those of its rim
    hidden: int  # how many are the gap's
    colours: Array  # (count − hidden, channel): the rim's
    misfit: float  # a source whose mean square error on the rim is larger shows something else


def remeasure(footage: Footage, frame: int, gaps: Mask | None = None) -> None:
    """Write a frame's brightness at every scale. Without `gaps`, all of it counts as known."""
    picture = footage.frames[frame]
    gaps = np.zeros(picture.shape[:2], bool) if gaps is None else np.array(gaps, order="C")
    _brightness(picture, gaps, footage.gain, footage.lumas[0][frame])
    for fine, coarse in pairwise(footage.lumas):
        _halve(fine[frame], coarse[frame])


def prepare(frames: Array, gaps: Mask, gain: float, side: int, workers: Workers) -> Footage:
    """`gaps` is (frame, height, width), and `side` the shorter side of the uncut clip."""
    cell = _LARGE_CELL if side >= _LARGE else _CELL
    height, width = (length - length % -cell for length in gaps.shape[1:])
    shapes = [(len(frames), height >> level, width >> level) for level in range(_PYRAMID)]
    footage = Footage(frames, tuple(np.empty(s, np.int16) for s in shapes), float(gain), cell)
    workers.map(partial(remeasure, footage), range(len(frames)), gaps)
    return footage


@kernel
def _brightness(picture: Array, gaps: Mask, gain: float, luma: Array) -> None:
    height, width, channels = picture.shape
    factor = np.float32(LUMA_STEPS * gain / channels)
    luma[height:] = _HIDDEN
    luma[:, width:] = _HIDDEN
    for y in range(height):
        row = picture[y].reshape(-1)
        if channels == 3:  # spelt out, so that it compiles to vector instructions
            for x in range(width):
                total = np.float32(row[3 * x]) + np.float32(row[3 * x + 1])
                value = np.int16((total + np.float32(row[3 * x + 2])) * factor)
                luma[y, x] = _HIDDEN if gaps[y, x] else value
        else:
            for x in range(width):
                luma[y, x] = _HIDDEN if gaps[y, x] else np.int16(picture[y, x].sum() * factor)


@kernel
def _halve(fine: Array, coarse: Array) -> None:
    for y in range(coarse.shape[0]):
        upper, lower = fine[2 * y], fine[2 * y + 1]
        for x in range(coarse.shape[1]):
            a, b, c, d = upper[2 * x], upper[2 * x + 1], lower[2 * x], lower[2 * x + 1]
            coarse[y, x] = _HIDDEN if (a | b | c | d) < 0 else (a + b + c + d + 2) >> 2
