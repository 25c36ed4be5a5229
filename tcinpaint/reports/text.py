"""Numbers, names and errors as short text. Cheap to import."""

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


def cell(name: str, value: object) -> str:
    """A field of a record, for a table."""
    if value is None:
        return "-"
    if name == "missing" and isinstance(value, float):
        return percent(value)
    if name == "peak_memory" and isinstance(value, int | float):
        return f"{value / 2**20:.{int(value < 10 << 20)}f}"
    return printable(format(value, _FORMATS.get(name, "")))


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
