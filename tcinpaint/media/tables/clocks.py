"""Which columns of a table say when a row was measured, or merely count or name the rows."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from tcinpaint.layout import Array
from tcinpaint.media.tables import dates
from tcinpaint.media.tables.dates import DAY, HOUR, Fields, Spelling

_PARTS = {
    "Y": "year|yr|yyyy|yy|jahr|ann[eé]e|a[nñ]o",
    "m": "month|mon|mo|monat|mois|mes",
    "d": "day|dy|dd|tag|jour|d[ií]a",
    "j": "doy|day of year|yday",
    "H": "hour|hr|hh|stunde|heure|hora",
    "M": "minute|min|mn|mi",
    "S": "second|sec|ss",
}
_DATED = re.compile(r"(.* )?(date|datum|fecha|datetime|timestamp|epoch|unix|serial)( .*)?")
_TIMED = re.compile(
    r"(elapsed |decimal )?(t|time|zeit|unixtime|step|timestep|years?|days?|weeks?|hours?|minutes?"
    r"|seconds?|elapsed)( (s|sec|ms|min|h|d|seconds|minutes|hours|days|utc))?"
)
_COUNTS = re.compile(r"(.* )?id|index|idx|row|record|no|nr|unnamed 0|year|month|doy")
_UNITS = {"ms": 1e-3, "s": 1, "sec": 1, "seconds": 1, "min": 60, "minutes": 60}
_UNITS |= {"h": HOUR, "hours": HOUR, "d": DAY, "days": DAY}
_SERIAL_1970 = 25569  # a spreadsheet counts days from the end of 1899
_SERIALS, _EPOCHS = (10_000, 80_000), (1e8, 4.2e9)  # 1927 to 2119, and 1973 to 2103
_MOSTLY = 0.8

Speller = Callable[[float, str], str]  # a local time, in the manner of another cell of the column


@dataclass(frozen=True)
class TimeStyle:
    local: Array  # (rows,), NaN where a row has no time
    spellers: Mapping[int, Speller]  # by the column
    in_seconds: bool = True
    dated: bool = True  # the seconds are since 1970
    daily: bool = False  # they are since midnight
    offsets: Array | None = None  # from UTC, if the cells say
    doubt: str = field(default="", compare=False)


def words_of(heading: str) -> str:
    """`StationID` and `station_id` both give `station id`."""
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower()))


def names_time(heading: str) -> bool:
    return words_of(heading) in ("time", "date", "datetime", "timestamp", "year")


def is_counter(heading: str, values: Array, first: bool) -> bool:
    """Whether a numeric column numbers its rows or their stations."""
    known, words = values[np.isfinite(values)], words_of(heading)
    if (known % 1).any():
        return False
    if first and words in ("", "n", "i", "sample"):
        return len(known) > 2 and bool(np.mean(np.diff(known) == 1) >= _MOSTLY)
    return bool(_COUNTS.fullmatch(words) or _DATED.fullmatch(words) or words in ("station", "site"))


def find_clock(
    headings: Sequence[str],
    cells: Sequence[Sequence[str]],
    numeric: Mapping[int, Array],
    point: str,
) -> TimeStyle | None:
    """`cells` has each column's text, and `numeric` the values of those that hold numbers."""
    names = [*map(words_of, headings)]
    parts: dict[int, tuple[Spelling, Fields]] = {}
    fields: Fields = {}
    doubt = ""
    for column, texts in enumerate(cells):
        named = _DATED.fullmatch(names[column]) or _TIMED.fullmatch(names[column])
        packed = len(texts[-1]) >= len("YYYYMMDD") or names[column] in ("month", "monat")
        if column in numeric and column and not (named or packed):
            continue
        if ways := _ranked(texts, strict=column in numeric and not named):
            (score, spelling, found), *others = ways
            if {"Y", "H"} & found.keys() & fields.keys():
                continue
            parts[column], fields = (spelling, found), fields | found
            example = next(filter(spelling.form.fullmatch, texts))
            if others and others[0][0][:2] == score[:2] and "." not in example[:3]:
                order = "day" if spelling.form.groupindex.get("d") == 1 else "month"
                doubt = (
                    f"dates such as {example} may have the day or the month first, and are read "
                    f"with the {order} first. Write them as YYYY-MM-DD to be sure."
                )
    for letter, pattern in _PARTS.items():
        after = {"Y": "", "m": "Y", "d": "mb", "j": "Y", "H": "dj", "M": "H", "S": "M"}[letter]
        taken = {"m": "mbq", "j": "mbqj"}.get(letter, letter)
        if fields.keys() & set(taken) or (after and not fields.keys() & set(after)):
            continue
        pattern += "|mm" * (letter in "mM")
        for column, name in enumerate(names):
            if column not in parts and re.fullmatch(pattern, name):
                spelling, found = dates.part(letter, cells[column])
                if found and np.isfinite(next(iter(found.values()))).mean() >= _MOSTLY:
                    parts[column], fields = (spelling, found), fields | found
                    break
    if fields.keys() - {"Y"} and np.isfinite(local := dates.local_seconds(fields)).mean() > 0.5:
        spellers = {column: spelling.written for column, (spelling, _) in parts.items()}
        dated = "Y" in fields
        return TimeStyle(local, spellers, True, dated, not dated, fields.get("z"), doubt)
    clocks = (_counted(c, headings[c], values, cells[c], point) for c, values in numeric.items())
    return next(filter(None, clocks), None)


