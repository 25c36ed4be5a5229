"""The record of one job. Its fields are a promise: `SCHEMA` changes if one goes or changes."""

import json
import math
from dataclasses import dataclass, field, fields
from typing import Any

SCHEMA = 1
_PRIVATE = {"private": True}  # kept for displays, and left out of reports


@dataclass(frozen=True)
class Thumbnail:
    """Part of the data in pictures: damaged, mask, filled and, if known, truth and error."""

    place: str
    width: int
    height: int
    pictures: dict[str, bytes]  # WebP
    exact: bool  # encoded without loss
    error_top: float
    divide: int  # where the slider starts, in percent of the width: amid the gaps


@dataclass(frozen=True)
class Profile:
    """A value for each frame, page or band."""

    unit: str
    missing: tuple[float, ...]
    psnr_missing: tuple[float, ...]  # NaN where it is infinite or undefined


@dataclass(frozen=True, eq=False)
class Trace:
    """A stretch of a series, in bins of consecutive steps."""

    times: Any  # (bins,)
    # (lowest or highest, bins), NaN where a bin has none. The keys are those that occur of known,
    # filled, truth, error (the standard error) and left (gaps that stay).
    ranges: dict[str, Any]
    thinning: int  # the most steps in a bin
    ends: tuple[float, float]  # the earliest and the latest time


@dataclass(frozen=True)
class SeriesPlot:
    name: str
    reach: float  # the longest jump that a line joins: half a turn for an angle, 0 for a class
    filled: int
    traces: tuple[Trace, ...]  # the whole; and if that is long, a close-up of its longest gap


@dataclass(frozen=True)
class SeriesPlots:
    plots: tuple[SeriesPlot, ...]
    count: int  # of all the series, plotted or not
    axis: str  # "date" for seconds since 1970, "clock" for those since midnight, or else a unit


@dataclass(frozen=True)
class Illustrations:
    """What an HTML report shows of a job, beyond its numbers."""

    thumbnails: tuple[Thumbnail, ...]
    profile: Profile | None
    series: SeriesPlots | None = None


@dataclass(frozen=True)
class Record:
    """What was done to one input, and how well. Its attributes are the fields of a JSON report.

    When `fill` is given an array and no output, `filled` holds the completed array.
    """

    input: str
    output: str | None = None
    kind: str | None = None
    shape: tuple[int, ...] | None = None
    dtype: str | None = None
    method: str | None = None
    parameters: dict[str, Any] = field(default_factory=dict)
    missing: float | None = None
    status: str | None = None  # the solver's, or in a batch "skipped" or "failed"
    iterations: int | None = None
    seconds: float | None = None
    pieces: int | None = None
    resumed: int | None = None
    scored_against: str | None = None
    truth: str | None = None
    peak: float | None = None
    psnr: float | None = None
    psnr_missing: float | None = None
    ssim: float | None = None
    rse: float | None = None
    rse_missing: float | None = None
    nrmse: float | None = None
    details: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    error: str | None = None
    detected: tuple[dict[str, Any], ...] = field(default=(), kw_only=True)
    unfilled: tuple[dict[str, Any], ...] = field(default=(), kw_only=True)
    columns: tuple[dict[str, Any], ...] = field(default=(), kw_only=True)
    as_published: bool = field(default=False, kw_only=True)
    peak_memory: int | None = field(default=None, kw_only=True)  # bytes; only `bench` measures it
    # The scores of --metric. Each is also an attribute, and a field of a report.
    metrics: dict[str, float | None] = field(default_factory=dict, kw_only=True, metadata=_PRIVATE)
    pictures: dict[str, Any] | None = field(
        default=None, kw_only=True, repr=False, compare=False, metadata=_PRIVATE
    )
    # What a step along time is called, and its length in seconds if that is known.
    time_step: tuple[str, float | None] = field(
        default=("step", None), kw_only=True, repr=False, metadata=_PRIVATE
    )
    # Its part of an earlier HTML report, for a rerun's.
    section: str | None = field(default=None, kw_only=True, repr=False, metadata=_PRIVATE)
    # If several variables were filled, the record of each.
    parts: dict[str, "Record"] = field(
        default_factory=dict, kw_only=True, repr=False, metadata=_PRIVATE
    )
    history: tuple[float, ...] = field(default=(), repr=False, metadata=_PRIVATE)
    exhibit: Illustrations | None = field(default=None, repr=False, metadata=_PRIVATE)
    filled: Any = field(default=None, repr=False, compare=False, metadata=_PRIVATE)
    cause: Exception | None = field(default=None, repr=False, metadata=_PRIVATE)

    def __getattr__(self, name: str) -> Any:
        if name not in vars(self).get("metrics", ()):
            raise AttributeError(f"a Record has no field {name!r}")
        return self.metrics[name]

    def as_dict(self) -> dict[str, Any]:
        public = {f.name: getattr(self, f.name) for f in fields(self) if not f.metadata}
        return {"schema": SCHEMA, **plain(public), **self.metrics}

    def as_json(self) -> str:
        return json.dumps(self.as_dict(), allow_nan=False)


@dataclass(frozen=True)
class Point:
    """A row of `bench`, as it is plotted."""

    input: str
    damage: str
    method: str
    missing: float
    seconds: float | None  # None for a fill that was made elsewhere
    psnr: float  # over the missing entries
    psnr_std: float | None  # over the seeds
    random: bool


def plain(value: Any) -> Any:
    """The value in strict JSON's types: what is infinite or undefined becomes None."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)
