"""What a file says of its numbers and of the places along its axes, beyond their shape."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Values = Literal["amount", "angle", "class"]

_EVEN = 1.12  # the longest step over the shortest, at most. Calendar months have 31 / 28.


@dataclass(frozen=True, eq=False)
class Meaning:
    """A reader declares it, and `--values` may correct it."""

    # One for all the entries, or one for each slice along the axis v. Empty means amounts.
    values: tuple[Values, ...] = ()
    # (length of the axis t,), strictly rising or strictly falling, if the file gives them.
    times: NDArray[Any] | None = None
    in_seconds: bool = False  # else the times have a unit of their own, such as a year's number
    wraps: tuple[int, ...] = ()  # axes whose last slice lies beside their first, as longitude does
    turn: float = 360.0  # a full circle, in the angles' unit
    # Like `values`: whether angles run from half a turn below 0. Empty leaves it to those at hand.
    signed: tuple[bool, ...] = ()
    valid: tuple[float, float] | None = None  # the file's readers mask any value beyond these

    @property
    def plain(self) -> bool:
        """Whether all the values are amounts."""
        return set(self.values) <= {"amount"}

    def where(self, kind: Values, ndim: int, letters: str) -> NDArray[np.bool_]:
        """Which entries are of this kind, shaped to broadcast."""
        found = np.array([each == kind for each in self.values or ("amount",)])
        axis = letters.find("v")
        return found.reshape(-1, *[1] * (ndim - 1 - axis)) if axis >= 0 else found[:1]

    def within(self, box: tuple[slice, ...], shape: tuple[int, ...], letters: str) -> "Meaning":
        """For a box in an array with this shape and these axes."""

        def cut(items: Any, letter: str) -> Any:
            axis = letters.find(letter)
            return items[box[axis]] if 0 <= axis < len(box) and len(items) == shape[axis] else None

        values, signed = cut(self.values, "v") or self.values, cut(self.signed, "v") or self.signed
        times = None if self.times is None else cut(self.times, "t")
        wraps = tuple(a for a in self.wraps if a >= len(box) or box[a] == slice(0, shape[a]))
        return replace(self, values=values, signed=signed, times=times, wraps=wraps)

    def uneven_times(self, shape: tuple[int, ...], letters: str) -> NDArray[Any] | None:
        """The times, if they are those of the axis t and counting its slices would not do."""
        if self.times is None or "t" not in letters or len(self.times) != shape[letters.index("t")]:
            return None
        times = np.asarray(self.times, float)
        steps = np.abs(np.diff(times))
        return times if steps.size and steps.max() > _EVEN * steps.min() else None
