"""Affine transforms of features, such as fMLLR's. Each is a (D, D + 1) matrix [A b]."""

import numpy as np

from .arrays import Array
from .errors import InputError
from .matrix import single


def identity(dim: int) -> Array:
    return np.eye(dim, dim + 1)


def transform(features: Array, matrix: Array) -> Array:
    """A linear transform, or an affine one if it has a column to spare."""
    dim = features.shape[1]
    if matrix.shape[1] not in (dim, dim + 1):
        raise InputError(f"a transform of shape {matrix.shape} for features of dimension {dim}")
    matrix = single(matrix)
    result: Array = features @ matrix[:, :dim].T
    return result + matrix[:, dim] if matrix.shape[1] > dim else result


def is_singular(matrix: Array) -> bool:
    """Whether a (D, D + 1) transform loses a dimension, or is not finite."""
    return not np.isfinite(matrix).all() or not np.linalg.slogdet(matrix[:, :-1].astype(float))[0]


def log_determinant(matrix: Array | None) -> float:
    """log |det A|: the Jacobian that a transform adds to each frame's log-likelihood."""
    return 0.0 if matrix is None else float(np.linalg.slogdet(matrix[:, :-1].astype(float))[1])
