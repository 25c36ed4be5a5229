"""What a file says of its numbers and of the places along its axes, beyond their shape."""

from dataclasses import dataclass
from typing import Any, Literal

from numpy.typing import NDArray

Values = Literal["amount", "angle", "class"]


@dataclass(frozen=True, eq=False)
class Meaning:
    """A reader declares it, and `--values` may correct it."""

    # One for all the entries, or one for each slice along the axis v. Empty means amounts.
    values: tuple[Values, ...] = ()
    # (length of the axis t,), strictly rising or strictly falling, if the file gives them.
    times: NDArray[Any] | None = None
    in_seconds: bool = False  # else the times have a unit of their own, such as a year's number
    wraps: tuple[int, ...] = ()  # axes whose last slice lies beside their first, as longitude does
