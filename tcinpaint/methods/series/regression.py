"""One column from the others. Inputs are (rows, inputs), and complete."""

import numpy as np

from tcinpaint.layout import Array, Mask

_RIDGES = np.array([1e-6, 1e-4, 1e-3, 1e-2, 3e-2, 0.1, 0.3, 1, 10])  # shares of the mean square
_FOLDS, _BLOCKS = 3, 12
_MOST_ROWS = 20_000  # that a fit looks at
_FEATURES = 192


def ridge(inputs: Array, target: Array, ridges: Array = _RIDGES) -> Array:
    """Weights for (rows, inputs). The penalty is the one that predicts whole stretches of rows
    best from the rest, since a row's neighbours would flatter a weak one."""
    every = len(target) // _MOST_ROWS + 1
    both = np.c_[inputs[::every], target[::every]].astype(np.float32)
    blocks = np.array_split(both, _BLOCKS)
    grams = np.array([sum(b.T @ b for b in blocks[fold::_FOLDS]) for fold in range(_FOLDS)], float)
    whole = grams.sum(0)
    eye = np.eye(inputs.shape[1]) * (np.trace(whole[:-1, :-1]) / inputs.shape[1] + 1e-12)
    rest = whole - grams
    weights = np.linalg.solve(
        rest[:, :-1, :-1] + ridges[:, None, None, None] * eye, rest[None, :, :-1, -1:]
    )
    weights = np.concatenate([weights, -np.ones_like(weights[..., :1, :])], -2)
    best = ridges[(weights.mT @ grams @ weights).sum((1, 2, 3)).argmin()]
    return np.linalg.solve(whole[:-1, :-1] + best * eye, whole[:-1, -1])


def with_lags(helpers: Array, lagged: int) -> Array:
    """The first columns also a row earlier and later, as stations' days may not coincide."""
    padded = np.pad(helpers[:, :lagged], ((1, 1), (0, 0)), "edge")
    return np.hstack([helpers, padded[:-2], padded[2:]])


def on_levels(inputs: Array, target: Array, known: Mask) -> Array:
    """The weights of the inputs."""
    return ridge(inputs[known] - inputs[known].mean(0), target[known] - target[known].mean())


def on_changes(inputs: Array, target: Array, known: Mask) -> Array:
    """Fitted to the steps between known rows, which two drifting series can't share by chance."""
    return ridge(np.diff(inputs[known], axis=0), np.diff(target[known]))


def nonlinear(inputs: Array, target: Array, known: Mask) -> Array:
    """The prediction of a ridge regression on random bent functions of a few inputs each.

    On a flux tower's data, scikit-learn's boosted trees erred 2% less in twice the time."""
    rng, count = np.random.default_rng(0), inputs.shape[1]
    inputs = inputs - inputs[known].mean(0)
    inputs = (inputs / (inputs[known].std(0) + 1e-6)).astype(np.float32)
    inputs = inputs.clip(inputs[known].min(0), inputs[known].max(0))  # no curve is extrapolated
    features = int(np.clip(np.count_nonzero(known) // 8, 8, _FEATURES))
    mix = rng.normal(size=(count, features)) * (rng.random((count, features)) < 3 / count)
    mix = (mix / (np.linalg.norm(mix, axis=0) + 1e-9)).astype(np.float32)
    bent = np.maximum(inputs @ mix + rng.uniform(-1, 1, features).astype(np.float32), 0)
    bent = np.hstack([inputs, bent])
    bent -= bent[known].mean(0)
    weights = ridge(bent[known], target[known] - target[known].mean(), _RIDGES[2:-1:2] * 0.7)
    return np.asarray(bent @ weights.astype(np.float32) + target[known].mean(), float)
