"""Angles and classes as a few planes of amounts, which any method can fill, and the way back.

Each coding is made from data with a known entry. Its planes have the data's shape, and are zero in
the gaps.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from tcinpaint.layout import UNORDERED, Array, Bounds, Mask
from tcinpaint.solve.problem import cast

MOST_PLANES = 8  # more classes than this share their indicators
_MOST_COLOURED = 1024  # classes; the rarer ones join the groups in turn
_APART = 1e3  # the distance between the slices of an axis that has no order
_UNIFORM = 1 / math.sqrt(12)  # of a turn: the standard error of a direction guessed at random


class Angles:
    """The cosine and the sine about the mean direction, so that it doesn't matter where 0 lies."""

    def __init__(
        self, data: Array, missing: Mask, turn: float, signed: bool | None, bounds: Bounds | None
    ) -> None:
        self._data, self._missing, self._turn, self._bounds = data, missing, turn, bounds
        known = data[~missing].astype(float)
        self._mean = float(np.angle(np.exp(1j * known * math.tau / turn).sum()))
        self._start = -turn / 2 if (known.min() < 0 if signed is None else signed) else 0.0
        # Weather stations write north as 360, and keep 0 for a calm.
        self._seam = self._start + turn * bool(known.max() == self._start + turn)

    def planes(self) -> Iterator[Array]:
        radians = np.where(self._missing, 0, self._data).astype(float) * math.tau / self._turn
        wide = np.result_type(self._data.dtype, np.float32)
        for part in (np.cos, np.sin):
            yield (part(radians - self._mean) * ~self._missing).astype(wide)

    def values(self, planes: Iterable[Array]) -> Array:
        (cosine, sine), turn, start = planes, self._turn, self._start
        angles = (np.arctan2(sine, cosine, dtype=float) + self._mean) * turn / math.tau
        angles = cast((angles - start) % turn + start, self._data.dtype).astype(float)
        angles[(angles <= start) | (angles >= start + turn)] = self._seam
        if self._bounds:
            low, high = self._bounds
            first = low if low > -math.inf else high - turn
            outside = (angles < low) | (angles > high)
            turned = (angles[outside] - first) % turn + first
            nearer = np.where(turned - high < first + turn - turned, high, first)
            angles[outside] = np.where(turned > high, nearer, turned)
        return cast(angles, self._data.dtype)

    def errors(self, planes: Iterable[Array]) -> Array:
        """From each plane's fill and standard errors, stacked, by the delta method."""
        (cosine, of_cosine), (sine, of_sine) = planes
        radians = np.hypot(cosine * of_sine, sine * of_cosine) / (cosine**2 + sine**2 + 1e-12)
        return np.asarray(np.minimum(radians / math.tau, _UNIFORM) * self._turn)


class Classes:
    """An indicator for each class; a gap takes the class whose indicator comes out highest.

    Many classes are put in groups, so that those which touch are seldom in the same. A gap then
    takes the class of the nearest known entry in the winning group.
    """

    def __init__(self, data: Array, missing: Mask, letters: str, bounds: Bounds | None) -> None:
        self._shape = data.shape
        # The channels of a pixel make one class, or new colours would arise.
        if letters[-1:] == "c" and not missing.any(-1).all():
            missing = np.asarray(missing.any(-1, keepdims=True))
            self._codes, found = np.unique(data[~missing[..., 0]], axis=0, return_inverse=True)
        else:
            self._codes, found = np.unique(data[~missing], return_inverse=True)
        self._labels = np.full(missing.shape, -1, np.int32)
        self._labels[~missing] = found.ravel()
        self._spacing = [_APART if each in UNORDERED else 1.0 for each in letters] or None
        low, high = bounds or (-math.inf, math.inf)
        codes = self._codes.reshape(len(self._codes), -1)
        allowed = np.asarray(((codes >= low) & (codes <= high)).all(1))
        self._allowed = allowed if allowed.any() else ~allowed
        self._groups = np.full(len(codes) + 1, -1, np.int8)  # the last is that of the gaps
        self._groups[:-1][self._allowed] = self._grouped()
        self._count = int(self._groups.max()) + 1
        self.confidence = np.zeros(0)  # the winning indicator, once `values` has been called

    def _grouped(self) -> Array:
        """A greedy colouring, commonest class first, of the graph of classes that touch."""
        if (count := int(self._allowed.sum())) <= MOST_PLANES:
            return np.arange(count)
        labels = self._nearest(self._labels >= 0)
        sizes = np.bincount(labels.ravel(), minlength=len(self._allowed))
        ranks = np.argsort(np.argsort(-sizes * self._allowed, kind="stable"))
        side = min(count, _MOST_COLOURED)
        ranked, touching = ranks.astype(np.int32)[labels], np.zeros((side, side))
        for axis in range(ranked.ndim):
            along = np.moveaxis(ranked, axis, 0)
            edges = (along[1:] != along[:-1]) & (np.maximum(along[1:], along[:-1]) < side)
            np.add.at(touching, (along[1:][edges], along[:-1][edges]), 1)
        touching, groups = touching + touching.T, np.arange(count) % MOST_PLANES
        for rank in range(MOST_PLANES, side):
            shared = np.bincount(groups[:rank], touching[rank, :rank])
            groups[rank] = np.lexsort((np.bincount(groups[:rank]), shared))[0]
        return np.asarray(groups[ranks[self._allowed]])

    def _nearest(self, among: Mask) -> Array:
        from scipy import ndimage

        places = ndimage.distance_transform_edt(~among, self._spacing, False, True)
        return np.asarray(self._labels[tuple(places)])

    def planes(self) -> Iterator[Array]:
        groups = self._groups[self._labels]
        for group in range(self._count):
            yield np.broadcast_to(groups == group, self._shape).astype(np.float32)

    def values(self, planes: Iterable[Array]) -> Array:
        best, labels = np.full(self._labels.shape, -np.inf), np.zeros_like(self._labels)
        for group, plane in enumerate(planes):
            plane = plane if plane.shape == best.shape else plane.mean(-1, keepdims=True)
            wins, members = plane > best, np.flatnonzero(self._groups == group)
            best[wins] = plane[wins]
            if len(members) == 1:
                labels[wins] = members[0]
            else:
                labels[wins] = self._nearest(self._groups[self._labels] == group)[wins]
        self.confidence = np.broadcast_to(best, self._shape)
        return np.asarray(self._codes[labels].reshape(self._shape))
