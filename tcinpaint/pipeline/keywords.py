"""From the keywords of a public function to settings.

Each option of a command is a keyword, and is parsed here and nowhere else. It may come as the
text that was typed or as a Python value. Messages spell it as the command does.
"""

import math
import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields
from numbers import Integral, Real
from pathlib import Path
from typing import Any, TypeVar, get_args

import numpy as np

from tcinpaint.algebra.planted import MODELS
from tcinpaint.detect.registry import DETECTORS
from tcinpaint.errors import UsageError
from tcinpaint.layout import Bounds, Kind
from tcinpaint.masks.parse import parse_box, parse_fraction, parse_key
from tcinpaint.masks.spec import Inside, MaskSpec, Unit
from tcinpaint.media import InMemory, Input
from tcinpaint.methods import registry
from tcinpaint.methods.call import Method
from tcinpaint.reports.text import METRICS
from tcinpaint.solve.parameters import Spec
from tcinpaint.solve.problem import Effort
from tcinpaint.solve.spelling import parse_axes, parse_bounds

Settings = TypeVar("Settings")
Parser = Callable[[str, Any], Any]  # of the option's spelling and its value

_SIZE = re.compile(r"\s*([0-9]{1,20}(?:\.[0-9]{0,20})?|\.[0-9]{1,20})\s*([kmgt]?)(?:i?b)?\s*")


def parse_size(text: str) -> int:
    """Bytes, from `512M`, `4G` or `1.5GiB`. The units are powers of 1024."""
    match = _SIZE.fullmatch(text.lower())
    size = int(float(match[1]) * 1024 ** " kmgt".index(match[2] or " ")) if match else 0
    if size < 1024:
        raise UsageError(f"{text!r} is not a size of memory. Write it as 512M or 4G.")
    return size


def _spelled(parse: Callable[[str], Any], separator: str = ",") -> Parser:
    """A value that has a spelling, such as the colour (255, 0, 255), is parsed from it."""

    def parser(option: str, value: Any) -> Any:
        text = separator.join(map(str, value)) if _is_sequence(value) else str(value)
        try:
            return parse(text)
        except UsageError as error:
            raise UsageError(f"{option}: {error}") from None

    return parser


def _is_sequence(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes)


def _number(type: type, **limits: Any) -> Parser:
    spec = Spec(type, "", **limits)
    return lambda option, value: spec.clean(
        option, value.lower() if isinstance(value, str) else value
    )


def _choice(names: Iterable[str]) -> Parser:
    def parser(option: str, value: Any) -> str:
        if (name := str(value).strip().lower()) not in names:
            raise UsageError(f"{option} must be one of {', '.join(names)}, not {value!r}.")
        return name

    return parser


def _repeated(parse: Parser) -> Parser:
    """One value or several. A sequence that starts with a number is one value, as a box is."""

    def parser(option: str, value: Any) -> tuple[Any, ...]:
        values = list(value) if _is_sequence(value) else [value]
        if values and isinstance(values[0], Real):
            values = [values]
        return tuple(parse(option, each) for each in values)

    return parser


def _listed(parse: Parser) -> Parser:
    """Several values, as a sequence or with commas between, each kept once."""

    def parser(option: str, value: Any) -> tuple[Any, ...]:
        groups = value if _is_sequence(value) else [value]
        items = (item for g in groups for item in (g.split(",") if isinstance(g, str) else [g]))
        return tuple(dict.fromkeys(parse(option, item) for item in items))

    return parser


def _place(option: str, value: Any) -> str:
    """A name that is kept as text, since a trailing slash marks a folder."""
    if not isinstance(value, str | os.PathLike):
        raise UsageError(f"{option} must be the name of a file, not {type(value).__name__}.")
    return os.fsdecode(value)


def _path(option: str, value: Any) -> Path:
    return Path(_place(option, value))


def _data(option: str, value: Any) -> Input:
    """A file to read, or an array in its place. Masked entries become NaN, which is missing."""
    if isinstance(value, str | os.PathLike):
        return _path(option, value)
    array = np.asarray(value)
    if array.dtype.kind not in "biufc":
        raise UsageError(f"{option} must be a file's name or real numbers, not {array.dtype}.")
    masked = getattr(value, "mask", None)
    if isinstance(masked, np.ndarray) and masked.any():
        array = np.where(masked, np.nan, array)
    return InMemory(array, f"the {option.lstrip('-')} array")


def _mask(option: str, value: Any) -> Input | Inside:
    if isinstance(value, str) and value.startswith("var:") and not Path(value).exists():
        return Inside(value.removeprefix("var:"))
    return _data(option, value)


def _ignored(option: str, value: Any) -> Input | Inside | str:
    return value if isinstance(value, str) and value == "always" else _mask(option, value)


def _bounds(option: str, value: Any) -> Bounds:
    ends = ["" if end is None else end for end in value] if _is_sequence(value) else value
    return _spelled(parse_bounds, ":")(option, ends)


def _inputs(option: str, value: Any) -> tuple[Input, ...]:
    values = list(value) if _is_sequence(value) and not hasattr(value, "__array__") else [value]
    if not values:
        raise UsageError("the list of inputs is empty.")
    if all(isinstance(each, str | os.PathLike) for each in values):
        return tuple(map(Path, values))
    return (_data(option, value),)


def _parameters(option: str, value: Any) -> tuple[str, ...]:
    """`KEY=VALUE` texts, which the method checks once it is known."""
    if not isinstance(value, Mapping):
        return _repeated(_spelled(str))(option, value)
    spell = _spelled(str)
    return tuple(f"{key}={spell(option, item)}" for key, item in value.items() if item is not None)


