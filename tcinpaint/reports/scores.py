"""PSNR, SSIM, RSE and NRMSE, accumulated chunk by chunk so that any size can be scored.

Entries whose truth is not a finite number are left out of every score.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np

from tcinpaint.layout import Array, Mask, compact
from tcinpaint.reports.metrics import Metrics

_WINDOW = 11  # Wang et al., "Image quality assessment: from error visibility to structural
_SIGMA = 1.5  # similarity": a Gaussian window of this width and deviation
_MARGIN = _WINDOW - 1
_STRIP = 32  # outputs per matrix product in the blur; more would multiply mostly by zeros
_BLOCK = 1 << 16  # entries held in float64 at once: few enough for the cache


@dataclass(frozen=True)
class Scores:
    """A score that is infinite or undefined is None."""

    peak: float | None = None
    psnr: float | None = None
    psnr_missing: float | None = None
    ssim: float | None = None
    rse: float | None = None
    rse_missing: float | None = None
    nrmse: float | None = None  # of the missing entries, as in Yang et al.; without a mask, of all
    metrics: dict[str, float | None] = field(default_factory=dict)  # those that were asked for
    columns: tuple[dict[str, Any], ...] = ()  # of a holdout along time


def value_range(chunks: Iterable[Array]) -> float:
    """The largest finite value less the smallest; 0 where there is none."""
    low, high = math.inf, -math.inf
    for chunk in chunks:
        chunk = np.abs(chunk) if chunk.dtype.kind == "c" else chunk
        values = chunk if np.isfinite(chunk).all() else chunk[np.isfinite(chunk)]
        if values.size:
            low, high = min(low, float(values.min())), max(high, float(values.max()))
    return max(high - low, 0.0)


@dataclass
class _Errors:
    """Running sums over one set of entries."""

    count: int = 0
    error: float = 0.0  # the norms are joined with hypot, which can't overflow
    norm: float = 0.0
    low: float = math.inf
    high: float = -math.inf

    def add(self, difference: Array, truth: Array) -> None:
        if truth.size:
            self.count += truth.size
            self.error = math.hypot(self.error, _norm(difference))
            self.norm = math.hypot(self.norm, _norm(truth))
            self.low = min(self.low, float(truth.min()))
            self.high = max(self.high, float(truth.max()))

    @property
    def rms(self) -> float:
        return self.error / math.sqrt(self.count) if self.count else math.nan


class Scorer:
    """Takes consecutive chunks of a result and its truth, without alpha."""

    def __init__(self, peak: float, height_axis: int | None, metrics: Sequence[str] = ()) -> None:
        """SSIM's planes are those of `height_axis` and the next; with None there is no SSIM."""
        self._peak = peak
        self._all, self._missing = _Errors(), _Errors()
        self._masked = False
        self._metrics = Metrics(metrics, peak, height_axis) if metrics else None
        self._ssim = None if height_axis is None else _Similarity(peak, height_axis)

    def add(self, result: Array, truth: Array, missing: Mask | None = None) -> None:
        self._masked |= missing is not None
        if "c" in (result.dtype.kind, truth.dtype.kind):  # each part is scored as an entry
            result, truth = (np.concatenate([x.real, x.imag], -1) for x in (result, truth))
            missing = None if missing is None else np.concatenate([missing, missing], -1)
        with np.errstate(all="ignore"):
            for part in _blocks(truth.shape):
                self._add(result[part], truth[part], None if missing is None else missing[part])
            if self._ssim:
                self._ssim.add(result, truth)
            if self._metrics:
                self._metrics.add(result, truth, missing)

    def _add(self, result: Array, truth: Array, missing: Mask | None) -> None:
        valid = np.isfinite(truth)
        truth = truth.astype(np.float64)
        difference = result.astype(np.float64) - truth
        if valid.all():
            self._all.add(difference, truth)
        else:
            self._all.add(difference[valid], truth[valid])
        if missing is not None and compact(missing).any():
            chosen = np.flatnonzero(missing & valid)
            self._missing.add(difference.take(chosen), truth.take(chosen))

    def scores(self, gaps: int | None = None) -> Scores:
        """For a holdout, `gaps` counts the real gaps, which are taken to err as it does."""
        whole, part = self._all, self._missing if self._masked else self._all
        rms, rse = whole.rms, _ratio(whole.error, whole.norm)
        if gaps is not None and whole.count:
            rms = part.rms * math.sqrt(gaps / (whole.count + gaps))
            rse = _ratio(rms, whole.norm / math.sqrt(whole.count))
        ssim = self._ssim.mean if self._ssim else None
        return Scores(
            peak=self._peak,
            psnr=self._psnr(rms),
            psnr_missing=self._psnr(self._missing.rms),
            ssim=ssim,
            metrics=self._metrics.values(ssim) if self._metrics else {},
            rse=rse,
            rse_missing=_ratio(self._missing.error, self._missing.norm),
            nrmse=_ratio(part.rms, part.high - part.low),
        )

    def _psnr(self, rms: float) -> float | None:
        ratio = _ratio(self._peak, rms)
        return 20 * math.log10(ratio) if ratio else None


