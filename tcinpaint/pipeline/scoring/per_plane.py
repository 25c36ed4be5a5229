"""How much is missing, and how well it is filled, in each frame or band."""

import math

import numpy as np

from tcinpaint.layout import Array, Layout, Mask
from tcinpaint.reports.record import Profile


class PlaneScorer:
    """Takes consecutive chunks, without alpha. The planes are those that SSIM averages over."""

    def __init__(self, layout: Layout, height_axis: int) -> None:
        shape, self._axis = layout.fill_shape, height_axis
        self._unit = "frame" if layout.kind == "video" else "page" if height_axis else "band"
        count = math.prod(shape[:height_axis] if height_axis else layout.grid[2:])
        self._entries = math.prod(shape) // count
        self._gaps, self._scored, self._squares = np.zeros((3, count))
        self._next = 0

    def add(self, missing: Mask, filled: Array, truth: Array | None, peak: float) -> None:
        count = math.prod(missing.shape[: self._axis]) if self._axis else len(self._gaps)
        planes = slice(self._next, self._next + count)
        self._next += count if self._axis else 0

        def sums(values: Array) -> Array:
            if self._axis:
                return values.reshape(count, -1).sum(axis=1)
            return values.reshape(-1, count).sum(axis=0)

        self._gaps[planes] += sums(missing)
        if truth is not None:
            scored = missing & np.isfinite(truth)
            with np.errstate(all="ignore"):
                error = np.subtract(filled, truth, dtype=np.float64) / peak
                self._squares[planes] += sums(np.where(scored, error, 0) ** 2)
            self._scored[planes] += sums(scored)

    def profile(self) -> Profile | None:
        if len(self._gaps) < 2:
            return None
        with np.errstate(all="ignore"):
            psnr = -10 * np.log10(self._squares / self._scored)
        psnr[~np.isfinite(psnr)] = np.nan
        return Profile(self._unit, tuple(self._gaps / self._entries), tuple(psnr))
