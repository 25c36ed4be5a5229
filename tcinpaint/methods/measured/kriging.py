"""`kriging`: a Gaussian process whose covariance is learnt from the data itself."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import prod

import numpy as np
import scipy  # its `fft` loads on first use

from tcinpaint.algebra.conjugate_gradients import solve_linear
from tcinpaint.algebra.unfolding import Unfolding, tucker_product
from tcinpaint.imaging.thin_plate import ThinPlate
from tcinpaint.imaging.working_image import WorkingImage
from tcinpaint.layout import UNORDERED, Array, Kind, Layout
from tcinpaint.methods.local.core.schedule import Stage, irls, smooth_start
from tcinpaint.methods.local.core.staged import by_effort
from tcinpaint.methods.local.core.tiles import volume_tiling
from tcinpaint.methods.local.smooth import Smooth
from tcinpaint.methods.measured.chen import LRTCTNN
from tcinpaint.methods.measured.periodic import Periodic
from tcinpaint.solve.axes import moments, unit_axis
from tcinpaint.solve.driver import solve
from tcinpaint.solve.parameters import parameter
from tcinpaint.solve.problem import Effort, Problem
from tcinpaint.solve.solver import Step, Tiling

# Tuned on metro passengers and on weather fields.
_WINDOW = 0.35  # a variance is averaged over this share of its index, on each side
_FLOOR = 1e-4  # the least variance of a coefficient, where that of the data is 1
_SOLVED = 1e-20  # a squared residual
_AVERAGED = 3  # of the last estimates
_LONGEST_MATRIX = 256  # along a longer axis, the fast cosine transform is quicker than a product
_MOST_LEARNT = 1500  # slices, among which correlations are learnt
_PLATE_WORK, _WORK = 5e7, 2e6  # entries times steps of CG, in the start and in each round
_START = LRTCTNN(period=1, kept=0.2, growth=1.08, steps=60)


@dataclass(frozen=True, kw_only=True)
class Kriging(Periodic):
    """The best linear prediction of the gaps, under a covariance that is learnt from the data.

    With B a basis that is a product of one for each axis, and λ the variance of each coefficient:

        minimise Σₖ (BX)ₖ² / λₖ   subject to   X = T on Ω

    An axis with an order has cosines for its basis, so only there is the fill smooth. Any other
    has the principal axes of its slices. λ is the squared coefficients, averaged over neighbours.

    It starts from smooth, or from lrtc-tnn where fewer than two axes have an order. Each round fits
    B and λ to a random draw of the gaps (stochastic EM), since their mean alone is too smooth.
    """

    suits = "Fields, maps and sensor tables, in any units, with scattered or wide gaps."
    source = "This project"

    root: bool = parameter(
        False, bool, "Model the square root, which suits counts, as their noise grows with them."
    )

    def tiling(self, layout: Layout, effort: Effort) -> Tiling:
        return volume_tiling(layout.grid)

    def copies(self, shape: tuple[int, ...], kind: Kind) -> float:
        return 22

    def unreached(self, problem: Problem) -> int:
        return 0

    def on_cycles(self, problem: Problem) -> Iterator[Step]:
        x, known = problem.known(np.float32), ~problem.missing
        x = np.sign(x) * np.sqrt(np.abs(x)) if self.root else x
        if (axis := unit_axis(problem, problem.axes)) is None:
            means, stds = (m.item() for m in moments(x.reshape(1, -1), known.reshape(1, -1), 0))
        else:
            means, stds = moments(x, known, axis)
        x = _start(replace(problem, data=((x - means) / stds * known).astype(np.float32)))

        def estimate() -> Array:
            mean = sum(recent) / len(recent) * stds + means
            return np.asarray(mean * np.abs(mean) if self.root else mean)

        rounds, steps = by_effort(problem.effort, (6, 8), (8, 10), (20, 20))
        steps = int(np.clip(_WORK / x.size, steps, 4 * steps))
        process, random = _Process(problem, steps), np.random.default_rng(0)
        draw, recent = x, [x]
        for done in range(1, rounds + 1):
            process.fit(draw)
            noise = random.standard_normal(x.shape, np.float32) if done < rounds else None
            last, (x, draw) = x, process.condition(x, noise)
            recent = [*recent, x][-_AVERAGED:]
            yield Step(estimate, float(np.linalg.norm(x - last)) / problem.gap_norm, done / rounds)


@dataclass(frozen=True, kw_only=True)
class _ThinPlate(Smooth):
    """Solved to the end where that is cheap, as kriging is slow to move a wide gap's middle."""

    def stages(self, image: WorkingImage, effort: Effort) -> list[Stage]:
        steps = int(np.clip(_PLATE_WORK / image.x.size, 10, 500))
        again = irls(
            lambda view: [ThinPlate(view, np.eye(1), 0, self.time_weight)], 2, steps, (1, 1)
        )
        return [smooth_start(tension=0, time_weight=self.time_weight, cg_iterations=30), again]


