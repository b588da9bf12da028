"""How much worse an updated profile fits the speech that the profile was learnt from.

A profile does not keep that speech. Its adapted model describes it, so frames drawn from that model
stand in for it.
"""

import numpy as np

from ...adaptation.formats.adapted import AdaptedModel
from ...adaptation.formats.profile import Profile
from ...adaptation.gmm.accumulate import Frames
from ...asr.system.system import System
from ...kaldi.arrays import Array
from ...kaldi.transforms import identity

_DRAWN_FRAMES = 1000
_TOLERATED_LOSS = 2.0  # In log-likelihood per frame.
_LITTLE_SPEECH = 2000.0  # A profile of so few frames may lose twice that.


def tolerated_loss(profile: Profile) -> float:
    """A profile of little speech describes its speaker poorly, and so may change more."""
    return _TOLERATED_LOSS * (1 + _LITTLE_SPEECH / (profile.frames or _LITTLE_SPEECH))


def _draw(system: System, adapted: AdaptedModel) -> Frames:
    """Frames of speech, before the speaker's transform. The same model gives the same frames."""
    model, matrix, random = adapted.model, adapted.profile.transform, np.random.default_rng(0)
    matrix = identity(model.dim) if matrix is None else matrix.astype(np.float64)
    chances = model.weights * np.where(model.gaussians_of_phones(system.silence_phones), 1e-9, 1)
    gaussians = random.choice(len(chances), _DRAWN_FRAMES, p=chances / chances.sum())
    noise = random.standard_normal((_DRAWN_FRAMES, model.dim))
    drawn = model.means_at(gaussians) + noise * model.gmms.inv_vars[gaussians] ** -0.5
    features = np.linalg.solve(matrix[:, :-1], (drawn - matrix[:, -1]).T).T.astype(np.float32)
    return Frames(features, model.pdf_of_gaussian[gaussians], np.ones(_DRAWN_FRAMES, np.float32))


def likelihood_loss(
    system: System,
    old: AdaptedModel,
    old_cmvn: Array | None,
    new: AdaptedModel,
    new_cmvn: Array | None,
) -> float:
    """In log-likelihood a frame. A change of the cepstral means counts too."""
    frames, shift = _draw(system, old), np.zeros(old.model.dim, np.float32)
    if old_cmvn is not None and new_cmvn is not None:
        mean = old_cmvn[:1, :-1] / old_cmvn[0, -1]
        shift = system.pipeline(mean, new_cmvn)[0] - system.pipeline(mean, old_cmvn)[0]
    shifted = frames._replace(features=frames.features + shift)
    return old.log_likelihood(frames) - new.log_likelihood(shifted)
