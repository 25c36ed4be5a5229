"""The state of Frank-Wolfe: the latent components, and their residual on the known entries."""

import numpy as np

from tcinpaint.algebra.unfolding import Unfolding
from tcinpaint.layout import Array
from tcinpaint.methods.lowrank.latent.component import Component
from tcinpaint.methods.lowrank.latent.pattern import SparsePattern, quickest_pattern
from tcinpaint.solve.problem import Problem
from tcinpaint.solve.validation import HoldOut

_NEARLY = 0.6  # singular pairs down to this share of the largest may join a step
# A compression may raise the norm by a share, times the relative misfit, in some steps of projected
# gradient. While the error falls fast the data may be of exactly low rank, and a norm that overshot
# would fill the bases with noise. Once it crawls, more room reaches the same fit in fewer cycles.
_CAREFUL, _HASTY, _PRINTED = (0.06, 3), (0.22, 2), (0.0, 4)
_CRAWL = 0.93  # two cycles leave more than this share of the error
_BISECTIONS = 16


class LatentState:
    """Entries that are held out stand after the first `fitted`, and steer nothing."""

    def __init__(
        self,
        problem: Problem,
        model: list[tuple[Unfolding, float]],
        hold: bool,
        plain: bool = False,
        centre: bool = True,
    ) -> None:
        """A `plain` state is the paper's: it is sparse, and takes one exact step at a time."""
        self.problem, self._plain = problem, plain
        self._released = False
        positions, values = problem.observed()
        # A clear mean is taken off: it belongs to every component alike, and steps share it badly.
        mean = float(values.mean(dtype=float))
        self.offset = mean if centre and abs(mean) > 5 / len(values) ** 0.5 else 0.0
        values -= self.offset
        held = HoldOut(problem.missing, share=0.05 * hold, most=15_000, scattered=True).among_known
        order = np.argsort(held, kind="stable")
        positions, self.values = positions[order], values[order]
        self.fitted = len(values) - int(held.sum()) or len(values)
        self.residual = self.values.copy()
        pattern = SparsePattern if plain else quickest_pattern
        self.components = [
            Component(
                pattern(unfolding.wide(), positions), gain, problem.dtype, np.random.default_rng(k)
            )
            for k, (unfolding, gain) in enumerate(model)
        ]
        self.steps = 0
        self._errors: list[float] = []  # after each compression, until the release
        self.storage = len(values)  # the paper's SSDI, at its peak

    @property
    def ranks(self) -> list[int]:
        return [len(component.s) for component in self.components]

    @property
    def norm(self) -> float:
        return sum(component.norm for component in self.components)

    @property
    def least_norm(self) -> float:
        """No exact fit has a latent norm below its Frobenius norm over the largest gain."""
        largest = max(component.gain for component in self.components)
        return _rms(self.values) * self.problem.data.size**0.5 / largest

    def error(self) -> float:
        """Over the entries held out, or if there are none, over all."""
        rest = self.residual[self.fitted :]
        return _rms(rest if rest.size else self.residual)

    def release(self) -> None:
        self.fitted, self._released = len(self.values), True

    def advance(self, beta: float) -> bool:
        """A step toward a blend of rank-one atoms, on the ball's edge. False if it doesn't move."""
        descent = self.residual[: self.fitted]
        found = self.problem.workers.map(
            lambda c: (c.exact if self._plain else c.leading)(descent), self.components
        )
        sizes = self._blend([values for values, _, _ in found], beta)
        atoms = [
            (component, u[:, size > 0], size[size > 0], v[:, size > 0])
            for component, size, (_, u, v) in zip(self.components, sizes, found, strict=True)
        ]
        target = np.zeros_like(self.values)
        for component, u, size, v in atoms:
            if size.size:
                target += component.pattern.sample(u * size, v)
        if not (gamma := self._move_toward(target)):
            return False
        for component, u, size, v in atoms:  # equation 19
            component.s *= 1 - gamma
            component.extend(u, gamma * size, v)
            self.steps += len(size)
        storage = len(self.values) + sum(component.storage for component in self.components)
        self.storage = max(self.storage, storage)
        return True

    def compress(self, beta: float) -> None:
        norm, errors = self.norm, self._errors
        crawls = len(errors) > 2 and errors[-1] > _CRAWL * errors[-3]
        share, steps = _PRINTED if self._plain else _HASTY if crawls else _CAREFUL
        room = max(min(beta - norm, share * _rms(self.residual[: self.fitted]) * norm), 0)
        for component in self.components:
            component.compress(self.residual, self.fitted, room / len(self.components), steps)
        if not self._released:
            errors.append(self.error())

    def expand(self) -> Array:
        tensor = np.full(self.problem.shape, self.offset, self.problem.dtype)
        for component in self.components:
            component.add_to(tensor)
        return tensor

    def _blend(self, spectra: list[Array], beta: float) -> list[Array]:
        """The size of each singular pair of the residual R in a target whose latent norm is β.

        Orthogonal atoms barely interact, so with a share p of the entries known, a pair's best size
        is (σ − λ / gain)₊ / p. The level λ is the price of norm: to make room for a norm of γβ,
        X shrinks by γ, at a marginal cost of λβ = ⟨R, X⟩ + γ‖X‖² on the known entries.
        """
        gains = np.repeat([c.gain for c in self.components], [len(s) for s in spectra])
        slopes = np.concatenate(spectra) * gains
        if self._plain or beta == 0:  # equation 8: the largest pair alone
            norms = (np.arange(len(slopes)) == slopes.argmax()).astype(float)
        else:
            residual = self.residual[: self.fitted]
            x = self.values[: self.fitted] - residual
            pull, squares = float(residual @ x), float(x @ x)
            curvatures = self.components[0].pattern.share * gains**2
            low, high = _NEARLY * slopes.max(), slopes.max()
            for _ in range(_BISECTIONS):
                level = (low + high) / 2
                gamma = np.sum(np.maximum(slopes - level, 0) / curvatures) / beta
                cheap = gamma > 1 or level * beta < pull + gamma * squares
                low, high = (level, high) if cheap else (low, level)
            norms = np.maximum(slopes - low, 0) / curvatures
        sizes = (beta * gains * norms / norms.sum()).astype(self.values.dtype)
        return np.split(sizes, np.cumsum([len(s) for s in spectra])[:-1])

    def _move_toward(self, direction: Array) -> float:
        """Equations 16 and 18, given the target's known entries."""
        direction -= self.values
        direction += self.residual
        seen = direction[: self.fitted]
        slope, curvature = float(seen @ self.residual[: self.fitted]), float(seen @ seen)
        gamma = min(max(slope / (curvature or 1), 0), 1)
        direction *= gamma
        self.residual -= direction
        return gamma


def _rms(values: Array) -> float:
    return float(np.linalg.norm(values)) / len(values) ** 0.5