def _start(problem: Problem) -> Array:
    problem = replace(problem, kind="volume", tol=1e-3, effort="normal")
    long = [axis for axis, side in enumerate(problem.shape) if side > 1]
    ordered = [(axis,) for axis in long if problem.axes[axis] not in UNORDERED]
    smooth = len(ordered) >= min(len(long), 2) or problem.count_unreached(ordered)
    return solve(_ThinPlate() if smooth else _START, problem).filled


class _Process:
    """A Gaussian process with the precision Q = Bᵀ diag(1/λ) B."""

    def __init__(self, problem: Problem, steps: int) -> None:
        self._gaps, self._steps = problem.missing.astype(np.float32), steps
        self._workers, shape = problem.workers, problem.shape
        ordered = [letter not in UNORDERED for letter in problem.axes]
        # With fewer samples than slices, correlations can't be learnt, and none are assumed.
        self._learnt = [
            axis
            for axis, side in enumerate(shape)
            if not ordered[axis] and side <= min(_MOST_LEARNT, prod(shape) // side)
        ]
        self._alike = [a for a in range(len(shape)) if not ordered[a] and a not in self._learnt]
        self._fast = [a for a, side in enumerate(shape) if ordered[a] and side > _LONGEST_MATRIX]
        self._ordered = ordered
        self._bases: list[Array | None] = [
            scipy.fft.dct(np.eye(side, dtype=np.float32), axis=0, norm="ortho")
            if ordered[axis] and axis not in self._fast
            else None
            for axis, side in enumerate(shape)
        ]
        self._variances: Array | None = None

    def fit(self, x: Array) -> None:
        for axis in self._learnt:
            self._bases[axis] = None
            coefficients = self._analysed(x)
            if self._variances is not None:  # whitened, so that every pattern has its say
                coefficients = coefficients / np.sqrt(self._variances.mean(axis, keepdims=True))
            rows = Unfolding(x.shape, (axis,)).unfold(coefficients)
            vectors = np.linalg.eigh((rows @ rows.T).astype(float))[1]
            self._bases[axis] = np.ascontiguousarray(vectors[:, ::-1].T, np.float32)
        power = np.square(self._analysed(x)).mean(tuple(self._alike), keepdims=True)
        for axis in range(x.ndim):
            power = _averaged(power, axis, 2 * self._ordered[axis])
        self._variances = power + np.float32(_FLOOR)

    def condition(self, x: Array, noise: Array | None) -> tuple[Array, Array]:
        """The mean given the known entries, by improving `x`; and with white noise, a draw."""
        assert self._variances is not None
        systems = [(x, np.zeros_like(x))]
        if noise is not None:  # a right side of covariance Q gives a solution of covariance Q⁻¹
            pull = self._synthesised(noise / np.sqrt(self._variances)) * self._gaps
            systems.append((np.zeros_like(x), pull))
        solutions = self._workers.map(lambda system: self._solved(*system), systems)
        return solutions[0], np.sum(solutions, 0)

    def _solved(self, x: Array, right: Array) -> Array:
        """Conjugate gradients on Qx = right, in the gaps alone."""

        def apply(values: Array) -> Array:
            return self._synthesised(self._analysed(values) / self._variances) * self._gaps

        residual = right - apply(x) if x.any() else right
        return solve_linear(apply, x, residual, self._steps, _SOLVED)

    def _analysed(self, x: Array) -> Array:
        return tucker_product(scipy.fft.dctn(x, axes=self._fast, norm="ortho"), self._bases)

    def _synthesised(self, coefficients: Array) -> Array:
        x = tucker_product(coefficients, [None if b is None else b.T for b in self._bases])
        return np.asarray(scipy.fft.idctn(x, axes=self._fast, norm="ortho"))


def _averaged(power: Array, axis: int, lead: int) -> Array:
    """Over windows that widen with the index, as a spectrum changes ever more slowly."""
    power = np.moveaxis(power, axis, 0)
    index = np.arange(len(power))
    reach = (_WINDOW * (index + lead)).astype(int)
    first, stop = np.maximum(index - reach, 0), np.minimum(index + reach + 1, len(power))
    tails = np.zeros((len(power) + 1, *power.shape[1:]))
    np.cumsum(power[::-1], 0, float, tails[-2::-1])  # from the small end, which keeps its digits
    widths = (stop - first).reshape(-1, *[1] * (power.ndim - 1))
    return np.moveaxis(((tails[first] - tails[stop]) / widths).astype(np.float32), 0, axis)
