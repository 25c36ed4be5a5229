"""Weights for the models, for each column and each kind of gap, from their held-out errors."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from tcinpaint.layout import Array, Mask
from tcinpaint.methods.series.timeline import neighbours

_NEAR = 2.5  # steps from a known entry
_PLACES = 3  # near a known entry, far from one, and beyond the last
_KIN_LOST = (0.3, 0.8)  # the columns that are like this one are there, partly lost, or lost
_KINDS = _PLACES * (len(_KIN_LOST) + 1)
_POOLED = 10.0  # held-out gaps, at which a column's own trial counts as much as the table's
_WORTH = 0.25  # a gap of n entries says as much as n to this power of single ones


class Situations:
    """Tells kinds of gap apart, since a model that suits one may not suit another."""

    def __init__(self, lines: Array, times: Array) -> None:
        """`lines` is any complete fill, as (rows, columns)."""
        kin = correlations(lines) ** 4 + correlations(np.diff(lines, axis=0)) ** 4
        np.fill_diagonal(kin, 0)
        self._kin, self._times = kin / (kin.sum(0) + 1e-9), times

    def of(self, known: Mask) -> Array:
        """A number for each entry."""
        sides = neighbours(known)
        before, after = (np.abs(self._times[rows] - self._times[:, None]) for rows in sides)
        place = np.where(sides[0] == sides[1], 2, np.minimum(before, after) > _NEAR)
        return np.asarray(place + _PLACES * np.digitize(~known @ self._kin, _KIN_LOST))


def correlations(x: Array) -> Array:
    """Of the columns, about zero."""
    gram = x.T @ x + 1e-9 * np.eye(x.shape[1])
    scale = np.sqrt(np.diag(gram))
    return np.asarray(gram / scale / scale[:, None])


@dataclass(frozen=True)
class Tried:
    """Each array has a row for each held-out entry."""

    fills: dict[str, Array]  # by model
    truth: Array
    column: Array
    situation: Array
    worth: Array

    @classmethod
    def of(cls, fills: dict[str, Array], x: Array, held: Mask, situations: Array) -> "Tried":
        before, after = neighbours(~held)
        lengths = np.maximum((after - before)[held] - 1, 1)
        return cls(fills, x[held], np.nonzero(held)[1], situations[held], lengths ** (_WORTH - 1))

    def joined(self, later: "Tried") -> "Tried":
        """For the models that both have tried."""
        fills = {name: np.r_[self.fills[name], fill] for name, fill in later.fills.items()}
        names = ("truth", "column", "situation", "worth")
        return Tried(fills, *(np.r_[getattr(self, n), getattr(later, n)] for n in names))

    def weights(self, columns: int) -> Array:
        """(situation, column, model), none negative and summing to 1 over the models.

        Where a column has few held-out gaps of a kind, the other columns' have a say."""
        errors, cell = [f - self.truth for f in self.fills.values()], self.column
        cell, count = self.situation * columns + cell, len(errors)
        grams: Array = np.zeros((_KINDS * columns, count, count))
        for a, b in zip(*np.triu_indices(count), strict=True):
            grams[:, a, b] = grams[:, b, a] = np.bincount(cell, errors[a] * errors[b], len(grams))
        gaps = np.bincount(cell, self.worth, len(grams))[:, None, None]
        grams *= gaps / (np.einsum("caa->ca", grams).mean(1)[:, None, None] + 1e-30)
        grams, gaps = grams.reshape(_KINDS, columns, count, count), gaps.reshape(_KINDS, -1, 1, 1)
        usual = grams.sum((0, 1)) / (gaps.sum() + 1e-30)
        usual = (grams.sum(1) + usual) / (gaps.sum(1) + 1)
        weights = np.repeat([[_on_the_simplex(gram)] for gram in usual], columns, 1)
        for kind, column in np.argwhere(gaps[..., 0, 0] > 0):
            weights[kind, column] = _on_the_simplex(grams[kind, column] + _POOLED * usual[kind])
        return weights

    def blended(self, weights: Array) -> Array:
        chosen = weights[self.situation, self.column].T
        return np.asarray(sum(w * f for w, f in zip(chosen, self.fills.values(), strict=True)))


def _on_the_simplex(gram: Array) -> Array:
    """Minimise wᵀGw. Without the constraint on the sum, wᵀGw + (1 − Σw)² has the same direction.

    One model alone is such a w, so on these errors no model is better than the blend."""
    count, least = len(gram), np.diag(gram).min()
    if least <= 1e-12 * np.trace(gram):
        return np.asarray(np.eye(count)[np.diag(gram).argmin()])
    values, vectors = np.linalg.eigh(gram / least)
    root = np.sqrt(values.clip(0) + 1e-4)[:, None] * vectors.T
    weights = nnls(np.vstack([root, np.ones(count)]), np.r_[np.zeros(count), 1], maxiter=500)[0]
    return np.asarray(weights / weights.sum())
