"""Tensors whose completion is known, built without the package's own algebra."""

import numpy as np


def tucker(shape, rank, seed=0):
    """The test tensors of Liu et al.: a core in [0, 1] and factors in [-0.5, 0.5]."""
    rng = np.random.default_rng(seed)
    tensor = rng.random((rank,) * len(shape))
    for side in shape:
        tensor = np.tensordot(tensor, rng.random((side, rank)) - 0.5, (0, 1))
    return tensor


def waves(shape):
    """Smooth and of low rank in every sense, so that any method should recover it."""
    axes = np.meshgrid(*(np.linspace(0, 1, side) for side in shape), indexing="ij", sparse=True)
    first = second = 1.0
    for k, axis in enumerate(axes):
        first = first * (1.2 + np.cos(2.5 * axis + k))
        second = second * np.sin(3 * axis + 0.5 + k / 2)
    return first + 2 * second


def hide(shape, fraction, seed=1):
    return np.random.default_rng(seed).random(shape) < fraction


def rse(estimate, truth):
    return np.linalg.norm(estimate.astype(float) - truth) / np.linalg.norm(truth.astype(float))
