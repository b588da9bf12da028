"""Labelled frames with their Gaussian posteriors, and what `auto` estimates from them."""

from collections.abc import Sequence

import numpy as np

from ...kaldi.arrays import Array
from ...kaldi.transforms import identity, transform
from ..formats.adapted import AdaptedModel, Models
from ..formats.profile import Profile
from ..gmm.accumulate import (
    Frames,
    GaussianPosteriors,
    LabelledUtterance,
    Silence,
    frames_of,
    gaussian_posteriors_of,
    statistics_of,
)
from ..gmm.likelihood import frame_log_likelihoods
from ..gmm.model import Model
from ..gmm.statistics import Statistics
from ..methods.fmllr import posterior_statistics
from .policy import Policy
from .transform import TransformFit, TransformPrior, map_fmllr

_POSTERIOR_FLOOR = 1e-3  # To save time, a Gaussian with a smaller posterior gets none of a frame.


def transform_prior(models: Models, profile: Profile, policy: Policy, form: str) -> TransformPrior:
    """Around the profile's transform if it has one, else the training speakers' or the identity."""
    dictionary = models.dictionary_for(models.model_for(profile.fingerprint))
    mean = identity(models.model.dim)
    axes = np.zeros((0, *mean.shape))
    if profile.transform is not None:
        mean = profile.transform.astype(np.float64)
    elif form == "full" and dictionary is not None and "fmllr" in dictionary.parts:
        mean, axes = dictionary["fmllr_mean"], dictionary["fmllr_axes"]
    precisions = np.array(policy.transform_precisions)
    return TransformPrior(mean, axes, precisions, policy.transform_nu, form=form)


class PosteriorFrames:
    """Frames with their Gaussian posteriors under the current profile."""

    def __init__(
        self, models: Models, frames: Frames, current: AdaptedModel, policy: Policy
    ) -> None:
        self._models, self._current, self._policy = models, current, policy
        self.frames, self.count = frames, float(frames.weights.sum(dtype=np.float64))
        self._posteriors = self._score(current.model, current.profile.transform)

    @classmethod
    def of(
        cls,
        models: Models,
        speech: Sequence[LabelledUtterance],
        current: AdaptedModel,
        policy: Policy,
        silence_weight: float = 1.0,
    ) -> "PosteriorFrames":
        silence = Silence(models.silence_phones, silence_weight)
        return cls(models, Frames.join(frames_of(models.model, speech, silence)), current, policy)

    def _features(self, matrix: Array | None) -> Array:
        return self.frames.features if matrix is None else transform(self.frames.features, matrix)

    def _score(self, model: Model, matrix: Array | None) -> GaussianPosteriors:
        frames = self.frames._replace(features=self._features(matrix))
        return gaussian_posteriors_of(model, frames, _POSTERIOR_FLOOR)

    def _posteriors_for(self, model: Model, matrix: Array | None) -> GaussianPosteriors:
        is_twin = self._current.model.has_gaussians_of(model)
        return self._posteriors if is_twin else self._score(model, matrix)

    def _scales(self) -> Array:
        """(T,): how much each frame counts against the transform's prior."""
        counts = np.bincount(self.frames.pdfs, self.frames.weights)
        return self._policy.transform_weights(counts)[self.frames.pdfs].astype(np.float32)

    def fit_transform(self, target: Model, prior: TransformPrior) -> TransformFit:
        posteriors = self._posteriors_for(target, prior.mean)
        posteriors = posteriors._replace(values=posteriors.values * self._scales()[posteriors.rows])
        inputs = np.column_stack([self.frames.features, np.ones(len(self.frames.pdfs), np.float32)])
        stats = posterior_statistics(target, posteriors, inputs)
        return map_fmllr(self._models.model, stats, prior, self._current.profile.transform)

    def log_marginal_likelihood(self, model: Model, fit: TransformFit) -> float:
        """The frames' likelihood with the transform integrated out, by Laplace's method."""
        scores = frame_log_likelihoods(model, self.frames, fit.matrix)
        return float((self.frames.weights * self._scales()) @ scores) - fit.cost

    def statistics(self, base: Model, matrix: Array | None) -> Statistics:
        posteriors = self._posteriors_for(base, matrix)
        return statistics_of(base, posteriors, self._features(matrix), self._models.silence_phones)
