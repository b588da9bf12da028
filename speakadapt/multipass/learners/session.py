"""How well an enrolment fits later speech, and the cepstral offset between their sessions.

Each session has its own cepstral means removed. What remains of an enrolment's mean, beyond what
its phones explain, may belong to the voice or only to those few sentences. So a profile is learnt
with that offset and one without it, and the later speech shows which is right.
"""

from collections.abc import Sequence

import numpy as np

from ...adaptation.formats.adapted import AdaptedModel, Models
from ...adaptation.gmm.accumulate import Frames
from ...adaptation.gmm.model import Model
from ...kaldi.matrix import single
from ...kaldi.reader import Array
from ...native.gaussians import log_likelihoods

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


def sample_of(later: Sequence[Array]) -> Array:
    """(T, D): evenly spaced frames of these utterances."""
    features = np.vstack(later)
    return features[:: -(-len(features) // _SAMPLE_FRAMES)]


def without_silence(models: Models, features: Array) -> Array:
    """The frames that the unadapted model takes for speech, or all if it takes none."""
    model = models.plain_model
    is_silence = model.pdfs_of_phones(models.silence_phones)
    spoken = features[~is_silence[log_likelihoods(model.gmms, features).argmax(axis=1)]]
    return spoken if len(spoken) else features


def unlabelled_fit(features: Array, adapted: AdaptedModel) -> float:
    """The mean log-likelihood of (T, D) plain frames, each under its best pdf."""
    scores = log_likelihoods(adapted.model.gmms, adapted.transformed(features))
    pdfs = scores.argmax(axis=1).astype(np.int32)
    return adapted.log_likelihood(Frames(features, pdfs, np.ones(len(pdfs), "f4")))
