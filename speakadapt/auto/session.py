"""The offset that one recording session, and not the voice, gives to some enrolment speech.

The speech that is recognised later has its own cepstral means taken out. So whatever mean the
enrolment has, beyond what its phones explain, will not be there. A profile that learnt it would
move all later speech the wrong way.
"""

import numpy as np

from ..acoustic.accumulate import Frames
from ..acoustic.model import Model
from ..kaldi.reader import Array


def session_offset(model: Model, frames: Frames, directions: Array) -> Array:
    """(D,): the frames' mean distance from their pdfs' means, as far as cepstral means move it.

    `directions` (D, C) are what an offset of each raw coefficient does to the model's features.
    """
    means, variances = model.pdf_moments
    residual = np.average(frames.features - means[frames.pdfs], axis=0, weights=frames.weights)
    scales = variances.mean(axis=0) ** -0.5
    offsets = np.linalg.lstsq(scales[:, None] * directions, scales * residual)[0]
    return (directions @ offsets).astype(np.float32)
