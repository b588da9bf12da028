"""Log-likelihoods of frames under a model's pdfs."""

import numpy as np

from ..kaldi.gmm import Gmms
from ..kaldi.reader import Array
from ..native.gaussians import log_likelihoods
from .features import transform

__all__ = ["is_transformed", "log_likelihoods"]

_SAMPLE_FRAMES, _LEAST_FRAMES = 64, 16


def is_transformed(gmms: Gmms, matrix: Array, features: Array) -> bool:
    """Whether the features clearly fit better as they are than after the (D, D + 1) transform."""
    sample = features[:: -(-len(features) // _SAMPLE_FRAMES)]
    before, after = (
        log_likelihoods(gmms, x).max(axis=1) for x in (sample, transform(sample, matrix))
    )
    lead = before - after - np.linalg.slogdet(matrix[:, :-1].astype(np.float64))[1]
    is_clear = lead.mean() > max(0.5, 4 * lead.std() / len(lead) ** 0.5)
    return len(lead) >= _LEAST_FRAMES and bool(is_clear)
