"""Numbers, names and errors as short text. Cheap to import."""

import math
from collections.abc import Iterable
from typing import Any

from tcinpaint.errors import TcinpaintError, printable

_FORMATS = {
    "psnr": ".2f",
    "psnr_missing": ".2f",
    "ssim": ".4f",
    "rse": ".3g",
    "rse_missing": ".3g",
    "nrmse": ".3g",
    "seconds": ".2f",
    "peak": "g",
    **dict.fromkeys(("rmse", "mae"), ".4g"),
    **dict.fromkeys(("mape", "mpsnr", "sam", "ergas", "ergas_matlab"), ".2f"),
    "mssim": ".4f",
}
METRICS = ("rmse", "mae", "mape", "mpsnr", "mssim", "sam", "ergas", "ergas_matlab")
_MOST_DECIMALS = 6
_DAY = 86_400
_UNITS = {"year": 365.25 * _DAY, "day": _DAY, "hour": 3600, "minute": 60, "second": 1}


def column_format(name: str, values: Iterable[object]) -> str:
    """One format for a field in every row of a table, which keeps the smallest value's digits."""
    spec = _FORMATS.get(name, "")
    if not (spec[1:] and spec.endswith("g")):
        return spec
    digits = int(spec[1:-1])
    sizes = [abs(v) for v in values if isinstance(v, float) and 0 < abs(v) < math.inf] or [1.0]
    decimals = max(digits - 1 - math.floor(math.log10(min(sizes))), 0)
    fixed = decimals <= _MOST_DECIMALS and max(sizes) < 10**_MOST_DECIMALS
    return f".{decimals}f" if fixed else f".{digits - 1}e"


def counted(amount: float, unit: str) -> str:
    text = f"{amount:,.{2 if amount < 100 else 1}f}".rstrip("0").rstrip(".")
    text = f"{amount:.3g}" if amount < 0.9 else text
    return f"{text} {unit}{'s' * (text != '1')}"


def duration(seconds: float) -> str:
    """In the largest unit of which it is about one or more."""
    unit = next((unit for unit, size in _UNITS.items() if seconds >= 0.995 * size), "second")
    return counted(seconds / _UNITS[unit], unit)


def cell(name: str, value: object, spec: str | None = None) -> str:
    """A field of a record, for a table. `spec` is its `column_format`."""
    if value is None:
        return "-"
    if name == "missing" and isinstance(value, float):
        return percent(value)
    if name == "peak_memory" and isinstance(value, int | float):
        return f"{value / 2**20:.{int(value < 10 << 20)}f}"
    return printable(format(value, spec or _FORMATS.get(name, "")))


def percent(share: float) -> str:
    """Never 0% for something, nor 100% for less than everything."""
    digits = 1
    while 0 < share < 1 and round(100 * share, digits) in (0, 100):
        digits += 1
    return f"{100 * share:.{digits}f}%"


def explain(error: BaseException) -> str:
    if isinstance(error, TcinpaintError):
        return str(error)
    if isinstance(error, MemoryError):
        return "ran out of memory. Set a lower --memory-limit, to work in smaller tiles."
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    first_line = str(error).partition("\n")[0]
    return f"unexpected {type(error).__name__}: {first_line}. --verbose shows where."


def describe_parameter(parameter: dict[str, Any]) -> str:
    """A method's parameter, as the registry describes it, in a sentence or two."""
    default = parameter["default"]
    if isinstance(default, tuple | list):
        default = ",".join(map(str, default))
    default = "from the data" if default is None else default
    return f"{parameter['help']}  [{parameter['range']}; default: {default}]"
