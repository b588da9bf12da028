"""The cepstral offset between the session of an enrolment and that of later speech.

Each session has its own cepstral means removed. What remains of an enrolment's mean, beyond what
its phones explain, may belong to the voice or only to those few sentences. So the profile is learnt
without that offset, and the later speech then shows how much of one it has.
"""

from collections.abc import Sequence

import numpy as np

from ..acoustic.accumulate import Frames, gaussian_posteriors_of
from ..acoustic.model import Model
from ..acoustic.transforms import transform
from ..formats.adapted import AdaptedModel
from ..kaldi.matrix import single
from ..kaldi.reader import Array
from ..native.gaussians import log_likelihoods

_SAMPLE_FRAMES, _ITERATIONS = 2000, 5


def _within(directions: Array, residual: Array, precisions: Array) -> Array:
    """(C,): the weighted least-squares fit of a (D,) residual by the (D, C) directions."""
    roots = np.sqrt(precisions)
    return np.linalg.lstsq(roots[:, None] * directions, roots * residual)[0]


def session_offset(model: Model, frames: Frames, directions: Array) -> Array:
    """(D,): the frames' mean distance from their pdfs' means, as far as cepstral means move it.

    `directions` (D, C) are what an offset of each raw coefficient does to the model's features.
    """
    means, variances = model.pdf_moments
    residual = np.average(frames.features - means[frames.pdfs], axis=0, weights=frames.weights)
    return single(directions @ _within(directions, residual, 1 / variances.mean(axis=0)))


def without_offset_of(
    later: Sequence[Array], adapted: AdaptedModel, directions: Array, enrolments: Array
) -> Array:
    """The profile's transform, made to remove the cepstral offset of some unlabelled features.

    The offset is the maximum-likelihood one, with each frame labelled by its best pdf. The search
    for it starts from no offset or from the (D,) enrolment's, whichever fits better.
    """
    features, model = np.vstack(later), adapted.model
    features = features[:: -(-len(features) // _SAMPLE_FRAMES)]
    assert adapted.profile.transform is not None
    matrix = adapted.profile.transform.astype(np.float64)
    shifted = np.column_stack([matrix[:, :-1], matrix[:, -1] - matrix[:, :-1] @ enrolments])
    matrix = max(
        (matrix, shifted),
        key=lambda own: log_likelihoods(model.gmms, transform(features, own)).max(axis=1).sum(),
    )
    directions = matrix[:, :-1] @ directions
    for _ in range(_ITERATIONS):
        moved = transform(features, matrix)
        pdfs = log_likelihoods(model.gmms, moved).argmax(axis=1).astype(np.int32)
        posteriors = gaussian_posteriors_of(model, Frames(moved, pdfs, np.ones(len(pdfs), "f4")))
        precisions = posteriors.mix(model.gmms.inv_vars)
        pull = (posteriors.mix(model.gmms.means_invvars) - precisions * moved).sum(axis=0)
        total = precisions.sum(axis=0)
        matrix[:, -1] += directions @ _within(directions, pull / total, total)
    return matrix
