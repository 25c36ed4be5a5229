"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

_BLANK = frozenset(
    [
        r"na",
        r"n/a",
        r"n.a.",
        r"nan",
        r"-nan",
        r"nat",
        r"<na>",
        r"null",
        r"none",
        r"nil",
        r"missing",
        r"nd",
        r"n.d.",
        r"-",
        r"--",
        r"---",
        r"–",
        r"—",
        r"?",
        r".",
        r"\n",
        r"#n/a",
        r"#na",
        r"#n/v",
        r"#nv",
        r"#div/0!",
        r"#value!",
        r"#num!",
        r"inf",
        r"-inf",
    ]
) | {""}
_ONES = str.maketrans("023456789", "1" * 9)
_SIGNS = "$€£¥"
_SPACES = " \u00a0\u202f\u2009'’"
# One mark before exactly three digits may be a decimal mark or may part thousands.
DOUBTFUL = re.compile(r"\D*[1-9]\d{0,2}[.,]\d{3}\D*")
_WITH_UNIT = re.compile(
    r"([-+−]?[\d.,]*\d)(\s?(?![eE][-+]?\d)(?:[°‰℃℉]|[^\W\d])[^\s\d]*(?:[-^]?[123])?(?: \S+)?)"
)
_NO_UNITS = re.compile(
    r"st|nd|rd|th|[ap]m|q\d?|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec).*"
)


def is_blank(text: str) -> bool:
    return text.lower() in _BLANK


@dataclass(frozen=True, slots=True)
class Number:
    value: float
    decimals: int
    scientific: bool
    before: str  # such as a currency's sign
    after: str  # such as a per cent sign


@cache
def _pattern(point: str) -> re.Pattern[str]:
    group = f"[{',' if point == '.' else '.'}{_SPACES}]"
    whole = rf"[1-9][0-9]{{0,2}}(?:{group}[0-9]{{2,3}})*{group}[0-9]{{3}}|[0-9]*"
    return re.compile(
        rf"([-+−–]?)([{_SIGNS}]\s?)?([-−]?)(?=[{point}]?[0-9])({whole})(?:[{point}]([0-9]*))?"
        rf"([eE][-+]?[0-9]+)?(\s?[%{_SIGNS}])?"
    )


def parse(text: str, point: str) -> Number | None:
    """With this decimal mark."""
    text = text if text.isascii() else unicodedata.normalize("NFKC", text)  # full-width digits
    if text[:1] + text[-1:] == "()" or text.endswith("-"):  # an accountant's minus
        text = "-" + text[:-1].removeprefix("(")
    if not (match := _pattern(point).fullmatch(text)):
        return None
    sign, before, late_sign, whole, fraction, exponent, after = match.groups("")
    digits = whole if whole.isdigit() else re.sub(r"\D", "", whole)
    value = float(f"{digits}.{fraction}0{exponent}")
    negative = (sign + late_sign).strip("+")
    return Number(-value if negative else value, len(fraction), bool(exponent), before, after)


def value_of(text: str, point: str) -> float:
    """What `parse` gives, or NaN; but quick for plain numbers and dates."""
    if text.removeprefix("-").replace(point, "", 1).isdecimal():
        return float(text.replace(point, "."))
    number = parse(text, point) if text and ":" not in text else None
    return number.value if number else math.nan


def unit_of(cells: Sequence[str]) -> str:
    """The unit that follows many of a column's numbers, with the space before it."""
    given = [cell for cell in cells if not is_blank(cell)]
    units = Counter(match[2] for cell in given if (match := _WITH_UNIT.fullmatch(cell)))
    for unit, count in units.most_common(1):
        usual = count > max(1, len(given) / 4, units.total() / 2)
        if usual and not _NO_UNITS.fullmatch(unit.strip().lower()):
            return unit
    return ""


def without_unit(text: str, unit: str) -> str:
    bare = text.removesuffix(unit.strip()).rstrip()
    return bare if bare[-1:].isdigit() or is_blank(bare) else text


def style_of(cells: Sequence[str], point: str, unit: str) -> Number:
    """How a column writes its numbers."""
    shapes = Counter("\n".join(cells).translate(_ONES).split("\n"))
    found = [(number, n) for shape, n in shapes.items() if (number := parse(shape, point))]
    if not found:
        return Number(0, 3, False, "", unit)
    scientific = 2 * sum(n for number, n in found if number.scientific) > len(cells)
    decimals = max(number.decimals for number, _ in found if number.scientific == scientific)
    first = found[0][0]
    return replace(first, decimals=decimals, scientific=scientific, after=first.after or unit)


def written(value: float, like: Number, point: str) -> str:
    digits = f"{value:z.{like.decimals}{'e' if like.scientific else 'f'}}".replace(".", point)
    return "-" * digits.startswith("-") + like.before + digits.lstrip("-") + like.after
