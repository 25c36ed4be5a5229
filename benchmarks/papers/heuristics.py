"""The three heuristics of Liu et al.'s section 3.2, as they are printed.

Each alternates one pass of a factorisation with restoring the known entries. The product's
`tucker`, `parafac` and `hard-svd` are stronger, so they would not test the paper's comparison.
"""

import numpy as np

from tcinpaint.algebra.shrinkage import leading, shrink, spectrum
from tcinpaint.algebra.unfolding import cp_product, khatri_rao, mode_unfoldings, tucker_product

EARLY = 30  # steps. The paper does not say when it stops, so an early stop is scored too.


def _matrix(x, mode):
    return np.moveaxis(x, mode, 0).reshape(x.shape[mode], -1)


def _basis(x, mode, rank):
    return spectrum(_matrix(x, mode)[None], np.inf)[1][:, :rank].copy()


def _tucker(x, rank, rng):
    """Equation 10, by higher-order orthogonal iteration."""
    bases = [_basis(x, mode, rank) for mode in range(x.ndim)]
    while True:
        for mode in range(x.ndim):
            others = [None if k == mode else basis.T for k, basis in enumerate(bases)]
            bases[mode] = _basis(tucker_product(x, others), mode, rank)
        yield tucker_product(tucker_product(x, [basis.T for basis in bases]), bases)


def _parafac(x, rank, rng):
    """Equation 11, by alternating least squares."""
    factors = [rng.standard_normal((side, rank)) for side in x.shape]
    while True:
        for mode in range(x.ndim):
            others = factors[:mode] + factors[mode + 1 :]
            gram = np.prod([factor.T @ factor for factor in others], axis=0)
            factors[mode] = np.linalg.solve(gram, (_matrix(x, mode) @ khatri_rao(others)).T).T
        yield cp_product(np.ones(rank), factors)


def _svd(x, rank, rng):
    """Equation 12: the mean of the unfoldings, each cut to the rank."""
    low = np.empty((x.ndim, *x.shape))
    while True:
        for unfolding, out in zip(mode_unfoldings(x.shape), low, strict=True):
            shrink(x, unfolding, np.inf, out, leading(rank))
        yield low.mean(0)


MODELS = {"Tucker": _tucker, "Parafac": _parafac, "SVD": _svd}


def heuristic(trial, model, rank, steps):
    """The gaps start at N(mean, 1), as in section 7.1."""
    rng, x, gaps = np.random.default_rng([trial.seed, 3]), trial.data, np.flatnonzero(trial.missing)
    flat, record = x.reshape(-1), {}
    flat[gaps] = rng.normal(x[~trial.missing].mean(), 1, len(gaps))
    for count, fit in zip(range(1, steps + 1), MODELS[model](x, rank, rng), strict=False):
        flat[gaps] = fit.reshape(-1)[gaps]
        if count == EARLY:
            record["early"] = trial.rse(x)
    return record | {"rse": trial.rse(x)}
