"""Log-likelihoods of frames under a model's pdfs."""

import numpy as np

from ..kaldi.gmm import Gmms
from ..kaldi.reader import Array
from ..native.arrays import aligned_zeros
from ..native.layouts import LANES, Mixtures, Scores
from ..native.loader import kernel
from .features import transform


def mixtures_of(gmms: Gmms) -> Mixtures:
    arrays = (gmms.gconsts, gmms.means_invvars, gmms.inv_vars)
    return Mixtures(
        np.ascontiguousarray(gmms.starts, np.int64),
        *(np.ascontiguousarray(values, np.float32) for values in arrays),
    )


def empty_scores(gmms: Gmms) -> Scores:
    sizes, dim = np.diff(gmms.starts), gmms.inv_vars.shape[1]
    values, window, scratch = (
        aligned_zeros(int(n), LANES) for n in (len(sizes), 2 * dim, sizes.max())
    )
    return Scores(values, np.full(len(sizes), -LANES, np.int64), window, scratch)


def columns_of(features: Array) -> Array:
    """(T, D) -> (D, T + LANES)"""
    columns = np.zeros((features.shape[1], len(features) + LANES), np.float32)
    columns[:, : len(features)] = features.T
    return columns


def log_likelihoods(gmms: Gmms, features: Array) -> Array:
    """(T, P)"""
    assert features.shape[1] == gmms.inv_vars.shape[1]
    out = np.empty((len(features), len(gmms.starts) - 1), np.float32)
    kernel("gaussians.score_all", mixtures_of(gmms), empty_scores(gmms), columns_of(features), out)
    return out


def is_transformed(gmms: Gmms, matrix: Array, features: Array) -> bool:
    """Whether the features clearly fit better as they are than after the (D, D + 1) transform."""
    sample = features[:: -(-len(features) // (4 * LANES))]
    before, after = (
        log_likelihoods(gmms, x).max(axis=1) for x in (sample, transform(sample, matrix))
    )
    lead = before - after - np.linalg.slogdet(matrix[:, :-1].astype(np.float64))[1]
    return len(lead) >= LANES and bool(lead.mean() > max(0.5, 4 * lead.std() / len(lead) ** 0.5))
