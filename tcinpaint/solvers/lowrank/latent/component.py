"""One latent component X_k = U diag(s) Vᵀ, and its view of the known entries."""

import numpy as np
from numpy.random import Generator
from scipy.sparse import csr_array

from tcinpaint.algebra.unfolding import Unfolding
from tcinpaint.layout import Array
from tcinpaint.solvers.workers import chunks

_BLOCK = 16  # vectors in the power iteration
_POWER_STEPS = 2
_CORE_STEPS = 4
# From this share of known entries, BLAS on a few rows at a time beats visiting each entry.
_DENSE_FROM = 0.03


class Component:
    """Vectors of values are in the order of `positions`, whatever the unfolding."""

    def __init__(
        self, unfolding: Unfolding, gain: float, positions: Array, dtype: np.dtype, rng: Generator
    ) -> None:
        self.unfolding = unfolding = unfolding.wide()
        self.gain = gain  # the size of an atom whose latent norm is 1
        height, width = unfolding.sides
        self.rows, self.columns = (
            _index(positions, unfolding.shape, axes) for axes in (unfolding.rows, unfolding.columns)
        )
        self.order = np.argsort(self.rows, kind="stable").astype(self.rows.dtype)
        starts = np.searchsorted(self.rows[self.order], np.arange(height + 1))
        self.sparse = csr_array(
            (
                np.zeros(len(positions), dtype),
                self.columns[self.order],
                starts.astype(self.rows.dtype),
            ),
            (height, width),
        )
        self.share = len(positions) / (height * width)
        self.u, self.v = np.zeros((height, 0), dtype), np.zeros((width, 0), dtype)
        self.s = np.zeros(0, dtype)
        self.rng, self.curvature = rng, self.share
        self.guess = rng.standard_normal((height, min(_BLOCK, height))).astype(dtype)

    @property
    def norm(self) -> float:
        return float(self.s.sum()) / self.gain

    @property
    def storage(self) -> int:
        return self.u.size + self.s.size + self.v.size

    def leading(self, residual: Array) -> tuple[Array, Array, Array]:
        """About the largest singular values and vectors, by power iteration from the last ones."""
        matrix = self._load(residual)
        u = self.guess + self.rng.standard_normal(self.guess.shape, self.guess.dtype) * (
            0.1 / len(self.guess) ** 0.5
        )
        for _ in range(_POWER_STEPS - 1):
            u = np.linalg.qr(matrix @ (matrix.T @ u))[0]
        v = matrix.T @ u
        squares, turn = np.linalg.eigh(v.T.astype(float) @ v)
        turn = turn[:, ::-1].astype(u.dtype)
        values = np.sqrt(np.maximum(squares[::-1], 1e-30)).astype(u.dtype)
        self.guess = u @ turn
        return values, self.guess, v @ (turn / values)

    def atom(self, u: Array, v: Array) -> Array:
        """The known entries of u vᵀ."""
        return u.take(self.rows) * v.take(self.columns)

    def extend(self, u: Array, s: Array, v: Array) -> None:
        self.u, self.s, self.v = (
            np.hstack([self.u, u]),
            np.append(self.s, s),
            np.hstack([self.v, v]),
        )

    def compress(self, residual: Array, fitted: int, room: float) -> None:
        """Algorithm 1: refit the core J and drop its zero singular values.

        Its norm may grow by `room`. The first `fitted` entries count; `residual` follows in all.
        """
        if not self.s.size:
            return
        (left, lower), (right, upper) = _orthonormal(self.u), _orthonormal(self.v)
        core = (lower * self.s) @ upper.T
        u, s, vt = np.linalg.svd(core, full_matrices=False)
        radius = float(s.sum()) + room * self.gain
        for _ in range(_CORE_STEPS):  # projected gradient, with a search for the step
            descent = self._project(residual[:fitted], left, right)
            self.curvature = max(self.curvature * 0.8, self.share / 2)
            while True:
                u, s, vt = np.linalg.svd(core + descent / self.curvature, full_matrices=False)
                s = _into_ball(s, radius)
                move = (u * s) @ vt - core
                change = self._sample(left @ move, right)
                seen = float(change[:fitted] @ change[:fitted])
                if seen <= 1.5 * self.curvature * np.vdot(move, move) or self.curvature >= 1:
                    break
                self.curvature = min(2 * self.curvature, 1)
            core += move
            residual -= change
        kept = s > 0
        self.u, self.s, self.v = left @ u[:, kept], s[kept], right @ vt[kept].T

    def add_to(self, tensor: Array) -> None:
        tensor += self.unfolding.fold((self.u * self.s) @ self.v.T)

    def _load(self, values: Array) -> csr_array:
        """The matrix of these values, and of zeros for the entries after them."""
        np.pad(values, (0, len(self.order) - len(values))).take(
            self.order, out=self.sparse.data, mode="clip"
        )
        return self.sparse

    def _project(self, values: Array, left: Array, right: Array) -> Array:
        """leftᵀ R right, where R holds the values at the known entries."""
        matrix = self._load(values)
        if self.share < _DENSE_FROM:
            return left.T @ (matrix @ right)
        bands = chunks(matrix.shape, 2**19)
        return left.T @ np.vstack([matrix[band].toarray() @ right for band in bands])

    def _sample(self, left: Array, right: Array) -> Array:
        """The known entries of left rightᵀ."""
        out = np.empty(len(self.rows), left.dtype)
        if self.share < _DENSE_FROM:
            for part in chunks((len(out), left.shape[1])):
                pairs = left[self.rows[part]], right[self.columns[part]]
                out[part] = np.einsum("ij,ij->i", *pairs)
            return out
        starts, width = self.sparse.indptr, len(right)
        for band in chunks(self.sparse.shape, 2**19):
            edges = starts[band.start : band.stop + 1]
            part = slice(edges[0], edges[-1])
            offsets = np.repeat(np.arange(len(edges) - 1) * width, np.diff(edges))
            out[self.order[part]] = (left[band] @ right.T).take(offsets + self.sparse.indices[part])
        return out


def _index(positions: Array, shape: tuple[int, ...], axes: tuple[int, ...]) -> Array:
    """Where each row-major position falls among the combinations of `axes`."""
    index = np.zeros_like(positions)
    for axis in axes:
        index *= shape[axis]
        index += positions // int(np.prod(shape[axis + 1 :])) % shape[axis]
    return index.astype(np.int32 if np.prod(shape) < 2**31 else np.int64)


def _orthonormal(basis: Array) -> tuple[Array, Array]:
    """Q and R with QR = basis. Through the Gram matrix, this is several times quicker than QR."""
    wide = basis.astype(float)
    squares, turn = np.linalg.eigh(wide.T @ wide)
    kept = squares > 1e-13 * squares[-1]
    if basis.dtype == float and squares[0] < 1e-8 * squares[-1]:
        return np.linalg.qr(basis)
    sizes, turn = np.sqrt(squares[kept]), turn[:, kept]
    return (wide @ (turn / sizes)).astype(basis.dtype), (turn * sizes).T.astype(basis.dtype)


def _into_ball(values: Array, radius: float) -> Array:
    """The nearest non-negative values, given largest first, whose sum is at most `radius`."""
    shift = np.max((np.cumsum(values, dtype=float) - radius) / np.arange(1, len(values) + 1))
    return np.maximum(values - max(float(shift), 0), 0)
