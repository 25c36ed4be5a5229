"""One latent component X_k = U diag(s) Vᵀ."""

import numpy as np
from numpy.random import Generator

from tcinpaint.layout import Array
from tcinpaint.methods.lowrank.latent.pattern import Pattern

_BLOCK = 16  # vectors in the power iteration
_POWER_STEPS = 2


class Component:
    """Vectors of values are in the order of `positions`, whatever the unfolding."""

    def __init__(self, pattern: Pattern, gain: float, dtype: np.dtype, rng: Generator) -> None:
        self.pattern = pattern
        self.gain = gain  # the size of an atom whose latent norm is 1
        height, width = pattern.sides
        self.u, self.v = np.zeros((height, 0), dtype), np.zeros((width, 0), dtype)
        self.s = np.zeros(0, dtype)
        self.rng, self.curvature = rng, self.pattern.share
        self.guess = rng.standard_normal((height, min(_BLOCK, height))).astype(dtype)

    @property
    def norm(self) -> float:
        return float(self.s.sum()) / self.gain

    @property
    def storage(self) -> int:
        return self.u.size + self.s.size + self.v.size

    def leading(self, residual: Array) -> tuple[Array, Array, Array]:
        """About the largest singular values and vectors, by power iteration from the last ones."""
        matrix = self.pattern.matrix(residual)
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

    def exact(self, residual: Array) -> tuple[Array, Array, Array]:
        """The largest singular value and its vectors, to the last digit."""
        from scipy.sparse.linalg import svds

        matrix = self.pattern.matrix(residual)
        if min(matrix.shape) < 3 or not residual.any():
            u, values, vt = np.linalg.svd(np.eye(matrix.shape[0]) @ matrix, full_matrices=False)
        else:
            u, values, vt = svds(matrix, 1, v0=self.guess[:, 0])
        return values[:1], u[:, :1], vt[:1].T

    def extend(self, u: Array, s: Array, v: Array) -> None:
        self.u, self.s, self.v = (
            np.hstack([self.u, u]),
            np.append(self.s, s),
            np.hstack([self.v, v]),
        )

    def compress(self, residual: Array, fitted: int, room: float, steps: int) -> None:
        """Algorithm 1: refit the core J and drop its zero singular values.

        Its norm may grow by `room`. The first `fitted` entries count; `residual` follows in all.
        """
        if not self.s.size:
            return
        (left, lower), (right, upper) = _orthonormal(self.u), _orthonormal(self.v)
        core = (lower * self.s) @ upper.T
        radius = float(np.linalg.norm(core, "nuc")) + room * self.gain
        pattern = self.pattern
        for _ in range(steps):  # projected gradient, with a search for the step
            descent = left.T @ (pattern.matrix(residual[:fitted]) @ right)
            self.curvature = max(self.curvature * 0.8, self.pattern.share / 2)
            while True:
                u, s, vt = np.linalg.svd(core + descent / self.curvature, full_matrices=False)
                s = _into_ball(s, radius)
                move = (u * s) @ vt - core
                change = pattern.sample(left @ move, right)
                seen = float(change[:fitted] @ change[:fitted])
                if seen <= 1.5 * self.curvature * np.vdot(move, move) or self.curvature >= 1:
                    break
                self.curvature = min(2 * self.curvature, 1)
            core += move
            residual -= change
        kept = s > 0
        self.u, self.s, self.v = left @ u[:, kept], s[kept], right @ vt[kept].T

    def add_to(self, tensor: Array) -> None:
        tensor += self.pattern.unfolding.fold((self.u * self.s) @ self.v.T)


def _orthonormal(basis: Array) -> tuple[Array, Array]:
    """Q and R with QR = basis. Through the Gram matrix, this is several times quicker than QR."""
    wide = basis.astype(float)
    squares, turn = np.linalg.eigh(wide.T @ wide)
    kept = squares > np.finfo(basis.dtype).eps * squares[-1]  # the rest is rounding
    if basis.dtype == float and squares[0] < 1e-8 * squares[-1]:
        return np.linalg.qr(basis)
    sizes, turn = np.sqrt(squares[kept]), turn[:, kept]
    return (wide @ (turn / sizes)).astype(basis.dtype), (turn * sizes).T.astype(basis.dtype)


def _into_ball(values: Array, radius: float) -> Array:
    """The nearest non-negative values, given largest first, whose sum is at most `radius`."""
    shift = np.max((np.cumsum(values, dtype=float) - radius) / np.arange(1, len(values) + 1))
    return np.maximum(values - max(float(shift), 0), 0)
