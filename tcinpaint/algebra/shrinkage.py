"""Singular-value shrinkage through the Gram matrix of the short side.

Any rule that maps singular values to smaller ones lifts to a matrix A as U diag(new/old) Uᴴ A,
where U holds the eigenvectors of A Aᴴ. That is several times cheaper than an SVD.
"""

from collections.abc import Callable

import numpy as np

from tcinpaint.algebra.eigen import eigh
from tcinpaint.algebra.unfolding import Unfolding
from tcinpaint.layout import Array

# Maps singular values, largest first, and a threshold to the shrunken values.
Rule = Callable[[Array, float], Array]


def size_of(x: Array) -> float:
    """The norm of which thresholds are given as shares. It is 1 for an array of zeros."""
    return float(np.linalg.norm(x)) or 1.0


def soft(values: Array, threshold: float) -> Array:
    """The proximal rule of the nuclear norm."""
    return np.maximum(values - threshold, 0)


def truncated(rank: int) -> Rule:
    """Soft thresholding that leaves the leading values whole, once they are over the threshold."""

    def rule(values: Array, threshold: float) -> Array:
        spared = (np.arange(len(values)) < rank) & (values > threshold)
        return np.where(spared, values, soft(values, threshold))

    return rule


def polar(rank: int) -> Rule:
    """The leading singular vectors' product UVᴴ, times the threshold."""

    def rule(values: Array, threshold: float) -> Array:
        # Vectors of values that are only rounding would point anywhere.
        return threshold * ((np.arange(len(values)) < rank) & (values > 1e-3 * values[0]))

    return rule


def leading(rank: int) -> Rule:
    """The projection onto a rank, which takes no notice of the threshold."""
    return lambda values, _: values * (np.arange(len(values)) < rank)


def spectrum(blocks: Array, smallest: float) -> tuple[Array, Array]:
    """Singular values (largest first) and left vectors of `blocks`, set side by side.

    A Gram matrix squares the condition number, so values below √ε of the largest are noise. Where
    the caller needs them down to `smallest`, the work moves to double precision, then to an SVD.
    """
    gram = _gram(blocks)
    noise = np.sqrt(np.trace(gram).real * np.finfo(blocks.dtype).eps)
    double = np.result_type(blocks.dtype, np.float64)
    if smallest < noise:
        if blocks.dtype != double:
            return spectrum(blocks.astype(double), smallest)
        triangle = np.asarray(np.linalg.qr(np.hstack(list(blocks)).conj().T, mode="r"))
        vectors, values, _ = np.linalg.svd(triangle.conj().T, full_matrices=False)
        return values, vectors
    # The eigensolver's own rounding is some ten times the Gram matrix's.
    precision = blocks.dtype if smallest > 4 * noise else double
    squares, vectors = eigh(gram.astype(precision, copy=False))
    return np.sqrt(np.maximum(squares[::-1], 0), dtype=float), vectors[:, ::-1]


def shrink_blocks(blocks: Array, threshold: float, rule: Rule, out: Array) -> Array:
    """Write the shrunken `blocks` to `out`; return the singular values before shrinkage."""
    values, vectors = spectrum(blocks, threshold)
    gains = rule(values, threshold) / np.where(values > 0, values, 1)
    kept = gains > 0
    basis = vectors[:, kept].astype(blocks.dtype, order="C")
    basis *= np.sqrt(gains[kept]).astype(basis.real.dtype)  # so that one product is symmetric
    (height, rank), width = basis.shape, len(blocks) * blocks.shape[2]
    if 2 * rank * width < height * (rank + width):  # the cheaper order of the two products
        _multiply(basis, basis.conj().T @ blocks, out)
    else:
        _multiply(basis @ basis.conj().T, blocks, out)
    return values


def shrink(
    tensor: Array, unfolding: Unfolding, threshold: float, out: Array, rule: Rule = soft
) -> Array:
    """Shrink one unfolding of `tensor` into `out`; return its singular values before shrinkage."""
    unfolding = unfolding.wide()
    blocks, target = unfolding.blocks(tensor), unfolding.blocks(out)
    if blocks is not None and target is not None:
        return shrink_blocks(blocks, threshold, rule, target)
    matrix = unfolding.unfold(tensor)[None]
    low = np.empty(matrix.shape, matrix.dtype)
    values = shrink_blocks(matrix, threshold, rule, low)
    out[...] = unfolding.fold(low[0])
    return values


def soft_batch(matrices: Array, threshold: float) -> Array:
    """Soft thresholding of each of many wide matrices, (count, rows, columns)."""
    wide = matrices.astype(np.result_type(matrices.dtype, np.float64), copy=False)
    squares, vectors = np.linalg.eigh(wide @ wide.conj().mT)
    values = np.sqrt(np.maximum(squares, 0))
    if threshold < 1e-7 * values.max():  # below the Gram matrix's rounding
        vectors, values, _ = np.linalg.svd(wide, full_matrices=False)
    gains = soft(values, threshold) / np.where(values > 0, values, 1)
    return ((vectors * gains[:, None]) @ vectors.conj().mT).astype(matrices.dtype) @ matrices


def singular_values(tensor: Array, unfolding: Unfolding) -> Array:
    """Largest first, and exact down to √ε of the largest."""
    unfolding = unfolding.wide()
    blocks = unfolding.blocks(tensor)
    gram = _gram(unfolding.unfold(tensor)[None] if blocks is None else blocks)
    double = np.result_type(gram.dtype, np.float64)
    return np.sqrt(np.maximum(np.linalg.eigvalsh(gram.astype(double))[::-1], 0))


def _gram(blocks: Array) -> Array:
    height = blocks.shape[1]
    if len(blocks) == 1:
        return blocks[0] @ blocks[0].conj().T
    gram = np.zeros((height, height), np.result_type(blocks.dtype, np.float64))
    group = max(1, 2**16 // height**2)  # small blocks go many to a call
    for first in range(0, len(blocks), group):
        part = blocks[first : first + group]
        # NumPy sees that the factors share memory, and takes BLAS's half-price symmetric product.
        products = part @ part.conj().mT
        gram += products[0] if len(part) == 1 else products.sum(0)
    return gram


def _multiply(matrix: Array, blocks: Array, out: Array) -> None:
    if out.strides[2] == out.itemsize:
        np.matmul(matrix, blocks, out=out)
    else:  # a transposed view: BLAS writes rows
        np.matmul(blocks.mT, matrix.T, out=out.mT)