def _real(option: str, value: Any) -> float:
    """Any number, NaN included."""
    try:
        return float(value)
    except (TypeError, ValueError):
        raise UsageError(f"{option} must be a number, not {value!r}.") from None


def _size(option: str, value: Any) -> int:
    whole = isinstance(value, Real) and not isinstance(value, Integral) and math.isfinite(value)
    return _spelled(parse_size)(option, int(value) if whole else value)


def _method_or_all(text: str) -> str:
    return "all" if text.strip().lower() == "all" else registry.canonical(text)


_FLAG = _number(bool)
_COUNT, _POSITIVE = _number(int, low=0), _number(int, low=1)
_AT_LEAST_0, _ABOVE_0 = _number(float, low=0), _number(float, low=0, above=True)
_FRACTION = _spelled(parse_fraction)
_FORM = _spelled(lambda text: text.strip().lower(), "x")  # whether it fits depends on the data

PARSERS: dict[str, Parser] = {
    # What is read.
    "input": _inputs,
    "result": _data,
    "data": _data,
    "like": _path,
    "sequence": _FLAG,
    "recursive": _FLAG,
    "var": _spelled(str),
    "axes": _spelled(parse_axes, ""),
    "kind": _choice(get_args(Kind)),
    # What is missing.
    "mask": _mask,
    "invert_mask": _FLAG,
    "key": _spelled(parse_key),
    "key_tolerance": _AT_LEAST_0,
    "box": _repeated(_spelled(parse_box)),
    "transparent": _FLAG,
    "drop": _FRACTION,
    "unit": _choice(get_args(Unit)),
    "seed": _COUNT,
    "dilate": _COUNT,
    "detect": _listed(_choice(DETECTORS)),
    "within": _repeated(_spelled(parse_box)),
    "sensitivity": _number(float, low=0, high=1),
    "track": _FLAG,
    "ignore": _ignored,
    "max_distance": _POSITIVE,
    # The method.
    "method": _spelled(registry.canonical),
    "param": _parameters,
    "as_published": _FLAG,
    "reshape": _FORM,
    "bounds": _bounds,
    "effort": _choice(get_args(Effort)),
    "max_iter": _POSITIVE,
    "tol": _AT_LEAST_0,
    "time_limit": _ABOVE_0,
    # Scores.
    "truth": _data,
    "holdout": _FRACTION,
    "peak": _ABOVE_0,
    "metric": _listed(_choice(METRICS)),
    # What is written.
    "output": _place,
    "save_mask": _place,
    "compare": _place,
    "uncertainty": _place,
    "report": _path,
    "plot": _path,
    "preview": _path,
    "damaged": _path,
    "fill_value": _real,
    "quality": _number(int, low=1, high=100),
    "lossless": _FLAG,
    "codec": _spelled(str),
    "skip_existing": _FLAG,
    # The machine.
    "jobs": _POSITIVE,
    "memory_limit": _size,
    "scheduler": _spelled(str),
    "quiet": _FLAG,
    "verbose": _FLAG,
    # A planted tensor.
    "shape": _number(int, low=1, many=True),
    "rank": _number(int, low=1, many=True),
    "model": _choice(MODELS),
    "noise": _AT_LEAST_0,
}
# `bench` takes several values where `fill` takes one.
GRID_PARSERS: dict[str, Parser] = {
    **PARSERS,
    "method": _listed(_spelled(_method_or_all)),
    "drop": _listed(_FRACTION),
    "mask": _repeated(_path),
    "reshape": _listed(_FORM),
    "sweep": _parameters,
    "curves": _path,
    "compare": _path,
    "seeds": _number(int, low=1, high=10_000),
}
_KEYWORD_OF_FIELD = {"invert": "invert_mask", "boxes": "box"}


class Keywords:
    """The arguments of one call, parsed and checked. None stands for an option's default."""

    def __init__(self, arguments: Mapping[str, Any], parsers: Mapping[str, Parser] = PARSERS):
        self._values = {
            name: parsers[name](_spelling(name), value)
            for name, value in arguments.items()
            if value is not None and name != "progress"
        }

    def __getitem__(self, name: str) -> Any:
        return self._values.get(name)

    def settings(self, group: type[Settings], **overrides: Any) -> Settings:
        """A dataclass of settings, each field taken from the keyword of its name."""
        keywords = {f.name: _KEYWORD_OF_FIELD.get(f.name, f.name) for f in fields(group)}  # type: ignore[arg-type]
        given = {field: self[name] for field, name in keywords.items() if name in self._values}
        return group(**{**given, **overrides})

    def mask_spec(self) -> MaskSpec:
        """Refuses an option that would quietly do nothing."""
        spec = self.settings(MaskSpec)
        if spec.invert and spec.mask is None:
            raise UsageError("--invert-mask flips the file of --mask. Give one, or leave it out.")
        if spec.key_tolerance and spec.key is None:
            raise UsageError(
                "--key-tolerance widens the match of --key. Give one, or leave it out."
            )
        if self["sensitivity"] is not None and not spec.detect:
            raise UsageError("--sensitivity is that of --detect. Give one, or leave it out.")
        if spec.within and not (spec.detect or spec.key is not None or spec.drop is not None):
            raise UsageError(
                "--within limits --detect, --key and --drop. To fill a box, use --box."
            )
        if spec.track and not (spec.boxes or spec.mask is not None):
            raise UsageError("--track follows what --box or --mask shows. Give one of them.")
        return spec

    def method(self) -> Method:
        name = self["method"] or registry.DEFAULT_METHOD
        parameters = registry.parse_parameters(
            self.settings(Method, name=name).key, self["param"] or ()
        )
        return self.settings(Method, name=name, parameters=parameters)


def _spelling(name: str) -> str:
    positional = name in ("input", "result", "data", "like")
    return name if positional else "--" + name.replace("_", "-")
