"""Log-likelihoods of frames under a model, with the Jacobian of any feature transform."""

import numpy as np

from ...kaldi.arrays import Array
from ...kaldi.transforms import log_determinant, transform
from .accumulate import Frames, gaussian_posteriors_of
from .model import Model


def frame_log_likelihoods(model: Model, frames: Frames, matrix: Array | None = None) -> Array:
    """(T,): each untransformed frame's log-likelihood under its pdf, given the transform."""
    if matrix is not None:
        frames = frames._replace(features=transform(frames.features, matrix))
    return gaussian_posteriors_of(model, frames, floor=1).log_likelihoods + log_determinant(matrix)


def mixture_log_likelihoods(model: Model, features: Array, pdfs: Array) -> Array:
    """(T,): of each frame, under an even mixture of its row of the (T, K) `pdfs`."""
    count = pdfs.shape[1]
    frames = Frames(features.repeat(count, axis=0), pdfs.ravel(), np.ones(pdfs.size, np.float32))
    scores = frame_log_likelihoods(model, frames).reshape(pdfs.shape)
    return np.logaddexp.reduce(scores, axis=1) - np.log(count)
