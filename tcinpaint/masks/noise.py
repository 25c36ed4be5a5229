"""Seeded damage to the known entries: Gaussian noise, and outliers."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from tcinpaint.layout import Array
from tcinpaint.masks.ignoring import Marked
from tcinpaint.masks.sources import in_runs
from tcinpaint.masks.spec import MaskSpec
from tcinpaint.media import Source
from tcinpaint.media.arrays.packing import is_blank, off_the_blank
from tcinpaint.solve.problem import cast

_RUN = 1 << 16  # entries. It is part of what a seed means.
_NOISE, _OUTLIERS = 1, 2  # each has its own stream, which is not that of --drop


def known_range(marked: Iterable[Marked], source: Source) -> tuple[float, float]:
    """Black and white, or else the least and the greatest known value (or modulus)."""
    if source.layout.peak:
        return 0.0, source.layout.peak
    low, high = math.inf, -math.inf
    for chunk, missing, ignored in marked:
        unknown = missing if ignored is None else missing | ignored
        values = source.layout.without_alpha(chunk)[~unknown]
        values = np.abs(values) if values.dtype.kind == "c" else values
        if values.size:
            low, high = min(low, float(values.min())), max(high, float(values.max()))
    return (low, high) if low <= high else (0.0, 0.0)


def with_noise(
    marked: Iterable[Marked], spec: MaskSpec, source: Source, ends: tuple[float, float]
) -> Iterator[Marked]:
    """An entry's damage depends on the seed and its place, and not on the chunks or the mask."""
    layout, (low, high) = source.layout, ends
    sigma, is_complex = spec.noise * (spec.peak or high - low), layout.dtype.kind == "c"
    size = math.prod(layout.fill_shape)

    def draws(stream: int, index: int) -> tuple[np.random.Generator, int]:
        return np.random.default_rng([spec.seed, index, stream]), min(_RUN, size - index * _RUN)

    def noise(index: int) -> Array:
        rng, count = draws(_NOISE, index)
        if is_complex:
            return sigma / math.sqrt(2) * rng.standard_normal(2 * count).view(complex)
        return sigma * rng.standard_normal(count)

    def outliers(index: int) -> Array:
        """NaN where there is none."""
        rng, count = draws(_OUTLIERS, index)
        chance, level, turn = rng.random((3, count))
        values = (low + level * (high - low)) * (np.exp(2j * np.pi * turn) if is_complex else 1)
        return np.where(chance < spec.outliers, values, np.nan)

    noise_in, outliers_in = (in_runs(draw, _RUN, layout.fill_shape) for draw in (noise, outliers))
    start = 0
    for chunk, missing, ignored in marked:
        stop, chunk = start + len(chunk), chunk.copy()
        known = ~(missing if ignored is None else missing | ignored)
        if spec.noise:
            values = layout.without_alpha(chunk)[known] + noise_in(start, stop)[known]
            layout.without_alpha(chunk)[known] = _stored(values, source)
        if spec.outliers:
            values = outliers_in(start, stop)
            hit = known & ~np.isnan(values)
            layout.without_alpha(chunk)[hit] = _stored(values[hit], source)
        yield chunk, missing, ignored
        start = stop


def _stored(values: Array, source: Source) -> Array:
    """In the data's own type, and never the value that says that there is none."""
    dtype = source.layout.dtype
    values = values.astype(dtype) if dtype.kind == "c" else cast(values, dtype)
    if source.nodata is not None and (blank := is_blank(values, source.nodata)).any():
        values[blank] = off_the_blank(values[blank], source.nodata)
    return values
