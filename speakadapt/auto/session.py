"""The cepstral offset between the session of an enrolment and that of later speech.

Each session has its own cepstral means removed. What remains of an enrolment's mean, beyond what
its phones explain, may belong to the voice or only to those few sentences. So a profile is learnt
with that offset and one without it, and the later speech shows which is right.
"""

from collections.abc import Sequence

import numpy as np

from ..acoustic.accumulate import Frames
from ..acoustic.model import Model
from ..formats.adapted import AdaptedModel
from ..kaldi.matrix import single
from ..kaldi.reader import Array
from ..native.gaussians import log_likelihoods

_SAMPLE_FRAMES = 4000


def session_offset(model: Model, frames: Frames, directions: Array) -> Array:
    """(D,): the frames' mean distance from their pdfs' means, as far as cepstral means move it.

    `directions` (D, C) are what an offset of each raw coefficient does to the model's features.
    """
    means, variances = model.pdf_moments
    residual = np.average(frames.features - means[frames.pdfs], axis=0, weights=frames.weights)
    scales = np.sqrt(1 / variances.mean(axis=0))
    offsets = np.linalg.lstsq(scales[:, None] * directions, scales * residual)[0]
    return single(directions @ offsets)


def unlabelled_fit(later: Sequence[Array], adapted: AdaptedModel) -> float:
    """The log-likelihood per frame of a sample of the features, each under its best pdf."""
    features = np.vstack(later)
    features = features[:: -(-len(features) // _SAMPLE_FRAMES)]
    scores = log_likelihoods(adapted.model.gmms, adapted.transformed(features))
    pdfs = scores.argmax(axis=1).astype(np.int32)
    return adapted.log_likelihood(Frames(features, pdfs, np.ones(len(pdfs), "f4")))