def _blocks(shape: tuple[int, ...]) -> Iterator[tuple[int | slice, ...]]:
    step = _BLOCK // max(math.prod(shape[1:]), 1)
    if step:
        yield from ((slice(start, start + step),) for start in range(0, shape[0], step))
    else:
        yield from ((index, *rest) for index in range(shape[0]) for rest in _blocks(shape[1:]))


class _Similarity:
    """Mean SSIM over every plane: each channel of each frame, or each band of a volume."""

    def __init__(self, peak: float, height_axis: int) -> None:
        self._peak, self._axis = peak, height_axis
        self._rows: list[Array] = []  # of both arrays, until a window fits in them
        self._total, self._count = 0.0, 0

    def add(self, result: Array, truth: Array) -> None:
        if not 0 < self._peak < math.inf:
            return
        pair = np.stack([result, truth])
        if self._axis:
            for frame in pair.reshape(2, -1, *truth.shape[self._axis :]).swapaxes(0, 1):
                self._add_planes(frame)
            return
        self._rows.append(pair)
        if sum(rows.shape[1] for rows in self._rows) >= 2 * _MARGIN:
            self._flush()

    def _flush(self) -> None:
        pair = np.concatenate(self._rows, axis=1)
        self._add_planes(pair)
        self._rows = [pair[:, -_MARGIN:].copy()]

    def _add_planes(self, pair: Array) -> None:
        """`pair` has the axes (result or truth, height, width, ...)."""
        pair = pair.reshape(*pair.shape[:3], -1)
        _, height, width, planes = pair.shape
        for top in range(0, height - _MARGIN, _STRIP):
            for left in range(0, width - _MARGIN, 4 * _STRIP):
                block = pair[:, top : top + _STRIP + _MARGIN, left : left + 4 * _STRIP + _MARGIN]
                if np.array_equal(*block):  # far from the gaps: no need to work it out
                    count = (block.shape[1] - _MARGIN) * (block.shape[2] - _MARGIN) * planes
                    self._total, self._count = self._total + count, self._count + count
                    continue
                block = np.moveaxis(block, 3, 1).astype(np.float64, order="C")
                values = _ssim_values(*block / self._peak)
                self._total += float(values.sum())
                self._count += values.size

    @property
    def mean(self) -> float | None:
        if self._rows:
            with np.errstate(all="ignore"):
                self._flush()
        return _ratio(self._total, self._count)


def _ssim_values(x: Array, y: Array) -> Array:
    """SSIM, for a peak of 1, at each window of the last two axes that lies wholly on a truth."""
    unknown = ~np.isfinite(y)
    if unknown.any():
        values = _ssim_values(np.where(unknown, 0, x), np.where(unknown, 0, y))
        return values[_blur(unknown.astype(np.float64)) == 0]
    mean_x, mean_y, squares, product = _blur(np.stack([x, y, x * x + y * y, x * y]))
    cross, power = mean_x * mean_y, mean_x**2 + mean_y**2
    c1, c2 = 0.01**2, 0.03**2
    return (2 * cross + c1) * (2 * (product - cross) + c2) / ((power + c1) * (squares - power + c2))


def _blur(planes: Array) -> Array:
    height, width = planes.shape[-2:]
    return _window_matrix(height) @ planes @ _window_matrix(width).T


@cache
def _window_matrix(size: int) -> Array:
    """Each row is the window at one position. BLAS applies this faster than NumPy convolves."""
    offset = np.arange(size) - np.arange(size - _MARGIN)[:, None] - _MARGIN // 2
    weights = np.exp(-0.5 * (offset / _SIGMA) ** 2) * (abs(offset) <= _MARGIN // 2)
    return weights / weights.sum(axis=1, keepdims=True)


def _norm(values: Array) -> float:
    norm = math.sqrt(np.vdot(values, values))
    if 1e-140 < norm < math.inf:
        return norm
    scale = float(abs(values).max())  # the squares left the range of float64, or are all zero
    return scale * float(np.linalg.norm(values / scale)) if 0 < scale < math.inf else scale


def _ratio(top: float, bottom: float) -> float | None:
    value = top / bottom if bottom > 0 else math.nan
    return value if math.isfinite(value) else None
