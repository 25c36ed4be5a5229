"""Numbers as people and spreadsheets write them."""

import re
import unicodedata
from dataclasses import dataclass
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
_SIGNS = "$€£¥"
_SPACES = " \u00a0\u202f\u2009'’"
# One mark before exactly three digits may be a decimal mark or may part thousands.
DOUBTFUL = re.compile(r"\D*[1-9]\d{0,2}[.,]\d{3}\D*")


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


def written(value: float, like: Number, point: str) -> str:
    digits = f"{value:z.{like.decimals}{'e' if like.scientific else 'f'}}".replace(".", point)
    return "-" * digits.startswith("-") + like.before + digits.lstrip("-") + like.after
