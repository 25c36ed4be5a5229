"""Numbers such as -9999, by which a logger says that it has no reading."""

import numpy as np

from tcinpaint.layout import Array, Mask

_NINES = [
    float("9" * digits + tail) for digits in range(2, 10) for tail in ("", ".9", ".99", ".999")
]
_LIMITS = [32767, 32768, 65535, 2**31 - 1, 2**31, 2**32 - 1, 3276.7, 3276.8, 6553.5, 327.67, 327.68]
_FLAGS = np.array([*_NINES, *_LIMITS, 6999, 7999, 7777, 8888, 888.8])
_HUGE = 1e20  # netCDF's and GrADS's fill values, and the largest float
_FEWEST = 3  # readings, to say what is far from them


def find_flags(values: Array) -> tuple[Mask, Mask]:
    """Of (time, series): the entries that surely are flags, and those that may be."""
    suspects = np.isin(np.abs(values), _FLAGS) | (np.abs(values) >= _HUGE)
    sure, doubtful = np.zeros((2, *values.shape), bool)
    for column in np.flatnonzero(suspects.any(0)):
        series, suspect = values[:, column], suspects[:, column]
        readings = series[np.isfinite(series) & ~suspect]
        found, counts = np.unique(series[suspect], return_counts=True)
        if len(found) > len(_FLAGS) or np.count_nonzero(np.abs(found) >= _HUGE) > 2:
            continue  # such numbers are this column's readings
        for flag, count in zip(found, counts, strict=True):
            if (verdict := _is_flag(flag, count, readings)) is not False:
                (sure if verdict else doubtful)[series == flag, column] = True
    # What is surely a flag in one column is one wherever it is in doubt.
    sure |= doubtful & np.isin(values, values[sure])
    return sure, doubtful & ~sure


def _is_flag(flag: float, count: int, readings: Array) -> bool | None:
    """None if it is in doubt."""
    short = abs(flag) < 100  # 99 is a likely reading too
    if len(readings) < _FEWEST:
        return bool(flag <= -999)
    low, high = readings.min(), readings.max()
    distance, size = max(low - flag, flag - high), max(-low, high)
    if flag < 0 <= low and (count > 1 or not short):
        return True
    if distance > high - low and abs(flag) > (5 if short and flag > 0 else 2) * size:
        return True
    apart = distance > (high - low) / 2 and (flag < 0 or count > 1 or not short)
    return None if apart or flag < 0 <= low else False
