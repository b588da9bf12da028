"""The fMLLR stage that comes before a method, and which model of a SAT system it leaves.

A SAT system's final.mdl is only good for well-transformed features. So a speaker with too little
speech for such a transform stays on final.alimdl, and the methods that follow adapt that model.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...kaldi.arrays import Array
from ...kaldi.matrix import single
from ...kaldi.transforms import identity
from ..formats.adapted import AdaptedModel, Models
from ..formats.profile import Profile
from ..gmm.accumulate import Frames
from ..gmm.model import Model
from ..methods.fmllr import Fmllr, FmllrFit
from .frames import PosteriorFrames, transform_prior
from .policy import POLICY

ESTIMATORS = ("ml", "map")
_MAP_ITERATIONS = 2  # At least. The first one's posteriors are of a model with no transform yet.
# A frame weighs more than in auto, where the model's own parameters share the transform's work.
_POLICY = replace(POLICY, transform_kappas=(0.6, 4.0))


class TransformEstimate(NamedTuple):
    profile: Profile  # With no parts. It has no transform if there was too little speech.
    fit: FmllrFit  # Its matrix is for final.mdl in any case, as Kaldi's scripts expect.


@dataclass(frozen=True)
class TransformStage:
    """The estimator "ml" is Kaldi's. "map" adds auto's prior, which makes it safe on little speech.

    Neither reads a speaker dictionary, so that fMLLR alone is the same baseline for every method.
    """

    models: Models
    fmllr: Fmllr
    estimator: str
    default: Array | None = None  # For a speaker whose speech gives no transform.

    @property
    def _usual(self) -> Array:
        """(D, D + 1): the transform of a speaker of whom nothing is known."""
        return identity(self.models.model.dim) if self.default is None else self.default

    def estimate(
        self, utterances: Iterable[Frames], current: AdaptedModel, iters: int, prior: Profile
    ) -> TransformEstimate:
        """From plain frames. EM starts from `current`; `prior` is what earlier speech gave."""
        models, start = self.models, current.profile.transform
        if self.estimator == "map":
            return self._map(list(utterances), current, max(iters, _MAP_ITERATIONS), prior)
        if start is None:
            is_twin = models.is_sat and models.plain_model.has_gaussians_of(models.adapt_model)
            aligning_model = models.plain_model if is_twin else None
            fit = self.fmllr.fit(models.adapt_model, utterances, self._usual, iters, aligning_model)
        else:
            fit = self.fmllr.fit(models.adapt_model, utterances, start, iters)
        if fit.obstacle:
            return self._fallback(current, fit)
        return self._estimate_for(models.model, fit, fit)

    def _estimate_for(
        self, model: Model, chosen: FmllrFit, for_final: FmllrFit
    ) -> TransformEstimate:
        return TransformEstimate(
            Profile(model.fingerprint, transform=single(chosen.matrix)), for_final
        )

    def _fallback(self, current: AdaptedModel, fit: FmllrFit) -> TransformEstimate:
        """Fall back on the earlier transform, or the default one, or none."""
        models, earlier = self.models, current.profile
        if earlier.transform is not None:
            return TransformEstimate(Profile(earlier.fingerprint, transform=earlier.transform), fit)
        if self.default is not None:
            return self._estimate_for(models.model, fit, fit)
        model = models.plain_model if models.is_sat else models.model
        return TransformEstimate(Profile(model.fingerprint), fit)

    def _map(
        self, utterances: list[Frames], current: AdaptedModel, iters: int, prior: Profile
    ) -> TransformEstimate:
        """Each model of a SAT system gets a transform, and the marginal likelihood chooses one."""
        models = self.models
        count = sum(float(frames.weights.sum(dtype=np.float64)) for frames in utterances)
        pieces = [frames.features for frames in utterances if len(frames.pdfs)]
        is_singular = not (pieces and np.ptp(np.vstack(pieces), axis=0).all())
        if obstacle := self.fmllr.shortage(count) or "singular statistics" * is_singular:
            is_final = current.profile.fingerprint.matches(models.model.fingerprint)
            start = current.profile.transform if is_final else None
            matrix = self._usual if start is None else start
            if models.is_sat and not is_singular and start is None:
                # final.mdl needs some transform, however little speech there is.
                fit, _ = self._map_for(models.model, Frames.join(utterances), current, iters, prior)
                matrix = fit.matrix
            return self._fallback(current, FmllrFit(matrix, count, 0.0, obstacle))
        frames = Frames.join(utterances)
        final, marginal_likelihood = self._map_for(models.model, frames, current, iters, prior)
        if models.is_sat:
            plain, plain_marginal_likelihood = self._map_for(
                models.plain_model, frames, current, iters, prior
            )
            if plain_marginal_likelihood > marginal_likelihood:
                return self._estimate_for(models.plain_model, plain, final)
        return self._estimate_for(models.model, final, final)

    def _map_for(
        self, base: Model, frames: Frames, current: AdaptedModel, iters: int, prior: Profile
    ) -> tuple[FmllrFit, float]:
        """EM for one model's transform, and its log marginal likelihood."""
        models, count = self.models, float(frames.weights.sum(dtype=np.float64))
        is_final = base is models.model
        target, mean = (models.adapt_model, self._usual) if is_final else (base, identity(base.dim))
        weight = 0.0
        if prior.transform is not None and prior.fingerprint.matches(base.fingerprint):
            mean, weight = prior.transform, _POLICY.prior_weight(prior.frames, count)
        centre = Profile(base.fingerprint, transform=mean)
        around = transform_prior(models, centre, _POLICY, self.fmllr.fmllr_update_type)
        for _ in range(iters):
            posteriors = PosteriorFrames(models, frames, current, _POLICY)
            fit = posteriors.fit_transform(target, around._replace(weight=weight))
            current = AdaptedModel(replace(centre, transform=fit.matrix), target)
        before = AdaptedModel.of(models, None).log_likelihood(frames)
        gain = count * (current.log_likelihood(frames) - before)
        marginal_likelihood = posteriors.log_marginal_likelihood(target, fit)
        return FmllrFit(fit.matrix, count, gain, ""), marginal_likelihood
