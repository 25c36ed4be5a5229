"""--add-rows for grids: the steps that a regular time axis lacks are read as gaps, and written
into the time coordinate and every variable along it."""

import math
from collections.abc import Collection, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from tcinpaint.errors import UsageError
from tcinpaint.layout import Array, Layout
from tcinpaint.media.arrays.editors import EDITABLE, Member, editor
from tcinpaint.media.chunking import CHUNK_BYTES, SliceReader, spans
from tcinpaint.media.extras import library
from tcinpaint.media.regular import regular_places
from tcinpaint.media.source import AddedSteps, Source
from tcinpaint.warning import warn

_MOST_GROWTH = 100  # beyond this factor, a time is surely wrong


def with_added_steps(source: Source, also_filled: Collection[str] = ()) -> Source:
    path, layout = source.path, source.layout
    axis, members = layout.letters.find("t"), []
    if source.format in EDITABLE and axis >= 0:
        members = editor(path).along(source.variable, axis)
    time = next((m for m in members if m.is_coordinate and m.dtype.kind in "iuf"), None)
    if time is None or len(time.shape) != 1:
        raise UsageError(
            f"--add-rows needs times, and {path} gives none. It takes a table with a column of "
            "times, or a netCDF, HDF5 or Zarr variable with a time coordinate."
        )
    times = np.asarray(editor(path).array(time.name)[:])
    places = regular_places(times)
    if places is None or places[-1] > _MOST_GROWTH * len(places):
        raise UsageError(
            f"--add-rows: the times of {path} are not on regular steps, so none can be said to "
            "be absent. Leave it out."
        )
    length = int(places[-1]) + 1
    if length == len(places):
        return source
    if layout.shape[axis] != len(places):
        raise UsageError(
            f"--add-rows: {source.variable} has {layout.shape[axis]} of the {len(places)} records "
            f"of {path}. Write the rest as masked first."
        )
    all_times = _between(times, places, time, path)
    meaning = layout.meaning
    if meaning.times is not None:
        rising = slice(None, None, 1 if times[-1] > times[0] else -1)
        meaning = replace(meaning, times=np.interp(all_times, times[rising], meaning.times[rising]))
    shape = tuple(length if a == axis else side for a, side in enumerate(layout.shape))
    longer = replace(layout, shape=shape, meaning=meaning)
    absent = ~np.isin(np.arange(length), places)
    spared = {source.variable, *(name.lstrip("/") for name in also_filled)}

    def copy(target: Path) -> None:
        for name, blank in _copy(source, target, members, time, places).items():
            if name not in spared:
                warn(f"{name} declares no fill value, so its added steps hold {blank}.")

    added = AddedSteps(
        absent.reshape([-1 if a == axis else 1 for a in range(len(shape))]),
        time.name.rpartition("/")[2],
        all_times,
        copy,
    )
    return replace(
        source,
        layout=longer,
        load=lambda: _chunks(source, longer, axis, places),
        details=replace(source.details, shape=longer.stored_shape),
        void=source.void and (lambda: _void(source, axis, places)),
        added=added,
    )


def _chunks(source: Source, longer: Layout, axis: int, places: Array) -> Iterator[Array]:
    is_own = longer.dtype.kind in "iu" and source.nodata is not None
    blank = source.nodata if is_own else _default_blank(longer.dtype)
    with closing(source.chunks()) as chunks:
        reader = SliceReader(chunks)
        for start, stop in spans(longer):
            chunk = np.full((stop - start, *longer.shape[1:]), blank, longer.dtype)
            own = places if axis else places[(start <= places) & (places < stop)] - start
            if len(own):
                chunk[(slice(None),) * axis + (own,)] = reader.take(len(chunk if axis else own))
            yield chunk


def _void(source: Source, axis: int, places: Array) -> Array:
    """An added step is void wherever the one before it is."""
    assert source.void
    void, before = source.void(), np.searchsorted(places, np.arange(places[-1] + 1), "right") - 1
    return void if void.shape[axis] == 1 else void.take(before, axis)


def _between(values: Array, places: Array, time: Member, path: Path) -> Array:
    """The stored times of all the steps."""
    steps, whole = np.arange(places[-1] + 1), values.dtype.kind in "iu"
    offsets = np.interp(steps, places, (values - values.min()).astype(float))
    result = values.min() + (np.rint(offsets) if whole else offsets).astype(values.dtype)
    with suppress(ValueError, OverflowError):  # its units are no calendar's
        if (monthly := _by_months(values, places, time, path)) is not None:
            result = (np.rint(monthly) if whole else monthly).astype(values.dtype)
    result[places] = values
    return np.asarray(result)


