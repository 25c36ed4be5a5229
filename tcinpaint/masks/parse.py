"""Keys, boxes and fractions as people type them."""

import re

from tcinpaint.errors import UsageError
from tcinpaint.masks.spec import Box, Key

_COUNT = r"\s*([0-9]{1,12})\s*"
_BOX = re.compile(rf"{_COUNT},{_COUNT},{_COUNT},{_COUNT}(?:@{_COUNT}(?:[-–]{_COUNT})?)?")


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
    """``X,Y,W,H``, then optionally ``@FIRST-LAST`` or ``@FRAME``."""
    match = _BOX.fullmatch(text)
    if not match:
        raise UsageError(
            f"{text!r} is not a box. Give X,Y,W,H in whole pixels from the top left, such as "
            "20,12,140,40, or 20,12,140,40@0-99 for some frames only."
        )
    x, y, width, height = map(int, match.groups()[:4])
    if not width or not height:
        raise UsageError(f"The box {text!r} is empty. Its last two numbers are width and height.")
    if match[5] is None:
        return Box(x, y, width, height)
    first, last = int(match[5]), int(match[6] or match[5])
    if last < first:
        raise UsageError(f"The frames of the box {text!r} run backwards. Write @{last}-{first}.")
    return Box(x, y, width, height, (first, last))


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
