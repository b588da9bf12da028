"""Log-likelihoods, Gaussian posteriors and moments, for M Gaussians of dimension D in P pdfs."""

from ctypes import POINTER, c_float, c_int64, c_void_p

import numpy as np

from ..kaldi.gmm import Gmms
from .library import (
    LANES,
    Array,
    Struct,
    array_of,
    check_indices,
    check_shape,
    declare,
    padded,
    plain,
)


class GmmsStruct(Struct):
    c_name = "Gmms"
    _fields_ = [
        *((name, c_int64) for name in ("num_pdfs", "dim")),
        *((name, c_void_p) for name in ("starts", "gconsts", "means_invvars", "inv_vars")),
    ]

    @classmethod
    def of(cls, gmms: Gmms) -> "GmmsStruct":
        size, dim = gmms.inv_vars.shape
        check_shape(gmms.means_invvars, size, dim)
        check_shape(gmms.gconsts, size)
        check_indices(gmms.starts, size + 1)
        arrays = (plain(a, np.float32) for a in (gmms.gconsts, gmms.means_invvars, gmms.inv_vars))
        return cls(len(gmms.starts) - 1, dim, plain(gmms.starts, np.int64), *arrays)


_GMMS, _FLOATS, _INTEGERS = POINTER(GmmsStruct), array_of(np.float32), array_of(np.int32)
_score_all_pdfs = declare("score_all_pdfs", _GMMS, _FLOATS, c_int64, _FLOATS)
_gaussian_posteriors = declare(
    "gaussian_posteriors",
    *(_GMMS, c_int64, _FLOATS, _INTEGERS, _FLOATS, _INTEGERS, c_float),
    *(_FLOATS, _INTEGERS, _INTEGERS, _FLOATS),
)
_add_moments = declare(
    "add_moments",
    *(_GMMS, _FLOATS, c_int64, _INTEGERS, _INTEGERS, _FLOATS),
    *(array_of(np.float64), _FLOATS, c_int64),
)


def columns_of(features: Array, gmms: Gmms) -> Array:
    """(T, D) -> (D, T + LANES): the features, transposed and padded."""
    check_shape(features, len(features), gmms.inv_vars.shape[1])
    columns = np.zeros((features.shape[1], len(features) + LANES), np.float32)
    columns[:, : len(features)] = features.T
    return columns


def log_likelihoods(gmms: Gmms, features: Array) -> Array:
    """(T, D) -> (T, P)"""
    out = np.empty((len(features), len(gmms.starts) - 1), np.float32)
    _score_all_pdfs(GmmsStruct.of(gmms), columns_of(features, gmms), len(features), out)
    return out


def gaussian_posteriors(
    gmms: Gmms, features: Array, pdfs: Array, weights: Array, floor: float
) -> tuple[Array, Array, Array, Array]:
    """The N posteriors above `floor` of the Gaussians of each frame's pdf.

    Returns their frames, their Gaussians and their values times the frames' weights, each (N,),
    and then the (T,) log-likelihoods of the frames.
    """
    length, sizes = len(pdfs), np.diff(gmms.starts)
    check_shape(features, length, gmms.inv_vars.shape[1])
    check_shape(weights, length)
    check_indices(pdfs, len(sizes))
    order = np.argsort(pdfs.astype(np.min_scalar_type(len(sizes))), kind="stable")  # By radix.
    most = int(sizes[pdfs].sum()) + 1
    rows, gaussians, values = (np.empty(most, kind) for kind in (np.int32, np.int32, np.float32))
    scores = np.empty(length, np.float32)
    inputs = map(plain, (features, pdfs, weights, order), ("f4", "i4", "f4", "i4"))
    count = _gaussian_posteriors(
        GmmsStruct.of(gmms), length, *inputs, floor, scores, rows, gaussians, values
    )
    return rows[:count], gaussians[:count], values[:count], scores


def moments(
    gmms: Gmms, features: Array, rows: Array, gaussians: Array, posteriors: Array
) -> tuple[Array, Array]:
    """The (M,) counts, and the (M, 2, D or more) sums of x - mean and of its square.

    The sums of a Gaussian whose count is zero, and those beyond D, are undefined.
    """
    size, dim = gmms.inv_vars.shape
    check_shape(features, len(features), dim)
    for indices, limit in ((rows, len(features)), (gaussians, size)):
        check_shape(indices, len(posteriors))
        check_indices(indices, limit)
    counts, sums = np.zeros(size), np.empty((size, 2, padded(dim)), np.float32)
    inputs = (plain(features, np.float32), len(rows), rows, gaussians, posteriors)
    _add_moments(GmmsStruct.of(gmms), *inputs, counts, sums, padded(dim))
    return counts, sums
