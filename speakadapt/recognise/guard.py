"""How much worse an updated profile fits the speech that the profile was learnt from.

A profile does not keep that speech. Its adapted model describes it, so frames drawn from that model
stand in for it.
"""

import numpy as np

from ..acoustic.accumulate import Frames, gaussian_posteriors_of
from ..kaldi.reader import Array
from ..methods.fmllr import identity, log_determinant
from .adapted import AdaptedModel
from .system import System

_DRAWN_FRAMES = 1000


def _matrix(adapted: AdaptedModel) -> Array:
    matrix = adapted.profile.transform
    return identity(adapted.model.dim) if matrix is None else matrix.astype(np.float64)


def _draw(system: System, adapted: AdaptedModel) -> Frames:
    """Frames of speech, before the speaker's transform. The same model gives the same frames."""
    model, matrix, random = adapted.model, _matrix(adapted), np.random.default_rng(0)
    chances = model.weights * np.where(model.gaussians_of_phones(system.silence_phones), 1e-9, 1)
    gaussians = random.choice(len(chances), _DRAWN_FRAMES, p=chances / chances.sum())
    noise = random.standard_normal((_DRAWN_FRAMES, model.dim))
    drawn = model.means_at(gaussians) + noise * model.gmms.inv_vars[gaussians] ** -0.5
    features = np.linalg.solve(matrix[:, :-1], (drawn - matrix[:, -1]).T).T.astype(np.float32)
    return Frames(features, model.pdf_of_gaussian[gaussians], np.ones(_DRAWN_FRAMES, np.float32))


def _log_likelihood(adapted: AdaptedModel, frames: Frames, shift: Array) -> float:
    moved = frames._replace(features=adapted.transformed(frames.features + shift))
    scores = gaussian_posteriors_of(adapted.model, moved, floor=1).log_likelihoods
    return float(scores.mean()) + log_determinant(_matrix(adapted))


def likelihood_loss(
    system: System,
    old: AdaptedModel,
    old_cmvn: Array | None,
    new: AdaptedModel,
    new_cmvn: Array | None,
) -> float:
    """In log-likelihood a frame. A change of the cepstral means counts too."""
    frames, none = _draw(system, old), np.zeros(old.model.dim, np.float32)
    shift = none
    if old_cmvn is not None and new_cmvn is not None:
        mean = old_cmvn[:1, :-1] / old_cmvn[0, -1]
        shift = system.pipeline(mean, new_cmvn)[0] - system.pipeline(mean, old_cmvn)[0]
    return _log_likelihood(old, frames, none) - _log_likelihood(new, frames, shift)
