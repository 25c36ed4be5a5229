"""The one way to test a choice without the truth: hold known entries out, and predict them."""

import math

import numpy as np

from tcinpaint.layout import Array, Mask
from tcinpaint.solve.outages import outages_like

_COPIES = 4  # of the real gaps, at most: more would crowd each other
_MOSTLY = 0.7  # of the missing entries
_SHORT = 4  # an axis no longer than this holds colours, not places


class HoldOut:
    """A share of the known entries, and no more than about `most` of them, set aside.

    They are shaped like the real gaps, pixels for pixels and holes for holes, so that predicting
    them is as hard as the real job. A search for a rank asks for `scattered` entries instead,
    because no rank predicts a copy of a gap that takes a whole slice. For series side by side,
    give the `time_axis`: each one that has gaps then gets its own, as long as they are.

    Attributes:
        held: True where an entry is set aside. It has the shape of `missing`.
    """

    def __init__(
        self,
        missing: Mask,
        share: float,
        *,
        most: float = math.inf,
        scattered: bool = False,
        seed: int = 0,
        unwanted: Mask | None = None,
        time_axis: int | None = None,
    ) -> None:
        share = min(share, most / max(int(np.count_nonzero(~missing)), 1))
        rng = np.random.default_rng(seed)
        if scattered:
            self.held = np.zeros(missing.shape, bool)
            self.held[~missing] = rng.random(np.count_nonzero(~missing)) < share
        elif time_axis is not None:
            wanted = missing if unwanted is None else missing & ~unwanted
            unknown, gaps = (np.moveaxis(mask, time_axis, 0) for mask in (missing, wanted))
            table = (len(gaps), -1)
            held = outages_like(unknown.reshape(table), gaps.reshape(table), share, rng)
            self.held = np.moveaxis(held.reshape(gaps.shape), 0, time_axis)
        else:
            self.held = _like_the_gaps(missing, unwanted, share, rng)
        self._gaps = missing

    @property
    def missing(self) -> Mask:
        """The real gaps together with the held-out entries."""
        return self._gaps | self.held

    @property
    def among_known(self) -> Mask:
        """For each known entry, in row-major order, whether it is held out."""
        return self.held[~self._gaps]

    def misses(self, estimate: Array, data: Array, scale: float = 1.0) -> Array:
        """(estimate − data) / scale at the held-out entries."""
        predicted, known = (a[self.held].astype(np.float64) / scale for a in (estimate, data))
        return predicted - known

    def error(self, estimate: Array, data: Array, scale: float = 1.0) -> float:
        """The root mean square of the misses, or NaN if so little is known that none is held."""
        misses = self.misses(estimate, data, scale)
        return float(np.sqrt(np.mean(np.square(misses)))) if misses.size else math.nan


def _like_the_gaps(
    missing: Mask, unwanted: Mask | None, fraction: float, rng: np.random.Generator
) -> Mask:
    pattern = _without_repeats(missing if unwanted is None else missing & ~unwanted)
    spanned = tuple(a for a, side in enumerate(pattern.shape) if side < missing.shape[a])
    free = ~np.asarray(missing.all(spanned, keepdims=True))
    known = int(np.count_nonzero(free))
    wanted = min(max(round(fraction * known), 1), known - 1)
    held = np.zeros(pattern.shape, bool)
    if not _is_scattered(pattern):
        for _ in range(_COPIES):
            if (count := int(held.sum())) < wanted:
                held |= _moved_gaps(pattern, free, wanted - count, rng)
    if not 0 < np.count_nonzero(held) < known:
        held[...] = False
        held.flat[rng.choice(np.flatnonzero(free), wanted, replace=False, shuffle=False)] = True
    return held & ~missing


def _without_repeats(missing: Mask) -> Mask:
    """One slice along each axis that the gaps run right through: the colours, a stamp's frames, a
    lost day's hours, or the sensors in a blackout. A few scattered gaps beside them don't count."""
    for axis in range(missing.ndim):
        through = np.asarray(missing.all(axis, keepdims=True))
        share = np.count_nonzero(through) * missing.shape[axis] / max(np.count_nonzero(missing), 1)
        by_chance = float(missing.mean()) ** (missing.shape[axis] - 1)
        if share == 1 or share > _MOSTLY + (1 - _MOSTLY) * by_chance:
            missing = through
    return missing


def _is_scattered(pattern: Mask) -> bool:
    """Whether a gap says little about its neighbours."""
    share = pattern.mean()
    chance = 2 * share * (1 - share)
    axes = (axis for axis, side in enumerate(pattern.shape) if side > _SHORT)
    return all(np.diff(pattern, axis=axis).mean() > 0.8 * chance for axis in axes)


def _moved_gaps(pattern: Mask, free: Mask, wanted: int, rng: np.random.Generator) -> Mask:
    """Whole gaps, moved elsewhere, until they cover `wanted` entries. A web of them is cut up."""
    from scipy import ndimage

    axes = [axis for axis, side in enumerate(pattern.shape) if side > _SHORT]
    parts = ndimage.label(pattern)[0].astype(np.int64)
    if np.bincount(parts[pattern]).max() > 4 * wanted:
        for place, side in zip(np.indices(parts.shape, sparse=True), parts.shape, strict=True):
            parts = parts * 3 + place * 3 // side * (side > _SHORT)
    shifts = [int(rng.uniform(0.15, 0.85) * pattern.shape[axis]) for axis in axes]
    moved = np.roll(pattern, shifts, axes) & free
    _, part, sizes = np.unique(
        np.roll(parts, shifts, axes)[moved], return_inverse=True, return_counts=True
    )
    order = rng.permutation(len(sizes))
    moved[moved] = np.isin(part, order[: np.searchsorted(np.cumsum(sizes[order]), wanted) + 1])
    return moved
