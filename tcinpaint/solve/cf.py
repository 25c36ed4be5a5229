"""What the CF conventions say of a variable and its axes, in a file or in an `xarray.DataArray`."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from tcinpaint.layout import UNKNOWN, Array, Bounds, Mask
from tcinpaint.meaning import Meaning, Values
from tcinpaint.solve.spelling import letters_of
from tcinpaint.warning import warn

Attributes = Mapping[str, Any]
Axis = tuple[str, Array, dict[str, Any]]  # a coordinate's name, values and attributes

ATTRIBUTES = (
    *("scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned"),
    *("valid_range", "valid_min", "valid_max", "flag_values", "flag_masks"),
    *("standard_name", "long_name", "units"),
)
_DAY = 86400.0
_SECONDS = {
    "nanosecond ns": 1e-9,
    "microsecond us": 1e-6,
    "millisecond msec ms": 1e-3,
    "second sec s": 1.0,
    "minute min": 60.0,
    "hour hr h": 3600.0,
    "day d": _DAY,
    "week": 7 * _DAY,
    "month": 365.25 / 12 * _DAY,
    "year yr": 365.25 * _DAY,
}
_DIRECTION = re.compile(
    r"direction(?!al)|azimuth|bearing|heading|course|platform_(orientation|yaw)"
    r"|\b(wd|wdir|winddir|wind_dir|mwd)\b"
)
_NO_DIRECTION = re.compile(r"spread|deviation|error|uncertainty|variance|width|\bstd")
_ENOUGH_DISTINCT = 256  # values, to judge a variable by


def text(attributes: Attributes, name: str) -> str:
    value = next(iter(np.ravel(attributes.get(name, ""))), "")
    return (value.decode("latin-1") if isinstance(value, bytes) else str(value)).strip().lower()


def numbers(attributes: Attributes, *names: str) -> list[Any]:
    found = []
    for name in names:
        with suppress(KeyError, ValueError):
            if (values := np.ravel(attributes[name])).dtype.kind in "iuf":
                found += values.tolist()
    return found


def scaling(attributes: Attributes) -> tuple[float, float]:
    """value = stored × scale + offset."""
    scale, offset = (numbers(attributes, name) for name in ("scale_factor", "add_offset"))
    return [*scale, 1][0] or 1, [*offset, 0][0]


def described(
    name: str, attributes: Attributes, dimensions: Sequence[str], coordinates: Iterable[Axis]
) -> tuple[str, Meaning]:
    """The letters of a variable's axes, and its meaning as far as that needs none of its values."""
    letters = list(letters_of(dimensions) or UNKNOWN * len(dimensions))
    units = text(attributes, "units")
    meaning = Meaning(_kind(name, attributes), turn=math.tau if units[:3] == "rad" else 360.0)
    for label, values, notes in coordinates:
        if label not in dimensions or values.ndim != 1:
            continue
        axis, units = list(dimensions).index(label), text(notes, "units")
        is_time = " since " in units or values.dtype.kind == "M" or text(notes, "axis") == "t"
        if is_time and letters[axis] == UNKNOWN and "t" not in letters:
            letters[axis] = "t"
        if letters[axis] == "t" and letters.index("t") == axis:
            times, in_seconds = _times(values, notes)
            meaning = replace(meaning, times=times, in_seconds=in_seconds)
        elif _spans_the_globe(label, values, notes):
            meaning = replace(meaning, wraps=(axis,))
    return "".join(letters) if set(letters) - {UNKNOWN} else "", meaning


def _kind(name: str, attributes: Attributes) -> tuple[Values, ...]:
    if numbers(attributes, "flag_values", "flag_masks"):
        return ("class",)
    units, standard = text(attributes, "units"), text(attributes, "standard_name")
    called = standard or f"{text(attributes, 'long_name')} {name.lower()}"
    circular = re.fullmatch(
        r"(deg(ree)?s?|°|rad(ian)?s?)([ _]?(true|t|\(.*|from.*|clock.*))?", units
    )
    if not (circular or (standard and not units)) or _NO_DIRECTION.search(called):
        return ()
    return ("angle",) if _DIRECTION.search(called) or units.endswith("true") else ()


