"""Later models that build on the tubal nuclear norm."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from itertools import combinations
from math import prod
from typing import Self

import numpy as np

from tcinpaint.algebra.shrinkage import Rule, soft
from tcinpaint.algebra.tubal import Stack
from tcinpaint.errors import UsageError
from tcinpaint.layout import Array, Kind
from tcinpaint.methods import bibliography
from tcinpaint.methods.lowrank.admm import ByAdmm, Constraint, Known, admm
from tcinpaint.methods.lowrank.slices import Stacked, tubal_term
from tcinpaint.methods.lowrank.terms import Term
from tcinpaint.methods.lowrank.truncated import TTNN
from tcinpaint.solve.parameters import parameter
from tcinpaint.solve.problem import Problem
from tcinpaint.solve.solver import Step


@dataclass(frozen=True, kw_only=True)
class DCTTNN(ByAdmm, Stacked):
    """The tubal nuclear norm, with a cosine transform across the slices for the Fourier one.

    With X̂ₖ the slices after an orthonormal DCT across them:

        minimise Σₖ ‖X̂ₖ‖*   subject to   X = T on Ω

    The solver is that of halrtc. The authors transform a picture along its width, which is
    plane=0,2. The default transforms across its channels, as tnn does.
    """

    suits = "Clips and cubes that change smoothly along the third axis."
    source = str(bibliography.LU_PENG_WEI)
    transform = "cosine"
    tracks = True


@dataclass(frozen=True, kw_only=True)
class HTNN(ByAdmm, Stacked):
    """The tubal nuclear norm of any order, with a transform along every axis but two.

    With X̂ₖ the matrices after a Fourier or cosine transform along all axes outside `plane`:

        minimise Σₖ ‖X̂ₖ‖*   subject to   X = T on Ω

    Our tnn and dct-tnn extend to more than three axes in just this way, so they give the same
    fills. The solver is that of halrtc. Other transforms than these two are not offered.
    """

    suits = "Colour clips, light fields and other arrays of four or more axes."
    source = str(bibliography.QIN)
    tracks = True

    cosine: bool = parameter(False, bool, "Transform by a DCT (HTNN-DCT), and not by an FFT.")

    def stack(self, problem: Problem) -> Stack:
        return replace(super().stack(problem), transform="cosine" if self.cosine else "fourier")


@dataclass(frozen=True, kw_only=True)
class PSTNN(TTNN):
    """The partial sum of the tubal nuclear norm, by ADMM with partial thresholding.

    With X̂ₖ the slices after a Fourier transform across them, σ their singular values, and Nₖ
    at most the `truncation`:

        minimise Σₖ Σ_{j>Nₖ} σⱼ(X̂ₖ)   subject to   X = T on Ω

    Unlike ttnn, it has no rounds: each step keeps the Nₖ largest singular values whole, and shrinks
    the rest. The authors' code takes each Nₖ from the truth. Here they count the singular values of
    tnn's fill above one level, which held-out known entries choose. The solve starts from that
    fill, and ρ then grows by `growth`, or else by 1.02.
    """

    suits = "Colour pictures, clips and cubes with scattered entries missing; a little above tnn."
    source = str(bibliography.JIANG)

    truncation: int | None = parameter(
        None,
        int,
        "The most singular values that any matrix has left free (the largest Nₖ). "
        "By default the number up to 30 that best predicts held-out known entries.",
        low=0,
    )
    rounds: int | None = field(default=1, repr=False)  # after that of tnn; it is no parameter

    def _round(self, problem: Problem, x: Array | None, truncation: int) -> Iterator[Step]:
        if x is None:
            steps = self.run(problem, self.terms(problem), None)
        else:  # without convexity, only a rising ρ is sure to settle
            rising = replace(self, growth=self.growth or _PARTIAL_GROWTH, relaxation=1.0)
            stack = self.stack(problem)
            term = tubal_term(stack, _partial_rules(stack.split(x), truncation), problem)
            steps = rising.run(problem, [term], x)
        for step in steps:
            yield step
            if step.residual <= problem.tol:
                return


_PARTIAL_GROWTH = 1.02  # from a warm start, the authors' 1.1 freezes the gaps too soon


def _partial_rules(matrices: Array, most: int) -> dict[tuple[int, ...], Rule]:
    """Spare the singular values above one level: the highest at which a matrix has `most`."""

    def rule(free: int, values: Array, threshold: float) -> Array:
        return np.concatenate([values[:free], soft(values[free:], threshold)])

    spectra = np.linalg.svd(matrices, compute_uv=False)
    # The margin gives conjugate matrices one count, whatever their rounding.
    counts = np.sum(spectra > 0.999 * spectra[..., most - 1].max(), -1).clip(max=most)
    return {index: partial(rule, counts[index]) for index in np.ndindex(counts.shape)}


@dataclass(frozen=True, kw_only=True)
class WSTNN(ByAdmm):
    """The weighted sum of the tubal nuclear norms of every pair of axes.

    With X₍ⱼₖ₎ the array as a stack of j×k slices, and TNN the mean of its Fourier slices' norms:

        minimise Σ_{j<k} αⱼₖ TNN(X₍ⱼₖ₎)   subject to   X = T on Ω

    The solver is that of halrtc.
    """

    suits = "Cubes and clips that are of low tubal rank in more than one direction."
    source = str(bibliography.ZHENG_WSTNN)

    weights: tuple[float, ...] | None = parameter(
        None,
        float,
        "The weight α of each pair of axes, in the order 01, 02, …, 12, …. By default equal.",
        low=0,
        many=True,
    )

    def check(self, shape: tuple[int, ...], kind: Kind) -> None:
        count = len(shape) * (len(shape) - 1) // 2
        if self.weights is not None and (len(self.weights) != count or not any(self.weights)):
            raise UsageError(f"weights needs {count} numbers, one for each pair, not all zero.")

    def copies(self, shape: tuple[int, ...], kind: Kind) -> float:
        return len(shape) * (len(shape) - 1) + 24

    def opening(self, problem: Problem) -> float:
        return max(super().opening(problem), round(min(0.01 / problem.known_share, 0.08), 3))

    def terms(self, problem: Problem) -> list[Term]:
        pairs = list(combinations(range(problem.ndim), 2))
        weights = self.weights or (1.0,) * len(pairs)

        def term(pair: tuple[int, int], weight: float) -> Term:
            sides = [problem.shape[axis] for axis in pair]
            stack = Stack((*sides, problem.data.size // prod(sides)), (0, 1), "fourier")
            shrink = tubal_term(stack, soft, problem, tracks=True)

            def on_the_pair(x: Array, threshold: float, out: Array) -> None:
                moved, target = (np.moveaxis(each, pair, (0, 1)) for each in (x, out))
                merged = moved.reshape(stack.shape, order="F")
                shrink(merged, weight * threshold, low := np.empty_like(merged))
                target[...] = low.reshape(moved.shape, order="F")

            return on_the_pair

        return [term(p, w / max(weights)) for p, w in zip(pairs, weights, strict=True) if w]


@dataclass(frozen=True, kw_only=True)
class TRPCA(ByAdmm, Stacked):
    """Tensor robust principal component analysis: low tubal rank plus sparse outliers.

    With TNN the mean of the Fourier slices' nuclear norms:

        minimise TNN(X) + λ ‖E‖₁   subject to   X + E = T on Ω

    The outliers never sway the fill. They are themselves replaced only with denoise=true.
    The solver is that of halrtc.
    """

    suits = "Data of low tubal rank in which some known entries are grossly wrong."
    source = str(bibliography.LU_TRPCA)

    weight: float | None = parameter(
        None,
        float,
        "λ. By default 1/√(max(n₁, n₂) n₃ p), where p is the known share.",
        low=0,
        above=True,
    )
    denoise: bool = parameter(False, bool, "Replace the known entries too, by the low-rank part.")

    @property
    def denoises(self) -> bool:
        return self.denoise

    def resolve(self, problem: Problem) -> Self:
        solver = super().resolve(problem)
        side = min(problem.shape[axis] for axis in solver.stack(problem).plane)
        usual = (problem.data.size / side * problem.known_share) ** -0.5
        return replace(solver, weight=self.weight or usual)

    def iterate(self, problem: Problem) -> Iterator[Step]:
        assert self.threshold is not None and self.weight is not None
        robust, terms = _Robust(problem, self.weight), self.terms(problem)
        return admm(robust, terms, self.threshold, self.relaxation, self.schedule(problem))


class _Robust(Known):
    """A known entry leaves its value only by what exceeds the threshold of λ‖E‖₁."""

    def __init__(self, problem: Problem, weight: float) -> None:
        super().__init__(problem)
        self._values, self._weight, self.scale = problem.known(), weight, problem.data.size**0.5

    def restrict(self, step: Array, part: slice, threshold: float) -> float:
        limit = self._weight * threshold
        step -= (self.x[part] + step - self._values[part]).clip(-limit, limit) * ~self.missing[part]
        return 0.0


@dataclass(frozen=True, kw_only=True)
class TCTV(ByAdmm, Stacked):
    """Tensor correlated total variation: low rank and smoothness in one term.

    With ∇ₖ the periodic difference along each of the `directions`:

        minimise Σₖ TNN(∇ₖX)   subject to   X = T on Ω

    The solver is that of halrtc, on X and its differences together. Unlike the authors' code, the
    gaps start at slice means and not as noise.
    """

    suits = "Pictures, clips and cubes with most of their entries missing."
    source = str(bibliography.WANG_TCTV)
    tracks = True

    directions: tuple[int, ...] | None = parameter(
        None,
        int,
        "The axes to take differences along. By default all that are longer than 4.",
        low=0,
        many=True,
    )
    cosine: bool = parameter(False, bool, "Transform by a DCT, as the authors do for pictures.")

    def check(self, shape: tuple[int, ...], kind: Kind) -> None:
        super().check(shape, kind)
        if max(self.directions or (0,)) >= len(shape):
            raise UsageError(f"directions must be axes of {shape}, counted from 0.")

    def copies(self, shape: tuple[int, ...], kind: Kind) -> float:
        return super().copies(shape, kind) + 6 * len(shape)

    def resolve(self, problem: Problem) -> Self:
        long = tuple(axis for axis, side in enumerate(problem.shape) if side > 4)
        return replace(super().resolve(problem), directions=self.directions or long or (0,))

    def opening(self, problem: Problem) -> float:
        return super().opening(problem) * _GRADIENT_SHARE

    def stack(self, problem: Problem) -> Stack:
        return replace(super().stack(problem), transform="cosine" if self.cosine else "fourier")

    def iterate(self, problem: Problem) -> Iterator[Step]:
        assert self.threshold is not None and self.directions is not None
        shrinks, data = [self.terms(problem)[0] for _ in self.directions], problem.known()

        def term(stacked: Array, threshold: float, out: Array) -> None:
            problem.workers.map(lambda f, a, b: f(a, threshold, b), shrinks, stacked[1:], out[1:])
            np.multiply(stacked[0], problem.missing, out=out[0])
            out[0] += data

        graph = _Differences(problem, self.directions)
        for step in admm(graph, [term], self.threshold, self.relaxation, self.schedule(problem)):
            yield replace(step, estimate=graph.x[0])


_GRADIENT_SHARE = 0.3  # differences are smaller than values, and so is a good first threshold


class _Differences(Constraint):
    """The variable is X with its differences, (X, ∇₁X, ∇₂X, …), and they must stay its own."""

    def __init__(self, problem: Problem, axes: tuple[int, ...]) -> None:
        self._axes, x = axes, problem.start()
        scale = (x.size * (len(axes) + 1)) ** 0.5
        super().__init__(np.stack([x, *self._of(x)]), [slice(None)], scale, problem.workers)
        # The transform makes I + Σ ∇ₖᵀ∇ₖ diagonal. Its last axis holds half the frequencies.
        waves = (4 * np.sin(np.pi * np.arange(x.shape[a]) / x.shape[a]) ** 2 for a in axes)
        spectra = [w.reshape(-1, *[1] * (x.ndim - 1 - a)) for w, a in zip(waves, axes, strict=True)]
        spectra[-1] = spectra[-1][: x.shape[axes[-1]] // 2 + 1]
        self._gains = (1 / (1 + reduce(np.add, spectra))).astype(x.dtype)

    def _of(self, x: Array) -> list[Array]:
        return [np.roll(x, -1, axis) - x for axis in self._axes]

    def restrict(self, step: Array, part: slice, threshold: float) -> float:
        from scipy import fft

        x, threads = step[0], self.workers.count
        for gradient, axis in zip(step[1:], self._axes, strict=True):
            x += np.roll(gradient, 1, axis) - gradient
        spectrum = fft.rfftn(x, axes=self._axes, workers=threads) * self._gains
        x[...] = fft.irfftn(spectrum, [x.shape[a] for a in self._axes], self._axes, workers=threads)
        for gradient, new in zip(step[1:], self._of(x), strict=True):
            gradient[...] = new
        return 0.0
