"""Weighted least squares and principal components."""

from collections.abc import Callable

import numpy as np

from .solution import Array

_BLOCK_ROWS, _PRODUCT_ROWS = 1024, 512  # Such blocks stay in the processor's cache.


def _grams_from_products(inputs: Array, weights: Array) -> Array:
    """Forms each pair of inputs once for all D weightings, which pays when D is near N."""
    size = inputs.shape[1]
    left, right = np.triu_indices(size)
    totals = np.zeros((len(left), weights.shape[1]))
    for start in range(0, len(inputs), _PRODUCT_ROWS):
        rows = slice(start, start + _PRODUCT_ROWS)
        columns = np.ascontiguousarray(inputs[rows].T)
        products = np.empty((len(left), columns.shape[1]), columns.dtype)
        for n, first in enumerate(np.flatnonzero(left == right).tolist()):
            np.multiply(columns[n], columns[n:], out=products[first : first + size - n])
        totals += products @ weights[rows]
    grams = np.empty((weights.shape[1], size, size))
    grams[:, left, right] = grams[:, right, left] = totals.T
    return grams


def weighted_grams(inputs: Array, weights: Array) -> Array:
    """(G, N), (G, D) -> (D, N, N): `inputs.T @ diag(weights[:, d]) @ inputs` for each d."""
    if inputs.shape[1] <= 1.5 * weights.shape[1]:
        return _grams_from_products(inputs, weights)
    grams = np.zeros((weights.shape[1], inputs.shape[1], inputs.shape[1]))
    for start in range(0, len(inputs), _BLOCK_ROWS):
        rows = slice(start, start + _BLOCK_ROWS)
        columns = np.ascontiguousarray(inputs[rows].T)
        for gram, roots in zip(grams, np.sqrt(weights[rows].T, order="C"), strict=True):
            scaled = columns * roots
            gram += scaled @ scaled.T
    return grams


def solve_ridge(grams: Array, linear: Array, ridge: float | Array) -> Array:
    """Solve `(grams + diag(ridge)) x = linear` for (..., N, N) and (..., N).

    One (1, N, N) matrix serves every row of `linear`. The diagonal also grows by a part in 1e9,
    so that a singular system gives a small solution.
    """
    grams = np.array(grams, np.float64)
    diagonal = np.einsum("...nn->...n", grams)
    diagonal += ridge + 1e-9 * diagonal + 1e-20
    if grams.ndim == 3 and len(grams) == 1:
        return np.linalg.solve(grams[0], linear.T).T
    return np.linalg.solve(grams, linear[..., None])[..., 0]


def fix_signs(vectors: Array) -> Array:
    """Columns with their largest entry positive, whatever the eigensolver chose."""
    largest = vectors[abs(vectors).argmax(axis=0), np.arange(vectors.shape[1])]
    return vectors * np.where(largest < 0, -1, 1).astype(vectors.dtype)


def principal_axes(gram: Array) -> tuple[Array, Array]:
    """The eigenvalues of a Gram matrix that stand above float32 noise, falling, with vectors."""
    values, vectors = np.linalg.eigh(gram)
    kept = np.flatnonzero(values > 1e-6 * values[-1] + 1e-30)[::-1]
    return values[kept], fix_signs(vectors[:, kept])


def leading_axes(
    apply: Callable[[Array], Array], size: int, rank: int, passes: int = 4
) -> tuple[Array, Array]:
    """Up to `rank` leading eigenpairs of a (size, size) Gram matrix known only by its product.

    This is subspace iteration from a seeded random start.
    """
    product = np.random.default_rng(0).standard_normal((size, min(rank + 20, size)), np.float32)
    for _ in range(passes):
        basis = np.linalg.qr(product)[0]
        product = apply(basis)
    small = basis.T.astype(np.float64) @ product
    values, vectors = principal_axes((small + small.T) / 2)
    return values[:rank], fix_signs((basis @ vectors[:, :rank]).astype(np.float32))