def in_headings(names: Sequence[str]) -> TimeStyle | None:
    """The times, if these headings are years or dates in order."""
    years = [
        re.fullmatch(r"(?:[XY]|YR)?((?:1[7-9]|2[01])\d\d)(?:\.0| \[YR\d+])?", n) for n in names
    ]
    if len(names) < 3:
        return None
    if all(years):
        clock = TimeStyle(np.array([float(year[1]) for year in years if year]), {}, False, False)
    else:
        found = find_clock(["date"], [names], {}, ".")
        if not found:
            return None
        clock = found
    steps = np.diff(clock.local)
    return clock if (steps > 0).all() or (steps < 0).all() else None


def _ranked(cells: Sequence[str], strict: bool) -> list[tuple[tuple[float, ...], Spelling, Fields]]:
    """The readings of a column, best first: by its valid dates, their order and their steps.

    Numbers under a heading that says nothing of time must `strict`ly look like dates."""
    ways = []
    for spelling, fields in dates.readings(cells):
        local = dates.local_seconds(fields)
        known = local[np.isfinite(local)]
        if len(known) < (1 if strict else _MOSTLY) * sum(map(bool, cells)) or len(known) < 2:
            continue
        if strict and not _is_ordered(known):
            continue
        distinct = np.unique(known)
        steps = np.diff(distinct)
        # Months differ by up to three days in thirty.
        even = np.mean(np.abs(steps / np.median(steps) - 1) < 0.12) if len(steps) else 0
        ways.append(((len(known), float(even), -float(np.ptp(known))), spelling, fields))
    return sorted(ways, key=lambda way: way[0], reverse=True)


def _is_ordered(known: Array) -> bool:
    steps = np.diff(known)
    steps = steps[steps != 0]
    return len(steps) > 1 and max(np.mean(steps > 0), np.mean(steps < 0)) >= _MOSTLY


def _counted(
    column: int, heading: str, values: Array, cells: Sequence[str], point: str
) -> TimeStyle | None:
    """A column of plain numbers: serial dates, Unix times, years, or a time since the start."""
    name, known = words_of(heading), values[np.isfinite(values)]
    dated = bool(_DATED.fullmatch(name))
    if not (dated or _TIMED.fullmatch(name) or re.fullmatch(_PARTS["Y"], name)):
        return None
    if not _is_ordered(known):
        return None
    steps = np.abs(np.diff(known))
    even = np.mean(np.isclose(steps, np.median(steps), rtol=0.02, atol=0)) >= _MOSTLY
    if name.split()[0] == "t" and (column or heading[0] == "T" or not even):  # a temperature
        return None
    decimals = max(len(cell.partition(point)[2]) for cell in cells)
    low, high, unit = known.min(), known.max(), _UNITS.get(name.split()[-1])
    scale, zero, dated_by = unit or 1.0, 0, True
    if _SERIALS[0] < low <= high < _SERIALS[1] and not unit and (dated or steps.min() < 1):
        scale, zero = DAY, _SERIAL_1970
    elif epoch := [s for s in (1, 1e-3) if _EPOCHS[0] < low * s <= high * s < _EPOCHS[1]]:
        scale = epoch[0]
    else:
        dated_by = False
    local = (values - zero) * scale
    if zero:  # a fraction of a day is rounded, and stands for a whole minute or second
        tick = 60 if decimals < 5 else 1
        local = np.round(local / tick) * tick

    def written(time: float, like: str) -> str:
        return f"{time / scale + zero:z.{decimals}f}".replace(".", point)

    return TimeStyle(local, {column: written}, dated_by or bool(unit), dated_by)
