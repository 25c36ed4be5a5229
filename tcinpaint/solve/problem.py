"""What a solver is given: the known entries in units of its own, and the terms of the work."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from tcinpaint.clock import Deadline
from tcinpaint.layout import Array, FieldOrder, Kind, Layout, Mask
from tcinpaint.solve.threads import Workers, cache_blocks

Effort = Literal["fast", "normal", "best"]


def default_tolerance(dtype: np.dtype[Any]) -> float:
    """No digits that the type can't hold, or that measured data of that type doesn't have."""
    if dtype.kind == "c":
        return default_tolerance(np.finfo(dtype).dtype)
    if dtype.kind == "f":
        return {2: 5e-4, 4: 1e-5}.get(dtype.itemsize, 1e-8)
    return {1: 4e-3, 2: 1e-3}.get(dtype.itemsize, 1e-5)


def working_type(tol: float) -> np.dtype[Any]:
    return np.dtype(np.float32 if tol >= 1e-5 else np.float64)


@dataclass(frozen=True)
class Excerpt:
    """Where a tile of a clip stands in the whole."""

    grid: tuple[int, ...]  # the whole clip's
    frames: slice  # those of the tile that are wanted; the rest are only context
    field_order: FieldOrder | None  # if it is interlaced, counting from the tile's first row


@dataclass(frozen=True, eq=False)
class Problem:
    """Solvers see the known entries with a root mean square of 1, which frees their defaults from
    the data's scale. They read them through `known` and `observed`, which hide what lies under
    the mask."""

    data: Array  # the caller's own array
    missing: Mask
    kind: Kind
    tol: float
    effort: Effort = "normal"
    centred: bool = False  # the known entries' mean is taken off too
    deadline: Deadline = field(default_factory=Deadline)
    workers: Workers = field(default_factory=Workers)
    unwanted: Mask | None = None  # missing entries that nobody asks for: ignored ones, and padding
    excerpt: Excerpt | None = None
    raw: bool = False  # the solver sees the data's own numbers, in double precision
    axes: str = ""  # a volume's letters, as far as they are known
    times: Array | None = None  # (length of the axis t,), in any unit, if they are uneven

    def mapped(
        self, change: Callable[[Array], Array], of_masks: Callable[[Array], Array] | None = None
    ) -> "Problem":
        """With the data and its masks cut or rearranged alike."""
        of_masks = of_masks or change
        unwanted = None if self.unwanted is None else of_masks(self.unwanted)
        return replace(
            self, data=change(self.data), missing=of_masks(self.missing), unwanted=unwanted
        )

    @property
    def wanted(self) -> Mask:
        return self.missing if self.unwanted is None else self.missing & ~self.unwanted

    @property
    def shape(self) -> tuple[int, ...]:
        return self.data.shape

    @property
    def ndim(self) -> int:
        return self.data.ndim

    @property
    def layout(self) -> Layout:
        return Layout(self.kind, self.shape, self.data.dtype)

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type to compute in."""
        return working_type(0 if self.raw else self.tol)

    @cached_property
    def gap_norm(self) -> float:
        """The norm that the missing entries should have. Residuals are relative to it, not to the
        whole array's, or a small scratch in a large picture would count as solved at once."""
        return math.sqrt(np.count_nonzero(self.missing))

    @property
    def known_share(self) -> float:
        return 1 - self.gap_norm**2 / self.data.size

    def known(self, dtype: Any = None) -> Array:
        """A new dense array of the known entries, with zeros in the gaps."""
        offset, scale = self.units
        out = np.empty(self.shape, dtype or self.dtype)
        for part, values in self._parts():
            if offset:
                values -= offset * ~self.missing[part]
            np.divide(values, scale, out=out[part], casting="same_kind")
        return out

    def observed(self) -> tuple[Array, Array]:
        """The known entries alone: their row-major positions and their values."""
        offset, scale = self.units
        known = ~self.missing
        values = (self.data[known].astype(np.float64) - offset) / scale
        return np.flatnonzero(known), values.astype(self.dtype)

    def start(self) -> Array:
        """A first guess: each gap gets the overall mean plus the effect of each slice it is in."""
        x, known = self.known(), ~self.missing
        guess = np.zeros((1,) * self.ndim, x.dtype) + x.sum(dtype=float) / np.count_nonzero(known)
        guess = guess.astype(x.dtype)
        weight = known.astype(x.dtype)
        rest = x - guess * weight
        axes = list(range(self.ndim))
        for axis in axes:
            others = tuple(other for other in axes if other != axis)
            # Three imagined entries at the mean keep a slice with few known ones from running wild.
            effect = np.einsum(rest, axes, [axis]) / (np.einsum(weight, axes, [axis]) + 3)
            effect = np.expand_dims(effect, others)
            rest -= effect * weight
            guess = guess + effect
        guess *= self.missing
        x += guess
        return x

    def restore(self, estimate: Array, everywhere: bool = False) -> Array:
        """The data with its gaps (or all of it) from `estimate`, in its own units and type."""
        offset, scale = self.units
        out = np.empty(self.shape, self.data.dtype)
        for part in cache_blocks(self.shape):
            with np.errstate(over="ignore"):
                values = cast(estimate[part].astype(np.float64) * scale + offset, out.dtype)
            out[part] = np.where(everywhere or self.missing[part], values, self.data[part])
        return out

    def empty_slices(self, groups: Iterable[tuple[int, ...]]) -> Mask:
        """Where a slice has nothing known, each group of axes fixing a slice. It broadcasts."""
        empty = np.zeros((1,) * self.ndim, bool)
        for group in groups:
            others = tuple(axis for axis in range(self.ndim) if axis not in group)
            if (lost := self.missing.all(others, keepdims=True)).any():
                empty = empty | lost
        return empty

    def count_unreached(self, groups: Iterable[tuple[int, ...]]) -> int:
        return self.count(self.empty_slices(groups))

    def count(self, marked: Mask) -> int:
        """How many of the caller's entries are marked, after broadcasting."""
        if self.unwanted is not None:
            marked = marked & ~self.unwanted
        return int(np.count_nonzero(marked)) * (self.data.size // marked.size)

    @cached_property
    def units(self) -> tuple[float, float]:
        """The offset and scale that lead from the solver's numbers back to the data's."""
        if self.raw:
            return 0.0, 1.0
        count = self.data.size - np.count_nonzero(self.missing)
        # Only doubles can overflow or vanish when they are squared in double precision.
        unit = 1.0
        if self.data.dtype.kind == "f" and self.data.dtype.itemsize > 4:
            unit = max(float(np.abs(values).max()) for _, values in self._parts()) or 1.0
        mean = 0.0
        if self.centred:
            mean = sum(float((values / unit).sum()) for _, values in self._parts()) / count
        squares = 0.0
        for part, values in self._parts():
            if unit != 1:
                values /= unit
            if mean:
                values -= mean * ~self.missing[part]
            squares += float(np.vdot(values, values))
        return mean * unit, math.sqrt(squares / count) * unit or unit

    def _parts(self) -> Iterator[tuple[slice, Array]]:
        """The data in double precision, zero in the gaps, a cacheful at a time."""
        for part in cache_blocks(self.shape):
            data, missing = self.data[part], self.missing[part]
            # A product is far quicker than a choice on a random mask, but lets NaN through.
            values = np.where(missing, 0, data) if data.dtype.kind == "f" else data * ~missing
            yield part, values.astype(np.float64, copy=False)


def cast(values: Array, dtype: np.dtype[Any]) -> Array:
    """Doubles as `dtype`: rounded if it is whole, and clipped to its range."""
    if dtype.kind == "f":
        limit = min(np.finfo(dtype).max, np.finfo(np.float64).max)
        return np.clip(values, -limit, limit).astype(dtype)
    low, high = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    # The largest 64-bit integers round up, out of range, when they become doubles.
    top = float(high) if float(high) <= high else np.nextafter(float(high), 0)
    return np.clip(np.rint(values), low, top).astype(dtype)
