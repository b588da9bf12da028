"""The cepstral offset between the session of an enrolment and that of later speech.

Each session has its own cepstral means removed. What remains of an enrolment's mean, beyond what
its phones explain, belongs to those few sentences. So the profile is learnt without that offset,
and later speech that has not had its own means removed loses them too.
"""

from dataclasses import replace
from functools import reduce
from operator import add

import numpy as np

from ...adaptation.formats.adapted import AdaptedModel, Models
from ...adaptation.formats.profile import Profile
from ...adaptation.gmm.accumulate import Frames
from ...adaptation.gmm.model import Model
from ...asr.frontend.data_features import SpeakerFeatures
from ...kaldi.arrays import Array
from ...kaldi.matrix import single
from ...kaldi.pipeline import Pipeline, cmvn_statistics
from ...kaldi.transforms import identity
from ...native.gaussians import log_likelihoods

_SAMPLE_FRAMES = 2000
# In nats a frame and dimension. Less may come from what the later speech says.
_LEAST_LEAD = 0.5 / 40


def session_offset(model: Model, frames: Frames, directions: Array) -> Array:
    """(D,): the frames' mean distance from their pdfs' means, as far as cepstral means move it.

    `directions` (D, C) are what an offset of each raw coefficient does to the model's features.
    """
    means, variances = model.pdf_moments
    residual = np.average(frames.features - means[frames.pdfs], axis=0, weights=frames.weights)
    scales = np.sqrt(1 / variances.mean(axis=0))
    offsets = np.linalg.lstsq(scales[:, None] * directions, scales * residual)[0]
    return single(directions @ offsets)


def _unlabelled_fit(features: Array, adapted: AdaptedModel) -> float:
    """The mean log-likelihood of (T, D) plain frames, each under its best pdf."""
    return float(
        log_likelihoods(adapted.model.gmms, adapted.transformed(features)).max(axis=1).mean()
    )


def for_session(
    models: Models, pipeline: Pipeline, profile: Profile, speech: SpeakerFeatures
) -> Profile:
    """The profile, with a transform that removes what is left of the speech's cepstral means.

    Nothing is left where cmvn.scp is of just this speech, and much where it is of many speakers'.
    """
    if speech.cmvn is None or not speech.raw or not profile.is_adapted:
        return profile
    sums = reduce(add, map(cmvn_statistics, speech.raw.values()))
    mean = sums[:1, :-1] / sums[0, -1]
    shift = pipeline(mean, speech.cmvn)[0] - pipeline(mean, sums)[0]
    if (shift**2 / models.model.pdf_variances.mean(axis=0)).mean() / 2 < _LEAST_LEAD:
        return profile
    adapted = AdaptedModel.of(models, profile)
    features = np.vstack(list(speech.features(pipeline).values()))
    sample = features[:: len(features) // _SAMPLE_FRAMES + 1]
    lead = _unlabelled_fit(sample - shift, adapted) - _unlabelled_fit(sample, adapted)
    if lead < _LEAST_LEAD * len(shift):
        return profile
    matrix = single(identity(len(shift)) if profile.transform is None else profile.transform).copy()
    matrix[:, -1] -= matrix[:, :-1] @ shift
    return replace(profile, transform=matrix)