def _by_months(values: Array, places: Array, time: Member, path: Path) -> Array | None:
    """Months and years differ in length, so their steps are found on the calendar."""
    units, calendar = (_text(time.attributes.get(key, "")) for key in ("units", "calendar"))
    intervals = np.diff(values.astype(float)) / np.diff(places)
    if " since " not in units or np.abs(intervals).min() < 28:  # the longest unit is the day
        return None
    cftime = library("cftime", path, "netCDF")
    dates = cftime.num2date(values, units, calendar or "standard")
    months = np.array([12 * date.year + date.month - 1 for date in dates])
    stride = (months[-1] - months[0]) // places[-1]
    if not stride or (months != months[0] + stride * places).any():
        return None

    def starts(numbers: Array) -> Array:
        zero = dates[0].replace(day=1, hour=0, minute=0, second=0, microsecond=0)
        firsts = [zero.replace(year=int(n // 12), month=int(n % 12 + 1)) for n in numbers]
        return np.array([(first - zero) / timedelta(seconds=1) for first in firsts])

    every = months[0] + stride * np.arange(places[-1] + 1)
    first, last = starts(every), starts(every + 1)
    own = np.array([(date - dates[0]) / timedelta(seconds=1) for date in dates])
    # The times keep their distance from each month's start, its middle or its end.
    for anchors in (first, (first + last) / 2, last):
        if np.ptp(own - anchors[places]) < 1:
            per_second = (float(values[-1]) - float(values[0])) / own[-1]
            return np.asarray(float(values[0]) + (anchors - anchors[0]) * per_second)
    return None


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _copy(
    source: Source, target: Path, members: Sequence[Member], time: Member, places: Array
) -> dict[str, Any]:
    """Returns the stand-ins that were written where a variable has no way to say "no data"."""
    old, length, stand_ins = editor(source.path), int(places[-1]) + 1, {}
    old.copy_longer(target, members, length)
    new, edges = editor(target, "r+"), _text(time.attributes.get("bounds", ""))
    new.array(time.name)[:length] = _between(old.array(time.name)[:], places, time, source.path)
    for member in (each for each in members if each is not time):
        before, after = old.array(member.name), new.array(member.name)
        is_edges = member.name.rpartition("/")[2] == edges and member.dtype.kind in "iuf"
        if is_edges and member.axes == (0,) and len(member.shape) == 2:
            columns = [_between(column, places, time, source.path) for column in before[:].T]
            after[:length] = np.stack(columns, 1)
            continue
        blank = _declared_blank(member)
        if blank is None:
            blank = _default_blank(member.dtype)
            if member.dtype.kind in "iub":
                stand_ins[member.name] = blank
        _spread(member, before, after, places, blank)
    return stand_ins


def _spread(member: Member, before: Any, after: Any, places: Array, blank: Any) -> None:
    """Put the old values at their new places, a block at a time."""
    shape = member.longer(int(places[-1]) + 1)
    own = [places[:n] if a in member.axes else np.arange(n) for a, n in enumerate(member.shape)]
    step = max(1, CHUNK_BYTES // max(1, math.prod(shape[1:]) * member.dtype.itemsize))
    for start in range(0, shape[0], step):
        stop = min(start + step, shape[0])
        block = np.full((stop - start, *shape[1:]), blank, member.dtype)
        first, last = map(int, np.searchsorted(own[0], [start, stop]))
        if first < last:
            block[np.ix_(own[0][first:last] - start, *own[1:])] = before[first:last]
        after[start:stop] = block


def _declared_blank(member: Member) -> Any:
    for key in ("_FillValue", "missing_value"):
        values = np.ravel(member.attributes.get(key, ()))
        if values.size and values.dtype.kind in "iuf" and member.dtype.kind in "iuf":
            return values[0]
    return None


def _default_blank(dtype: np.dtype[Any]) -> Any:
    """For integers it is netCDF's default fill value."""
    if dtype.kind in "iu":
        limits, wide = np.iinfo(dtype), dtype.itemsize == 8
        return limits.min + 1 + wide if dtype.kind == "i" else limits.max - wide
    return np.nan if dtype.kind in "fc" else "" if dtype.kind in "OSUT" else np.zeros((), dtype)
