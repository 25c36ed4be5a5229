"""Dates and times of day as people write them, read into seconds and spelt again the same way."""

import calendar
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from tcinpaint.layout import Array

HOUR, DAY = 3600, 86400
Fields = dict[str, Array]  # by strftime's letters, NaN where a cell has none

_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:3]: number for number, name in enumerate(_NAMES.split(), 1)}
_Y, _YY, _M, _D = r"(?P<Y>[12]\d{3})", r"(?P<Y>\d{4}|\d\d)", r"(?P<m>\d\d?)", r"(?P<d>\d\d?)"
_B = rf"(?P<b>(?:{'|'.join(_MONTHS)})[a-z]*)"
_ZONE = r"(?: ?(?P<z>Z|UTC|GMT|CES?T|BST|[ECMP][SD]T|(?:UTC|GMT)?[-+]\d\d(?::?\d\d)?))?"
_ZONES = {"CET": 1, "CEST": 2, "BST": 1, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5}
_ZONES |= {"MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_TIME = rf"(?P<H>\d\d?):(?P<M>\d\d)(?::(?P<S>\d\d(?:[.,]\d+)?))?(?: ?(?P<p>[AP]M))?{_ZONE}"
_DAYS = (
    rf"{_Y}[-/.]{_M}[-/.]{_D}",
    rf"{_D}[-/.] ?{_M}[-/.] ?{_YY}",
    rf"{_M}[-/.]{_D}[-/.]{_YY}",
    rf"{_D}[-. ]*{_B}[-., ]*{_YY}",
    rf"{_B}\.? {_D},? {_Y}",
)
_PACKED = r"(?P<Y>(?:1[89]|20)\d\d)(?P<m>\d\d)"
_FORMS = [
    re.compile(form, re.I)
    for form in (
        *(rf"{day}(?:(?:T|,? +|_){_TIME})?" for day in _DAYS),
        rf"{_PACKED}(?P<d>\d\d)(?:[T_ ]?(?P<H>\d\d)(?::?(?P<M>\d\d)(?::?(?P<S>\d\d))?)?{_ZONE})?"
        r"(?:\.0)?",
        rf"{_Y}[-/M]{_M}",
        rf"{_M}[-/.]{_Y}",
        r"(?P<Y>(?:19|20)\d\d)\.(?P<m>\d\d)",
        _PACKED,
        rf"{_B}[-. ]*{_YY}",
        rf"{_Y}[- ]?Q(?P<q>[1-4])",
        rf"Q(?P<q>[1-4])[- /]{_Y}",
        _TIME,
    )
]
_SAMPLED = 40  # cells, to choose the forms that are tried on all
_MOSTLY = 0.8
_EPOCH = datetime(1970, 1, 1)


@dataclass(frozen=True)
class Spelling:
    """How a column writes its part of a time."""

    form: re.Pattern[str]
    unpadded: frozenset[str]  # the fields that have no leading zero

    def written(self, seconds: float, like: str) -> str:
        """A local time, in the manner of another cell."""
        match, time = self.form.fullmatch(like), _EPOCH + timedelta(seconds=float(seconds))
        if not match:
            return ""
        given = {name: text for name, text in match.groupdict().items() if text and name != "z"}
        for name in sorted(given, key=match.start, reverse=True):
            field = self._field(name, time, given)
            like = like[: match.start(name)] + field + like[match.end(name) :]
        return like

    def _field(self, name: str, time: datetime, given: dict[str, str]) -> str:
        old = given[name]
        if name in "bp":
            month = _NAMES.split()[time.month - 1][: 3 if len(old) == 3 else None].title()
            word = month if name == "b" else "AP"[time.hour >= 12] + "M"
            return word.upper() if old.isupper() else word.lower() if old.islower() else word
        if name == "S":
            second = time.second + time.microsecond / 1e6
            return f"{second:0{len(old)}.{max(len(old) - 3, 0)}f}".replace(".", old[2:3])
        number = {
            "Y": time.year % 10 ** len(old),
            "q": (time.month + 2) // 3,
            "m": time.month,
            "d": time.day,
            "j": time.timetuple().tm_yday,
            "H": (time.hour - 1) % 12 + 1 if "p" in given else time.hour,
            "M": time.minute,
        }[name]
        return str(number).zfill(1 if name in self.unpadded else 3 if name == "j" else 2)


def readings(cells: Sequence[str]) -> Iterator[tuple[Spelling, Fields]]:
    """Each way in which most of these cells are dates or times of day."""
    given = [cell for cell in cells if cell]
    sample = given[:: len(given) // _SAMPLED + 1]
    for form in _FORMS:
        if sample and sum(bool(form.fullmatch(cell)) for cell in sample) >= _MOSTLY * len(sample):
            yield read_as(form, cells)


def part(letter: str, cells: Sequence[str]) -> tuple[Spelling, Fields]:
    """A column that holds one field, such as the month."""
    return read_as(
        re.compile(rf"(?P<{letter}>\d+)(?:\.0+)?" + f"|{_B}" * (letter == "m"), re.I), cells
    )


def read_as(form: re.Pattern[str], cells: Sequence[str]) -> tuple[Spelling, Fields]:
    nothing = (None,) * form.groups
    found = [match.groups() if (match := form.fullmatch(cell)) else nothing for cell in cells]
    fields, unpadded = {}, set()
    for name, texts in zip(form.groupindex, zip(*found, strict=True), strict=True):
        if numbers := {text: _number(name, text) for text in set(texts) if text}:
            fields[name] = np.array([numbers.get(text, np.nan) for text in texts])
            if any(len(text) < 2 + (name == "j") for text in numbers):
                unpadded.add(name)
    if unpadded & {"m", "d"} and "d" in fields and "m" in fields:  # 1/15/2024 tells of both
        unpadded |= {name for name in "md" if not (fields[name] < 10).any()}
    return Spelling(form, frozenset(unpadded)), fields


def _number(name: str, text: str) -> float:
    if name == "b":
        return _MONTHS[text[:3].lower()]
    if name == "p":
        return 12 * (text.upper() == "PM")
    if name == "z":
        if offset := re.search(r"([-+])(\d\d):?(\d*)", text):
            return int(offset[1] + "1") * (int(offset[2]) * HOUR + int(offset[3] or 0) * 60)
        return _ZONES.get(text.upper(), 0) * HOUR
    if name == "Y" and len(text) == 2:  # as POSIX has it
        return int(text) + (1900 if int(text) > 68 else 2000)
    return float(text.replace(",", "."))


def local_seconds(fields: Fields) -> Array:
    """Since 1970, or since midnight if there is no date. NaN where there is no such time."""
    zeros = np.zeros(len(next(iter(fields.values()))))
    hour, minute, second = (np.nan_to_num(fields.get(name, zeros)) for name in "HMS")
    if "p" in fields:
        hour = np.where(np.isnan(fields["p"]), hour, hour % 12 + fields["p"])
    seconds = np.where((minute < 60) & (second < 61), hour * HOUR + minute * 60 + second, np.nan)
    if "Y" not in fields:
        return seconds + 0 * fields["H"]
    month = fields.get("m", fields.get("b", 3 * fields.get("q", zeros + 1) - 2))
    day = fields.get("d", fields.get("j", zeros + 1))
    valid = (month >= 1) & (month <= 12) & (day >= 1) & (hour <= 24)
    valid &= (fields["Y"] >= 1) & (fields["Y"] < 9999)
    months = np.where(valid, (fields["Y"] - 1970) * 12 + month - 1, 0)
    start = month_start(months) + (day - 1) * DAY
    valid &= start < month_start(months + (1 if "d" in fields else 12))
    return np.where(valid, start + seconds, np.nan)


def month_start(months: Array) -> Array:
    """From months since 1970 to seconds."""
    return months.astype(np.int64).astype("M8[M]").astype("M8[s]").astype(float)


def month_of(seconds: Array) -> Array:
    return seconds.astype(np.int64).astype("M8[s]").astype("M8[M]").astype(np.int64)


def may_change_clocks(seconds: float) -> bool:
    """Whether a local time is in the small hours of a Sunday in spring or autumn."""
    time = _EPOCH + timedelta(seconds=float(seconds))
    return time.weekday() == calendar.SUNDAY and time.hour <= 4 and time.month in (3, 4, 9, 10, 11)
