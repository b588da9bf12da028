"""A system's acoustic models, and a profile applied to the one that it adapts."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...kaldi.arrays import Array
from ...kaldi.transforms import transform
from ..gmm.accumulate import Frames
from ..gmm.fingerprint import Fingerprint
from ..gmm.likelihood import frame_log_likelihoods
from ..gmm.model import Model
from .dictionary import Dictionary
from .profile import Profile


@dataclass(eq=False)
class Models:
    """Without speaker adaptive training (SAT), the three models are usually one object."""

    model: Model  # final.mdl, which is the one that is adapted.
    adapt_model: Model  # The one that transforms are estimated for; usually `model`.
    plain_model: Model  # The first-pass model: final.alimdl in a SAT system, else `model`.
    is_sat: bool
    dictionary: Dictionary | None  # The speaker dictionary of `model`.
    plain_dictionary: Dictionary | None  # That of `plain_model`, in a SAT system.
    silence_phones: tuple[int, ...]

    def dictionary_for(self, model: Model) -> Dictionary | None:
        return self.dictionary if model is self.model else self.plain_dictionary

    def model_for(self, fingerprint: Fingerprint) -> Model:
        """The model that a profile with this fingerprint adapts."""
        if self.plain_model.fingerprint.matches(fingerprint):
            return self.plain_model
        self.model.check_owns(fingerprint, "the profile was")
        return self.model


class AdaptedModel(NamedTuple):
    profile: Profile
    model: Model
    note: str = "unadapted"  # What was chosen and why, for the log.

    @classmethod
    def of(cls, models: Models, profile: Profile | None, note: str = "") -> "AdaptedModel":
        if profile is None:
            return cls(Profile(models.plain_model.fingerprint), models.plain_model)
        base = models.model_for(profile.fingerprint)
        adapted = profile.apply(base, models.dictionary_for(base) or models.dictionary)
        return cls(profile, adapted, note or "as its profile says")

    def transformed(self, features: Array) -> Array:
        """The features that `model` expects."""
        matrix = self.profile.transform
        return features if matrix is None else transform(features, matrix)

    def log_likelihood(self, frames: Frames) -> float:
        """The mean over untransformed frames, with the transform's Jacobian."""
        scores = frame_log_likelihoods(self.model, frames, self.profile.transform)
        return float(np.average(scores, weights=frames.weights))
