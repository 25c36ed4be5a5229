"""The mask options as the user gave them, before any file is opened."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from tcinpaint.media import Input

UNITS = ("entry", "pixel", "frame")  # those of both --drop and --key
Unit = str  # one of them; or for --drop alone, fibre:AXIS or block:N
USUAL_SENSITIVITY = 0.5


@dataclass(frozen=True)
class Key:
    """The value that marks a missing pixel: one number for all channels, or one for each."""

    values: tuple[float, ...]
    named: bool = False  # given as a name or in hex: 255 stands for the data's own white

    def __str__(self) -> str:
        return ",".join(str(value) for value in self.values)


@dataclass(frozen=True)
class Percent:
    value: float  # of the frame's width or height

    def __str__(self) -> str:
        return f"{self.value:.9f}".rstrip("0").rstrip(".") + "%"


@dataclass(frozen=True)
class Seconds:
    value: float  # from the first frame

    def __str__(self) -> str:
        return f"{self.value:.9f}".rstrip("0").rstrip(".") + "s"


Length = int | Percent
Moment = int | Seconds | None  # a frame, a time, or an open end

# Where a box sits across and down, as a share of the room that it leaves.
PLACES = {
    "top-left": (0.0, 0.0),
    "top": (0.5, 0.0),
    "top-right": (1.0, 0.0),
    "left": (0.0, 0.5),
    "centre": (0.5, 0.5),
    "right": (1.0, 0.5),
    "bottom-left": (0.0, 1.0),
    "bottom": (0.5, 1.0),
    "bottom-right": (1.0, 1.0),
}


@dataclass(frozen=True)
class Box:
    x: Length
    y: Length
    width: Length
    height: Length
    frames: tuple[Moment, Moment] | None = None  # first and last, both included
    place: str | None = None  # it stands in for x and y

    def __str__(self) -> str:
        corner = f"{self.place}:" if self.place else f"{self.x},{self.y},"
        ends = "-".join("" if end is None else str(end) for end in self.frames or ())
        return f"{corner}{self.width},{self.height}{'@' * bool(ends)}{ends}"


@dataclass(frozen=True)
class Inside:
    """A variable of the input file itself."""

    name: str

    def __str__(self) -> str:
        return f"var:{self.name}"


@dataclass(frozen=True)
class MaskSpec:
    masks: tuple[Input | Inside, ...] = ()
    invert: bool = False
    keys: tuple[Key, ...] = ()
    key_tolerance: float = 0
    drop: float | None = None
    seed: int = 0
    unit: Unit | None = None
    boxes: tuple[Box, ...] = ()
    transparent: bool = False
    dilate: int = 0
    within: tuple[Box, ...] = ()
    detect: tuple[str, ...] = ()
    sensitivity: float = USUAL_SENSITIVITY
    track: bool = False
    ignores: tuple[Input | Inside | Literal["always"], ...] = ()
    max_distance: int | None = None
    span: tuple[int, int] | None = None  # the first and last frames in which a painted mask counts
    noise: float = 0  # a standard deviation, as a share of the peak
    outliers: float = 0  # a share of the known entries
    max_gap: int | Seconds | None = None
    peak: float | None = None  # in place of the data's own, for the noise

    def __repr__(self) -> str:
        """Resume states hold this text, in which a lone mask, key or ignore stands bare."""
        values = {}
        for field in fields(self):
            name, value = field.name, getattr(self, field.name)
            if name in ("masks", "keys", "ignores"):
                name, value = name[:-1], value if value[1:] else next(iter(value), None)
            if name != "max_gap" or value is not None:
                values[name] = value
        return f"MaskSpec({', '.join(f'{name}={value!r}' for name, value in values.items())})"

    @property
    def noisy(self) -> bool:
        return bool(self.noise or self.outliers)

    @property
    def without_drop(self) -> MaskSpec:
        """The real damage alone."""
        unit = None if self.unit == "frame" else self.unit
        return replace(self, drop=None, unit=unit, noise=0, outliers=0)

    @property
    def given(self) -> bool:
        """Whether any option marks something; without one, only NaN is missing."""
        others = self.masks or self.keys or self.boxes or self.transparent or self.detect
        return self.drop is not None or bool(others)