def _times(values: Array, notes: Attributes) -> tuple[Array | None, bool]:
    """The times if they rise or fall, and whether they are in seconds."""
    unit = text(notes, "units").partition(" since")[0]
    seconds = next(
        (n for names, n in _SECONDS.items() if {unit, unit.removesuffix("s")} & {*names.split()}), 0
    )
    if values.dtype.kind in "Mm":
        times, seconds = (values - values.dtype.type(0, "s")) / np.timedelta64(1, "s"), 1
    elif values.dtype.kind == "O" and all(hasattr(each, "calendar") for each in values):
        times, seconds = np.array([(each - values[0]).total_seconds() for each in values]), 1
    elif values.dtype.kind in "iuf":
        scale, offset = scaling(notes)
        times = values.astype(float) * scale + offset
        if not seconds and (days := _from_digits(times)) is not None:
            times, seconds = days, _DAY
    else:
        return None, False
    with np.errstate(all="ignore"):
        steps = np.diff(times := times * (seconds or 1))
    sound = np.isfinite(times).all() and ((steps > 0).all() or (steps < 0).all())
    return (times, bool(seconds)) if sound else (None, False)


def _from_digits(times: Array) -> Array | None:
    """Days, if the times are dates written as YYYYMMDD or YYYYMM."""
    if ((times > 1800e2) & (times < 2200e2)).all():
        times = times * 100 + 1
    if not ((times > 1800e4) & (times < 2200e4)).all():
        return None
    year, month, day = times // 10_000, times // 100 % 100, times % 100
    if not ((month >= 1) & (month <= 12) & (day >= 1) & (day < 32)).all():
        return None
    months = ((year - 1970) * 12 + month - 1).astype(np.int64).astype("M8[M]")
    return np.asarray(months.astype("M8[D]").astype(float) + day - 1)


def _spans_the_globe(name: str, values: Array, notes: Attributes) -> bool:
    units = text(notes, "units")
    named = "longitude" in (text(notes, "standard_name"), name.lower()) or name.lower() == "lon"
    if not (named or re.fullmatch(r"degrees?_?e(ast)?", units)) or values.dtype.kind not in "iuf":
        return False
    with np.errstate(all="ignore"):
        steps = np.abs((np.diff(values.astype(float)) + 180) % 360 - 180)
    return len(steps) > 1 and is_full_circle(float(steps.mean()), len(values))


def is_full_circle(step: float, count: int) -> bool:
    """Whether so many meridians, this many degrees apart, go round. The first may be repeated."""
    return -0.5 * abs(step) < abs(step) * count - 360 < 1.5 * abs(step)


def distinct(blocks: Iterable[Array]) -> Array:
    """The different finite values, of as many blocks as it takes to see a good many."""
    found = np.zeros(0)
    for block in blocks:
        found = np.union1d(found, block[np.isfinite(block)])
        if len(found) > _ENOUGH_DISTINCT:
            break
    return found


def limits_values(attributes: Attributes) -> bool:
    return bool(numbers(attributes, "valid_range", "valid_min", "valid_max", "flag_values"))


def with_limits(
    meaning: Meaning, attributes: Attributes, stored: np.dtype[Any], seen: Array
) -> tuple[Meaning, list[float]]:
    """With its valid range; and the stored numbers that are flags among amounts, as land is in a
    map of sea ice. `seen` is `distinct` of the unpacked values."""
    flags = numbers(attributes, "flag_values")
    flags = [_without_sign(flag, attributes, stored) for flag in flags]
    scale, offset = scaling(attributes)
    numbers_seen = (seen - offset) / scale
    numbers_seen = numbers_seen if stored.kind == "f" else np.rint(numbers_seen)
    others = np.count_nonzero(~np.isin(numbers_seen, flags))
    if flags and others > len(flags) and "flag_masks" not in attributes:
        meaning = replace(meaning, values=())
    else:
        flags = []
    valid = _valid_range(attributes, stored, seen)
    signed = (valid[0] < 0,) if valid and -meaning.turn < valid[0] else ()
    return replace(meaning, valid=valid, signed=signed), flags


