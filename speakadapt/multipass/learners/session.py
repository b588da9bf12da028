"""The cepstral offset between the session of an enrolment and that of later speech.

Each session has its own cepstral means removed. What remains of an enrolment's mean, beyond what
its phones explain, belongs to those few sentences. So the profile is learnt without that offset.
"""

import numpy as np

from ...adaptation.gmm.accumulate import Frames
from ...adaptation.gmm.model import Model
from ...kaldi.matrix import single
from ...kaldi.reader import Array


def session_offset(model: Model, frames: Frames, directions: Array) -> Array:
    """(D,): the frames' mean distance from their pdfs' means, as far as cepstral means move it.

    `directions` (D, C) are what an offset of each raw coefficient does to the model's features.
    """
    means, variances = model.pdf_moments
    residual = np.average(frames.features - means[frames.pdfs], axis=0, weights=frames.weights)
    scales = np.sqrt(1 / variances.mean(axis=0))
    offsets = np.linalg.lstsq(scales[:, None] * directions, scales * residual)[0]
    return single(directions @ offsets)
