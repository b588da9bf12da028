"""Telling speech from other sounds by the acoustic model's likelihood.

Each second of sound is scored under the model's pdfs, and under two Gaussians that are fitted to
its own loud and quiet frames. Those describe noise, hum and music far better than the model does.
They describe speech little better, even a whisper or a falsetto, since it moves between phones.
"""

import numpy as np

from ...adaptation.gmm.model import Model
from ...kaldi.arrays import Array
from ...kaldi.gmm import Gmms
from ...kaldi.pipeline import Pipeline, cmvn_statistics
from ...native.gaussians import log_likelihoods
from .activity import runs_of

_WINDOW, _HOP, _FEWEST = 100, 50, 10  # In frames.
_MARGIN, _SHORTEST_GAP = 30, 150  # Frames that are kept beside speech, and within it.
# The model's lead in log-likelihood, per frame and dimension. A run of windows that are possibly
# speech is speech if one of them is likely to be. Below the last, no speech is to be heard at all.
_LIKELY, _POSSIBLE, _CONCEIVABLE = -0.125, -0.21, -0.3


def _lead(pdfs: Gmms, pipeline: Pipeline, raw: Array) -> float:
    features = pipeline(raw, cmvn_statistics(raw))
    is_loud = raw[:, 0] > np.quantile(raw[:, 0], [0.1, 0.9]).mean()
    groups = [features[mask] for mask in (is_loud, ~is_loud) if mask.sum() >= _FEWEST // 2]
    fitted = Gmms.of_single_gaussians(
        np.array([group.mean(axis=0) for group in groups]),
        np.array([group.var(axis=0) + 1e-3 for group in groups]),
    )
    of_model, of_fitted = (
        log_likelihoods(gmms, features).max(axis=1).mean() for gmms in (pdfs, fitted)
    )
    return float(of_model - of_fitted) / features.shape[1]


def speech_frames(model: Model, pipeline: Pipeline, raw: Array, without_vad: bool) -> Array:
    """(T, C) -> (T,) mask. If Silero VAD did not run, this test is `without_vad` and keeps more."""
    if len(raw) < _FEWEST:
        return np.ones(len(raw), bool)
    mask, is_lenient = np.zeros(len(raw), bool), without_vad or len(raw) < _WINDOW
    pdfs, last = Gmms.of_single_gaussians(*model.pdf_moments), max(len(raw) - _WINDOW, 0)
    starts = [*range(0, last, _HOP), last]
    leads = np.array([_lead(pdfs, pipeline, raw[start : start + _WINDOW]) for start in starts])
    for first, stop in runs_of(leads > (_CONCEIVABLE if is_lenient else _POSSIBLE)):
        if is_lenient or leads[first:stop].max() > _LIKELY:
            mask[max(starts[first] - _MARGIN, 0) : starts[stop - 1] + _WINDOW + _MARGIN] = True
    for start, end in runs_of(~mask) if mask.any() else ():
        mask[start:end] = end - start < _SHORTEST_GAP
    return mask