def _without_sign(number: float, attributes: Attributes, stored: np.dtype[Any]) -> float:
    pretends = "true" in text(attributes, "_Unsigned") and -math.inf < number < 0
    return number % 256**stored.itemsize if pretends else number


def _valid_range(attributes: Attributes, stored: np.dtype[Any], seen: Array) -> Bounds | None:
    """In the unpacked units. CF gives it in the stored ones, but many files don't, and say so only
    by giving floats for packed integers. A reading that most values belie is passed over."""
    ends = numbers(attributes, "valid_range")
    if len(ends) != 2:
        ends = [*numbers(attributes, "valid_min"), -math.inf][:1]
        ends += [*numbers(attributes, "valid_max"), math.inf][:1]
    if not (given := [end for end in ends if math.isfinite(end)]):
        return None
    scale, offset = scaling(attributes)
    readings = [[_without_sign(end, attributes, stored) for end in ends]]
    readings.append(sorted((end - offset) / scale for end in ends))
    if stored.kind in "iu":
        reach = 1.01 * 256**stored.itemsize
        fits = all(abs(end - offset) <= reach * abs(scale) for end in given)
        if fits and any(isinstance(end, float) for end in given):
            readings.reverse()
        # The attributes of a packed variable are single floats, and so are off by a little.
        slack = 0.05 * ((scale, offset) != (1, 0))
        readings = [[np.ceil(low - slack), np.floor(high + slack)] for low, high in readings]
    ranges = [sorted(float(end) * scale + offset for end in each) for each in readings]
    shares = [1 - outside(seen, (a, b)).sum() / max(len(seen), 1) for a, b in ranges]
    best = 0 if shares[0] >= min(shares[1], 0.5) else 1
    if shares[best] and ends[0] != ends[1] and not any(map(math.isnan, ranges[best])):
        return ranges[best][0], ranges[best][1]
    warn("no value lies within its valid range, so that range is not heeded.")
    return None


def outside(values: Array, valid: Bounds) -> Mask:
    """Beyond the range by more than a single float's rounding."""
    low, high = valid
    slack = 2e-7 * max((abs(end) for end in valid if math.isfinite(end)), default=0)
    slack = 0 if values.dtype.kind in "iu" else slack
    with np.errstate(over="ignore"):
        return np.asarray((values < low - slack) | (values > high + slack))


def of_labelled(array: Any) -> tuple[Array, str, Meaning]:
    """An `xarray.DataArray`'s values, with NaN for its flags; its letters; and its meaning."""
    values, attributes = np.asarray(array), {**array.encoding, **array.attrs}
    axes = [(str(k), np.asarray(array[k]), array[k].attrs) for k in array.dims if k in array.coords]
    letters, meaning = described(str(array.name), attributes, [*map(str, array.dims)], axes)
    if values.dtype.kind not in "iuf" or not limits_values(attributes):
        return values, letters, meaning
    if {"scale_factor", "add_offset"} & set(array.attrs):  # it was opened without unpacking
        attributes |= {"scale_factor": 1, "add_offset": 0}
    stored, (scale, offset) = np.dtype(attributes.get("dtype", values.dtype)), scaling(attributes)
    meaning, flags = with_limits(meaning, attributes, stored, distinct([values]))
    flagged = outside(values, meaning.valid or (-math.inf, math.inf))
    for flag in flags:
        flagged |= np.isclose(values, flag * scale + offset, 1e-6, 0)
    return np.where(flagged, np.nan, values) if flagged.any() else values, letters, meaning
