"""Parsers of the public functions' keywords.

Each takes an option's spelling, for its messages, and the value, which is the text that was typed
or a Python value. None stands for the default: it stays None, or gives False or an empty tuple.
"""

import math
import os
import re
from collections.abc import Callable, Iterable, Mapping
from datetime import timedelta
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args

import numpy as np

from tcinpaint.detect.registry import DETECTORS
from tcinpaint.errors import UsageError
from tcinpaint.layout import Bounds
from tcinpaint.masks.files import Listed
from tcinpaint.masks.parse import parse_box, parse_fraction, parse_gap, parse_key
from tcinpaint.masks.spec import Inside, Key, Seconds
from tcinpaint.meaning import Values
from tcinpaint.media import InMemory, Input
from tcinpaint.methods import registry
from tcinpaint.solve import cf
from tcinpaint.solve.parameters import Spec
from tcinpaint.solve.spelling import parse_bounds
from tcinpaint.warning import warn

T = TypeVar("T")
Parser = Callable[[str, Any], T]  # of the option's spelling and its value

RESULTS = "results:"  # before a folder of fills, in place of a method of `bench`

_SIZE = re.compile(r"\s*([0-9]{1,20}(?:\.[0-9]{0,20})?|\.[0-9]{1,20})\s*([kmgt]?)(?:i?b)?\s*")


def parse_size(text: str) -> int:
    """Bytes, from `512M`, `4G` or `1.5GiB`. The units are powers of 1024."""
    match = _SIZE.fullmatch(text.lower())
    size = int(float(match[1]) * 1024 ** " kmgt".index(match[2] or " ")) if match else 0
    if size < 1024:
        raise UsageError(f"{text!r} is not a size of memory. Write it as 512M or 4G.")
    return size


def _is_sequence(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes)


def _optional(parse: Parser[T]) -> Parser[T | None]:
    return lambda option, value: None if value is None else parse(option, value)


def spelled(parse: Callable[[str], T], separator: str = ",") -> Parser[T | None]:
    """A value that has a spelling, such as the colour (255, 0, 255), is parsed from it."""

    def parser(option: str, value: Any) -> T:
        text = separator.join(map(str, value)) if _is_sequence(value) else str(value)
        try:
            return parse(text)
        except UsageError as error:
            raise UsageError(f"{option}: {error}") from None

    return _optional(parser)


def number(type: type[T], **limits: Any) -> Parser[T | None]:
    spec = Spec(type, "", **limits)
    return _optional(lambda option, v: spec.clean(option, v.lower() if isinstance(v, str) else v))


def choice(names: Iterable[T]) -> Parser[T | None]:
    def parser(option: str, value: Any) -> T:
        for name in names:
            if name == str(value).strip().lower():
                return name
        raise UsageError(f"{option} must be one of {', '.join(map(str, names))}, not {value!r}.")

    return _optional(parser)


def repeated(parse: Parser[T | None]) -> Parser[tuple[T, ...]]:
    """One value or several. A sequence that starts with a number is one value, as a box is."""

    def parser(option: str, value: Any) -> tuple[T, ...]:
        values = list(value) if _is_sequence(value) else [value]
        if values and isinstance(values[0], Real):
            values = [values]
        return tuple(found for each in values if (found := parse(option, each)) is not None)

    return parser


def listed(parse: Parser[T | None]) -> Parser[tuple[T, ...]]:
    """Several values, as a sequence or with commas between, each kept once."""

    def parser(option: str, value: Any) -> tuple[T, ...]:
        groups = value if _is_sequence(value) else [value]
        items = (item for g in groups for item in (g.split(",") if isinstance(g, str) else [g]))
        found = (parse(option, item) for item in items)
        return tuple(dict.fromkeys(each for each in found if each is not None))

    return parser


def required(parse: Parser[T | None], option: str, value: Any) -> T:
    if (found := parse(option, value)) is None:
        raise UsageError(f"{option} is needed.")
    return found


def flag(option: str, value: Any) -> bool:
    return bool(number(bool)(option, value))


@_optional
def place(option: str, value: Any) -> str:
    """A name that is kept as text, since a trailing slash marks a folder."""
    if not isinstance(value, str | os.PathLike):
        raise UsageError(f"{option} must be the name of a file, not {type(value).__name__}.")
    return os.fsdecode(value)


@_optional
def path(option: str, value: Any) -> Path:
    return Path(required(place, option, value))


@_optional
def data(option: str, value: Any) -> Input:
    """A file to read, or an array in its place. Masked entries become NaN, which is missing."""
    if isinstance(value, str | os.PathLike):
        return required(path, option, value)
    array = np.asarray(value)
    if array.dtype.kind not in "biufc":
        raise UsageError(f"{option} must be a file's name or real numbers, not {array.dtype}.")
    name = f"the {option.lstrip('-')} array"
    if hasattr(value, "dims") and hasattr(value, "coords"):
        array, letters, meaning = cf.of_labelled(value)
        return InMemory(array, name, letters, meaning)
    masked = getattr(value, "mask", None)
    if isinstance(masked, np.ndarray) and masked.any():
        array = np.where(masked, np.nan, array)
    return InMemory(array, name)


def inputs(option: str, value: Any) -> tuple[Input, ...]:
    values = list(value) if _is_sequence(value) and not hasattr(value, "__array__") else [value]
    if not values:
        raise UsageError("the list of inputs is empty.")
    if all(isinstance(each, str | os.PathLike) for each in values):
        return tuple(map(Path, values))
    return (required(data, option, value),)


