"""Keys, boxes and fractions as people type them."""

import re

from tcinpaint.errors import UsageError
from tcinpaint.masks.spec import PLACES, UNITS, Box, Key, Length, Moment, Percent, Seconds, Unit

_DECIMAL = r"[0-9]{1,6}(?:\.[0-9]{1,9})?|\.[0-9]{1,9}"
_COUNT = r"[0-9]{1,12}"
_LENGTH = re.compile(rf"({_COUNT})|({_DECIMAL}) ?%")
_TIME = re.compile(rf"(?:(?:([0-9]{{1,2}}):)?([0-9]{{1,3}}):)?({_DECIMAL}) ?s?")
_SECONDS_IN = {
    1: "s sec secs second seconds",
    60: "min mins minute minutes",
    3600: "h hr hrs hour hours",
    86400: "d day days",
    604800: "w week weeks",
}
_THIRD, _ALL = Percent(33.333333333), Percent(100)


def parse_key(text: str) -> Key:
    """``255``, ``-9999``, ``255,0,255``, ``#ff00ff`` or a CSS colour name."""
    word = text.strip().replace("−", "-")
    try:
        return Key(tuple(_number(part) for part in word.strip("()[]").split(",")))
    except ValueError:
        pass
    from PIL import ImageColor

    if re.fullmatch(r"#([0-9a-fA-F]{3}){1,2}", word) or word.lower() in ImageColor.colormap:
        return Key(ImageColor.getrgb(word), named=True)
    raise UsageError(
        f"{text!r} is not a key. Give a number (255, -9999), one for each channel (255,0,255), "
        "or a colour (magenta, '#ff00ff')."
    )


def _number(text: str) -> float:
    """Whole numbers stay integers, since a float can't hold every 64-bit one."""
    return int(text) if re.fullmatch(r"\s*[-+]?[0-9]{1,20}\s*", text) else float(text)


def parse_box(text: str) -> Box:
    """``X,Y,W,H``, ``PLACE:W,H`` or ``PLACE``; then optionally ``@`` and frames or times."""
    where, at, when = text.lower().partition("@")
    name, colon, size = where.partition(":")
    name = re.sub(r"[ _]+", "-", name.strip()).replace("center", "centre")
    place = name if name in PLACES else None
    if place and not colon:  # a side is a strip along the whole of it
        wide, tall = place in ("top", "bottom"), place in ("left", "right")
        lengths: list[Length | None] = [_ALL if wide else _THIRD, _ALL if tall else _THIRD]
    else:
        lengths = [_length(word) for word in (size if place else where).split(",")]
    numbers = [n for n in ([0, 0, *lengths] if place else lengths) if n is not None]
    if len(numbers) != 4 or None in lengths:
        raise UsageError(
            f"{text!r} is not a box. Give X,Y,W,H from the top left, in whole pixels or percent, "
            "such as 20,12,140,40; or a place, such as bottom or top-right:20%,10%."
        )
    x, y, width, height = numbers
    if {width, height} & {0, Percent(0)}:
        raise UsageError(f"The box {text!r} is empty. Its last two numbers are width and height.")
    return Box(x, y, width, height, _moments(when, text) if at else None, place)


def _length(word: str) -> Length | None:
    if not (match := _LENGTH.fullmatch(word.strip())):
        return None
    return int(match[1]) if match[1] else Percent(float(match[2]))


def _moments(when: str, box: str) -> tuple[Moment, Moment]:
    """If either end is a time, both are: 2-5s starts at two seconds."""
    words = [word.strip() for word in re.split("[-–]", when)]
    timed = "s" in when or ":" in when
    matches = [re.fullmatch(_TIME if timed else _COUNT, word) for word in words if word]
    if len(words) > 2 or not matches or not all(matches):
        raise UsageError(
            f"The box {box!r} has no frames or times after its @. Give frames (@10-50), or times "
            "(@1.5s-4s, @0:12-0:20). Either end may be left open (@10-)."
        )

    def number(word: str) -> float:
        parts = word.rstrip("s ").split(":")
        return round(sum(float(part) * 60**n for n, part in enumerate(reversed(parts))), 9)

    first, last = words[0], words[-1]
    if first and last and number(last) < number(first):
        raise UsageError(f"The frames of the box {box!r} run backwards. Write @{last}-{first}.")
    start, end = (
        Seconds(number(w)) if w and timed else int(w) if w else None for w in (first, last)
    )
    return start, end


def parse_unit(text: str) -> Unit:
    """``entry``, ``pixel``, ``frame``, ``fibre:AXIS`` or ``block:N``."""
    word = text.strip().lower().replace("fiber", "fibre")
    if word in UNITS:
        return word
    match = re.fullmatch(r"(fibre|block): ?([0-9]{1,9})", word)
    if match and (match[1] == "fibre" or int(match[2])):
        return f"{match[1]}:{int(match[2])}"
    raise UsageError(
        f"{text!r} is not a unit. Give entry, pixel, frame, fibre:AXIS with an axis from 0, or "
        "block:N with a side of 1 or more."
    )


def parse_gap(text: str) -> int | Seconds:
    """A number of steps, or a duration such as ``30min``, ``6h`` or ``2d``."""
    word = text.strip().lower()
    if re.fullmatch(_COUNT, word) and int(word):
        return int(word)
    match = re.fullmatch(rf"({_COUNT}|{_DECIMAL}) ?([a-z]+)", word)
    for seconds, names in _SECONDS_IN.items():
        if match and match[2] in names.split() and float(match[1]):
            return Seconds(float(match[1]) * seconds)
    raise UsageError(
        f"{text!r} is not the length of a gap. Give a number of steps from 1, or a duration in s, "
        "min, h, d or w, such as 6h."
    )


def parse_fraction(text: str) -> float:
    """``0.5`` or ``50%``, strictly between nothing and everything."""
    word = text.strip()
    try:
        value = float(word[:-1]) / 100 if word.endswith("%") else float(word)
    except ValueError:
        raise UsageError(f"{text!r} is not a fraction. Write it as 0.5 or 50%.") from None
    if not 0 < value < 1:
        hint = f" Did you mean {value:g}%?" if 1 < value < 100 and "%" not in word else ""
        raise UsageError(f"{text!r} is not between 0 and 1 (0% and 100%), both excluded.{hint}")
    return value
