"""`lrtfr`: a low-rank tensor function, fitted to the known entries alone."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import prod
from typing import Self

import numpy as np

from tcinpaint.errors import UsageError
from tcinpaint.layout import Array, Kind
from tcinpaint.methods import bibliography
from tcinpaint.methods.lowrank.factors.functions import TensorFunction
from tcinpaint.methods.trials import FEW, Trials
from tcinpaint.solve.parameters import parameter
from tcinpaint.solve.problem import Problem
from tcinpaint.solve.solver import Solver, Step

_OMEGA = 2.0  # the authors' for a picture, and where the search starts
_DECAY = 0.01  # the best of 0.003, 0.01 and 0.03 on two small photos and a hyperspectral cube
_DECAY_ENTRIES = 30_000  # about as many as those had known. With more, λ starts lower, as 1/√|Ω|.
_MOVES = 3  # halvings or doublings of a setting, at most
_CLOSE = 0.01  # a held-out error that is not worth more trials
_WIDTHS, _HIGHEST_RANK = (32, 256), 128  # the defaults' limits: the work grows with their squares
_RATE, _RATE_WIDTH = 3e-3, 128  # Adam's step, up to this width. It adds up over a layer's inputs.
_MOMENTUM, _MEMORY, _EPSILON = 0.9, 0.999, 1e-8  # Adam's usual β₁, β₂ and ε


@dataclass(frozen=True, kw_only=True)
class LRTFR(Solver):
    """A low-rank tensor function: a Tucker core, with a small sine network for each factor.

    With fᵢ(v) = H₃ sin(ω H₂ sin(ω H₁ v)) at the coordinates v = 1, 2, … of axis i, θ the core and
    the networks' weights, and X = C ×₁ f₁ ⋯ ×ₙ fₙ:

        minimise (‖X − T‖ on Ω) / √|Ω| + (λ/2) ‖θ‖²

    The networks, their start and the unsquared misfit follow the authors' code. It takes 3000
    steps of Adam at a rate of 0.0001, on data from 0 to 1. Here the data is standardised, and the
    steps are fewer and longer, and shrink to nothing. Held-out known entries choose ω and λ, and
    the default rank and width are capped. The fit is in single precision, and never exact.
    """

    suits = "Pictures and, above all, hyperspectral cubes, with scattered entries missing."
    source = str(bibliography.LUO)
    max_iter = 100_000

    rank: tuple[int, ...] | None = parameter(
        None,
        int,
        "The core's sides: one for all axes, or one for each. By default half of each axis, up to "
        "128, and all of an axis of 4 or fewer.",
        low=1,
        many=True,
    )
    width: int | None = parameter(
        None,
        int,
        "The units in each hidden layer. By default the longest side, from 32 to 256.",
        low=1,
        high=4096,
    )
    omega: float | None = parameter(
        None,
        float,
        "ω; a lower one gives a smoother fill. By default 2, halved or doubled for as long as "
        "held-out known entries are predicted better.",
        low=0,
        high=1000,
        above=True,
    )
    decay: float | None = parameter(
        None,
        float,
        "The weight decay λ. By default found like ω, from 0.01 or less.",
        low=0,
        high=1000,
    )
    steps: int = parameter(400, int, "The number of iterations.", low=1, high=max_iter)

    def check(self, shape: tuple[int, ...], kind: Kind) -> None:
        if self.rank is not None and len(self.rank) not in (1, len(shape)):
            raise UsageError(f"rank needs one number, or one for each axis of {shape}.")

    def copies(self, shape: tuple[int, ...], kind: Kind) -> float:
        rank, width = self._sizes(shape)
        weights = prod(rank) + width * (len(shape) * width + sum(rank))
        return 14 + (7 * weights + 6 * width * sum(shape)) / prod(shape)

    def _sizes(self, shape: tuple[int, ...]) -> tuple[tuple[int, ...], int]:
        usual = tuple(side if side <= 4 else min(side // 2, _HIGHEST_RANK) for side in shape)
        rank = tuple(map(min, (self.rank or usual) * len(shape), shape))
        return rank, self.width or int(np.clip(max(shape), *_WIDTHS))

    def resolve(self, problem: Problem) -> Self:
        rank, width = self._sizes(problem.shape)
        count = int(np.count_nonzero(~problem.missing))
        usual = _DECAY * min(1, _DECAY_ENTRIES / count) ** 0.5
        decay = usual if self.decay is None else self.decay
        best = replace(self, rank=rank, width=width, omega=self.omega or _OMEGA, decay=decay)
        unset = [name for name in ("decay", "omega") if getattr(self, name) is None]
        if not unset or count < FEW:
            return best
        halfway = problem.deadline.share(0.5)  # the rest is for the fit itself
        trials = Trials[Solver](replace(problem, deadline=halfway), share=0.05, tol=0)
        trials.run(best)
        for name in unset:
            start = best
            for factor in (0.5, 2.0):
                for _ in range(_MOVES):
                    other = replace(best, **{name: getattr(best, name) * factor})
                    if (lowest := trials.lowest) < _CLOSE or trials.run(other) >= lowest:
                        break
                    best = other
                if best is not start:
                    break
        return best

    def iterate(self, problem: Problem) -> Iterator[Step]:
        assert self.rank and self.width and self.omega and self.decay is not None
        values = problem.observed()[1]
        mean, deviation = float(values.mean(dtype=float)), float(values.std(dtype=float))
        known = (~problem.missing).astype(np.float32)
        target = ((problem.known() - mean) / (deviation or 1)).astype(np.float32) * known
        rng = np.random.default_rng(0)
        model = TensorFunction(problem.shape, self.rank, self.width, self.omega, rng, target.dtype)
        adam, rate = _Adam(model.weights), _RATE * min(1, _RATE_WIDTH / self.width)

        def estimate() -> Array:
            return model.forward().astype(problem.dtype) * deviation + mean

        for done in range(1, self.steps + 1):
            misfit = model.forward()
            misfit *= known
            misfit -= target
            error = float(np.linalg.norm(misfit)) / len(values) ** 0.5
            misfit *= 1 / (len(values) * (error or 1))
            model.backward(misfit)
            model.gradient += self.decay * model.weights
            adam.step(model.gradient, rate * min(1, 2 * (1 - (done - 1) / self.steps)))
            yield Step(estimate, error * deviation, done / self.steps)


class _Adam:
    """Kingma and Ba's optimiser. It overwrites `weights`."""

    def __init__(self, weights: Array) -> None:
        self._weights, self._count = weights, 0
        self._mean, self._square = np.zeros_like(weights), np.zeros_like(weights)

    def step(self, gradient: Array, rate: float) -> None:
        self._count += 1
        self._mean += (1 - _MOMENTUM) * (gradient - self._mean)
        self._square += (1 - _MEMORY) * (gradient * gradient - self._square)
        rate *= (1 - _MEMORY**self._count) ** 0.5 / (1 - _MOMENTUM**self._count)
        self._weights -= rate * self._mean / (np.sqrt(self._square) + _EPSILON)