def paths(option: str, value: Any) -> tuple[Path, ...]:
    """One name or several, each file once."""
    names = value if isinstance(value, list | tuple) else [value]
    found = filter(None, (path(option, name) for name in names))
    return tuple({os.path.realpath(each): each for each in found}.values())


def _each_mask(value: Any) -> list[Any]:
    """A list that could be one array, as a nested list is, stays one."""
    if not isinstance(value, list | tuple):
        return [] if value is None else [value]
    named = any(isinstance(each, str | os.PathLike) for each in value)
    return list(value) if named or len({np.shape(each) for each in value}) != 1 else [value]


def _mask(option: str, value: Any) -> Input | Inside:
    if isinstance(value, str) and value.startswith("var:") and not Path(value).exists():
        return Inside(value.removeprefix("var:"))
    found = required(data, option, value)
    if isinstance(found, InMemory) and isinstance(value, list | tuple) and found.array.ndim > 1:
        rows = found.array.ndim == 2 and not isinstance(value[0], np.ndarray)
        return found if rows else Listed(found.array, found.name)
    return found


def masks(option: str, value: Any) -> tuple[Input | Inside, ...]:
    return tuple(_mask(option, each) for each in _each_mask(value))


def ignored(option: str, value: Any) -> tuple[Input | Inside | Literal["always"], ...]:
    return tuple(
        "always" if isinstance(each, str) and each == "always" else _mask(option, each)
        for each in _each_mask(value)
    )


def _is_number(value: Any) -> bool:
    try:
        float(str(value).replace("−", "-"))
    except ValueError:
        return False
    return True


def keys(option: str, value: Any) -> tuple[Key, ...]:
    """A sequence of plain numbers is one colour. Any other holds several keys."""
    values = list(value) if _is_sequence(value) else [] if value is None else [value]
    if values and all(map(_is_number, values)):
        values = [values]
    return tuple(required(spelled(parse_key), option, each) for each in values)


def _pair(option: str, value: Any) -> Bounds:
    ends = ["" if end is None else end for end in value] if _is_sequence(value) else value
    return required(spelled(parse_bounds, ":"), option, ends)


def bounds(option: str, value: Any) -> Bounds | None:
    """A pair, or what several pairs have in common. Where they clash, the later one holds."""
    values = list(value) if _is_sequence(value) else [] if value is None else [value]
    if not values:
        return None
    if not any(_is_sequence(each) or ":" in str(each) for each in values):
        return _pair(option, values)
    low, high = _pair(option, values[-1])
    for earlier in reversed(values[:-1]):
        try:
            least, most = _pair(option, earlier)
        except UsageError as error:
            warn(f"{error} It is left out.")
            continue
        if least > high or most < low:
            warn(f"{option} {least:g}:{most:g} is left out: a later one, which holds, excludes it.")
        else:
            low, high = max(low, least), min(high, most)
    return low, high


def parameters(option: str, value: Any) -> tuple[str, ...]:
    """`KEY=VALUE` texts, which the method checks once it is known."""
    if not isinstance(value, Mapping):
        return repeated(text)(option, value)
    return tuple(f"{key}={text(option, item)}" for key, item in value.items() if item is not None)


def names(option: str, value: Any) -> tuple[str, ...]:
    """One or several, each at the last place where it stands. A name may hold commas."""
    given = [str(each) for each in value] if _is_sequence(value) else [text(option, value)]
    return tuple(each for each in dict.fromkeys(given[::-1]) if each is not None)[::-1]


def values(option: str, value: Any) -> tuple[tuple[str | None, Values], ...]:
    """`[NAME=]KIND` texts, or a dict of kinds by name."""
    parts = (each.rpartition("=") for each in parameters(option, value))
    kinds = choice(get_args(Values))
    return tuple((name or None, required(kinds, option, kind)) for name, _, kind in parts)


@_optional
def real(option: str, value: Any) -> float:
    """Any number, NaN included."""
    try:
        return float(value)
    except (TypeError, ValueError):
        raise UsageError(f"{option} must be a number, not {value!r}.") from None


def size(option: str, value: Any) -> int | None:
    whole = isinstance(value, Real) and not isinstance(value, Integral) and math.isfinite(value)
    return spelled(parse_size)(option, int(value) if whole else value)


def gap(option: str, value: Any) -> int | Seconds | None:
    if isinstance(value, timedelta):
        return Seconds(required(above_0, option, value.total_seconds()))
    return spelled(parse_gap)(option, value)


def sides(option: str, value: Any) -> tuple[int, ...]:
    return tuple(Spec(int, "", low=1, many=True).clean(option, str(value).lower()))


def _rival(name: str) -> str:
    """A method, all of them, or a folder of results."""
    if name.strip() == RESULTS:
        raise UsageError("results: needs the folder that holds the fills, as in results:mine/.")
    if name.strip().startswith(RESULTS):
        return name.strip()
    return "all" if name.strip().lower() == "all" else registry.canonical(name)


def amount(option: str, value: Any) -> float | None:
    """0 or more, as 0.05 or 5%."""
    if isinstance(value, str) and value.strip().endswith("%"):
        return required(at_least_0, option, value.strip()[:-1]) / 100
    return at_least_0(option, value)


def share(option: str, value: Any) -> float | None:
    """A fraction, or 0."""
    return amount(option, value) and fraction(option, value)


text, rival = spelled(str), spelled(_rival)
count, positive = number(int, low=0), number(int, low=1)
at_least_0, above_0 = number(float, low=0), number(float, low=0, above=True)
fraction = spelled(parse_fraction)
boxes = repeated(spelled(parse_box))
damage = listed(choice(DETECTORS))
form = spelled(lambda text: text.strip().lower(), "x")  # whether it fits depends on the data
