"""Whether a transcript is that of the speech. A forced alignment succeeds with most wrong ones."""

import numpy as np

from ..acoustic.model import Model
from ..kaldi.reader import Array
from ..native.gaussians import log_likelihoods

_BLOCK = 1000  # Frames that are scored at once.


def frame_misfits(model: Model, features: Array, alignment: Array) -> Array:
    """(T,): the aligned pdf's loss in log-likelihood to the best, over the median pdf's loss.

    It is 0 where the aligned pdf is the best, and about 1 where it is no better than any other.
    That scale depends little on the model or the channel.
    """
    misfits = []
    for start in range(0, len(features), _BLOCK):
        scores = log_likelihoods(model.gmms, features[start : start + _BLOCK])
        aligned = scores[np.arange(len(scores)), model.pdf_of_id[alignment[start : start + _BLOCK]]]
        best = scores.max(axis=1)
        misfits.append((best - aligned) / (best - np.median(scores, axis=1) + 1e-6))
    return np.concatenate(misfits)
