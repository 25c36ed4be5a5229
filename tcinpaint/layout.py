"""What the axes and numbers of an array mean: the words that every layer shares."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from tcinpaint.meaning import Meaning

Array = NDArray[Any]
Mask = NDArray[np.bool_]  # true where missing
Kind = Literal["photo", "video", "volume"]
Region = tuple[slice, ...]  # a box in an array; each slice has a start and a stop
FieldOrder = Literal["tff", "bff"]  # whether the top or the bottom field is shown first
ColourSpace = Literal["rgb", "grey", "cmyk", "none"]
Bounds = tuple[float, float]  # the lowest and the highest value; either may be infinite

# Time, depth, height, width, bands, colour, variables in different units, and no order.
LETTERS, UNORDERED, UNKNOWN = "tzyxbcvn", "cvn", "?"


@dataclass(frozen=True)
class Layout:
    """What an array's axes and values mean. A reader declares it, and nothing below guesses.

    Axes are (height, width[, channel]) for a photo, (frame, height, width[, channel]) for a
    video, and as stored for a volume.
    """

    kind: Kind
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    alpha: bool = False  # the last channel is opacity: carried along, never filled or scored
    peak: float | None = None  # the value of white, where the format fixes one
    page_axes: int = 0  # in a volume that is a stack of pictures, the axes before height
    cmyk: bool = False  # the channels are inks
    field_order: FieldOrder | None = None  # of an interlaced clip
    letters: str = ""  # what the file or the user says that a volume's axes are, if anything
    series: bool = False  # it is stored with one axis, and travels as a column
    meaning: Meaning = field(default_factory=Meaning, compare=False, repr=False)

    @property
    def stored_shape(self) -> tuple[int, ...]:
        return self.shape[:1] if self.series else self.shape

    @cached_property
    def axes(self) -> str:
        """A letter for each axis: t is time, z pages, y height, x width, c colour and b bands."""
        volume = "z" * self.page_axes + "yx" + "b" * len(self.shape)
        return {"photo": "yxc", "video": "tyxc", "volume": volume}[self.kind][: len(self.shape)]

    @property
    def colour(self) -> ColourSpace:
        if self.cmyk:
            return "cmyk"
        if self.kind == "volume":
            return "none"
        return "rgb" if self.has_channels and self.fill_shape[-1] >= 3 else "grey"

    @property
    def plane(self) -> tuple[int, int]:
        """The axes of height and width."""
        return self.axes.index("y"), self.axes.index("x")

    @property
    def has_channels(self) -> bool:
        return "c" in self.axes

    @property
    def grid(self) -> tuple[int, ...]:
        """The shape without the channel axis."""
        return self.shape[:-1] if self.has_channels else self.shape

    @property
    def fill_shape(self) -> tuple[int, ...]:
        """The shape of the entries that can be missing: all but alpha."""
        return (*self.grid, self.shape[-1] - 1) if self.alpha else self.shape

    def without_alpha(self, chunk: Array) -> Array:
        return chunk[..., :-1] if self.alpha else chunk

    def beside(self, chunk: Array, truth: Array, start: int) -> Array:
        """For scoring: a chunk with each angle moved by whole turns to lie nearest its truth."""
        if "angle" not in self.meaning.values or "c" in (chunk.dtype.kind, truth.dtype.kind):
            return chunk
        meaning = self.meaning.within((slice(start, start + len(chunk)),), self.shape, self.letters)
        turns = np.rint((chunk.astype(float) - truth) / meaning.turn)
        moved = meaning.where("angle", chunk.ndim, self.letters) & np.isfinite(turns)
        return np.where(moved, chunk - meaning.turn * turns, chunk)


class Planar(ABC):
    """Frames that are still in their file's planes, such as YUV with subsampled chroma.

    They stand for an RGB array of this `shape` and `dtype`, which `np.asarray` makes. That takes
    time, so the tiler converts only the regions that it solves. Below, `box` is a region of
    (frame, height, width), and `gaps` is the mask of all these frames on that grid.
    """

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    ends: tuple[float, float]  # black and white, in the colours that `region` gives

    def __len__(self) -> int:
        return self.shape[0]

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @abstractmethod
    def __array__(self, dtype: Any = None, copy: Any = None) -> Array: ...

    @abstractmethod
    def sampled(self, rows: Array, columns: Array) -> Array:
        """The colours where these rows and columns cross, in each frame."""

    @abstractmethod
    def region(self, box: Region, gaps: Mask) -> Array:
        """The colours in a box, as a new array. The gaps stain no known pixel."""

    @abstractmethod
    def aligned(self, box: Region) -> Region:
        """The smallest box around this one that cuts no chroma sample in two."""

    @abstractmethod
    def patched(self, box: Region, values: Array, gaps: Mask) -> "Planar":
        """New frames, whose missing samples in an aligned box come from the colours `values`."""


def guess_kind(shape: tuple[int, ...]) -> Kind:
    """Read a bare array's axes: a last axis of 3 or 4 after longer ones is colour."""
    colour = len(shape) in (3, 4) and shape[-1] in (3, 4) and min(shape[-3:-1]) > 4
    if not colour:
        return "volume"
    return "photo" if len(shape) == 3 else "video"


def picture_order(letters: str, shape: tuple[int, ...], dtype: np.dtype[Any]) -> list[int] | None:
    """If a volume is a colour picture or clip with its axes in another order, the usual order.

    Without letters, an axis of three in an array of bytes is taken for colour.
    """
    if not letters and dtype == np.uint8 and sorted(shape)[1:2] > [4] and 3 in shape:
        orders = {3: ("cyx", "ycx", "yxc"), 4: ("ctyx", "tcyx", "yxct", "tyxc")}
        letters = orders[len(shape)][shape.index(3)] if len(shape) in orders else ""
    usual = "tyxc"[-len(letters) :]
    if len(letters) < 3 or sorted(letters) != sorted(usual):
        return None
    return [letters.index(letter) for letter in usual]


def compact(mask: Mask) -> Mask:
    """Undo broadcasting, so that a mask shared by frames or channels is looked at only once."""
    return mask[tuple(slice(None) if stride else slice(1) for stride in mask.strides)]


def count_gaps(mask: Mask) -> int:
    small = compact(mask)
    return int(np.count_nonzero(small)) * (mask.size // max(small.size, 1))


def pixel_gaps(missing: Mask, axes: int) -> Mask:
    """On a grid with this many axes: where any channel is missing."""
    if missing.ndim == axes:
        return missing
    gaps = reduce(np.logical_or, np.moveaxis(compact(missing), -1, 0))
    return np.broadcast_to(gaps, missing.shape[:-1])
