"""A Tucker model whose factors are small sine networks of the coordinate, and its gradient."""

from math import prod

import numpy as np
from numpy.random import Generator

from tcinpaint.layout import Array


class TensorFunction:
    """X = C ×₁ f₁(1, …, n₁) ⋯ ×ₙ fₙ(1, …, nₙ), with f(v) = H₃ sin(ω H₂ sin(ω H₁ v)).

    Each H has a bias. All the numbers lie in the one vector `weights`, which an optimiser changes
    in place, and `gradient` has the same layout.
    """

    def __init__(
        self,
        shape: tuple[int, ...],
        rank: tuple[int, ...],
        width: int,
        omega: float,
        rng: Generator,
        dtype: np.dtype,
    ) -> None:
        self._shape, self._omega = shape, omega
        # The shape of each block, and the bound of its uniform start, as in the authors' code.
        blocks: list[tuple[tuple[int, ...], float]] = [(rank, rank[0] ** -0.5)]
        for r in rank:
            for inputs, outputs, bound in ((1, width, 1), (width, width, 1 / width), (width, r, 0)):
                blocks += [((inputs, outputs), bound or inputs**-0.5), ((outputs,), inputs**-0.5)]
        starts = [rng.uniform(-bound, bound, prod(sides)) for sides, bound in blocks]
        self.weights = np.concatenate(starts, dtype=dtype)
        self.gradient = np.zeros_like(self.weights)

        def views(flat: Array) -> tuple[Array, list[list[tuple[Array, Array]]]]:
            """The core, and for each axis its three layers, each a matrix and a bias."""
            parts = np.split(flat, np.cumsum([len(start) for start in starts])[:-1])
            core, *rest = (p.reshape(sides) for p, (sides, _) in zip(parts, blocks, strict=True))
            layers = list(zip(rest[::2], rest[1::2], strict=True))
            return core, [layers[k : k + 3] for k in range(0, len(layers), 3)]

        self._core, self._networks = views(self.weights)
        self._core_gradient, self._network_gradients = views(self.gradient)
        self._tape: list[tuple[list[Array], list[Array], Array, Array]] = []

    def forward(self) -> Array:
        """A new array of the function on the grid. It keeps what `backward` needs."""
        self._tape, x = [], self._core
        for side, layers in zip(self._shape, self._networks, strict=True):
            inputs, phases = [np.arange(1, side + 1, dtype=x.dtype)[:, None]], []
            for matrix, bias in layers[:-1]:
                phases.append(self._omega * (np.dot(inputs[-1], matrix) + bias))
                inputs.append(np.sin(phases[-1]))
            factor = inputs[-1] @ layers[-1][0] + layers[-1][1]
            # Each product takes the first axis and leaves it last, so nothing is ever transposed.
            x = x.reshape(factor.shape[1], -1)
            self._tape.append((inputs, phases, factor, x))
            x = x.T @ factor.T
        return x.reshape(self._shape)

    def backward(self, slope: Array) -> None:
        """Set `gradient` to that of a loss whose derivative by the last `forward` is `slope`."""
        steps = zip(self._tape, self._networks, self._network_gradients, strict=True)
        for (inputs, phases, factor, x), layers, gradients in reversed(list(steps)):
            slope = slope.reshape(-1, len(factor))
            delta, slope = (x @ slope).T, factor.T @ slope.T
            for k in (2, 1, 0):
                np.matmul(inputs[k].T, delta, out=gradients[k][0])
                delta.sum(0, out=gradients[k][1])
                if k:
                    delta = (delta @ layers[k][0].T) * (self._omega * np.cos(phases[k - 1]))
        self._core_gradient[...] = slope.reshape(self._core.shape)
