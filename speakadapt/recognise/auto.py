"""The default: a feature transform, then the model, each as far as the evidence goes."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..acoustic.accumulate import (
    Frames,
    GaussianPosteriors,
    Silence,
    gaussian_posteriors_of,
    statistics_of,
)
from ..acoustic.features import transform
from ..acoustic.model import Model
from ..acoustic.statistics import Statistics
from ..auto.method import Auto
from ..auto.policy import POLICY
from ..auto.transform import TransformFit, TransformPrior, map_fmllr
from ..formats.profile import Profile
from ..kaldi.reader import Array
from ..methods.base import adapt_speaker
from ..methods.fmllr import identity, log_determinant, posterior_statistics
from .adapted import AdaptedModel, LabelledUtterance, frames_of
from .system import System


def frame_scales(frames: Frames) -> Array:
    counts = np.bincount(frames.pdfs, frames.weights)
    growth = 1 + (counts.sum() / POLICY.doubling_frames) ** 2
    weight = min(POLICY.transform_frame_weight * growth, POLICY.most_transform_frame_weight)
    return (weight / (1 + counts[frames.pdfs] / POLICY.pdf_saturation)).astype(np.float32)


def _prior_around(mean: Array, axes: Array | None = None) -> TransformPrior:
    axes = np.zeros((0, *mean.shape)) if axes is None else axes
    return TransformPrior(mean, axes, np.array(POLICY.transform_precisions), POLICY.transform_trust)


class PosteriorFrames(NamedTuple):
    """Frames with their Gaussian posteriors under the current profile."""

    system: System
    frames: Frames
    adapted: AdaptedModel
    posteriors: GaussianPosteriors

    @classmethod
    def of(
        cls,
        system: System,
        speech: Sequence[LabelledUtterance],
        adapted: AdaptedModel,
        silence_weight: float = 1.0,
    ) -> "PosteriorFrames":
        frames = Frames.join(
            frames_of(system.model, speech, Silence(system.silence_phones, silence_weight))
        )
        return cls(
            system, frames, adapted, _posteriors(adapted.model, frames, adapted.profile.transform)
        )

    def _posteriors_for(self, model: Model, matrix: Array | None) -> GaussianPosteriors:
        return (
            self.posteriors
            if self.adapted.model.has_gaussians_of(model)
            else _posteriors(model, self.frames, matrix)
        )

    def fit_transform(self, target: Model, prior: TransformPrior) -> TransformFit:
        posteriors = self._posteriors_for(target, prior.mean)
        posteriors = posteriors._replace(
            values=posteriors.values * frame_scales(self.frames)[posteriors.rows]
        )
        inputs = np.column_stack([self.frames.features, np.ones(len(self.frames.pdfs), np.float32)])
        stats = posterior_statistics(target, posteriors, inputs)
        return map_fmllr(self.system.model, stats, prior, self.adapted.profile.transform)

    def log_evidence(self, model: Model, fit: TransformFit) -> float:
        """The frames' likelihood with the transform integrated out, by Laplace's method."""
        scores = _posteriors(model, self.frames, fit.matrix).log_likelihoods + log_determinant(
            fit.matrix
        )
        return float((self.frames.weights * frame_scales(self.frames)) @ scores) - fit.cost

    def statistics(self, base: Model, matrix: Array | None) -> Statistics:
        features = (
            self.frames.features if matrix is None else transform(self.frames.features, matrix)
        )
        return statistics_of(
            base, self._posteriors_for(base, matrix), features, self.system.silence_phones
        )


def _posteriors(model: Model, frames: Frames, matrix: Array | None) -> GaussianPosteriors:
    features = frames.features if matrix is None else transform(frames.features, matrix)
    return gaussian_posteriors_of(model, frames._replace(features=features), POLICY.posterior_floor)


def _usual_prior(system: System, base: Model) -> TransformPrior:
    dictionary = system.dictionary_for(base)
    if dictionary is not None and "fmllr" in dictionary.parts:
        return _prior_around(dictionary["fmllr_mean"], dictionary["fmllr_axes"])
    return _prior_around(identity(base.dim))


def transform_for_final(
    system: System, speech: Sequence[LabelledUtterance], now: AdaptedModel
) -> Array:
    """A transform for the unadapted final.mdl, which is what Kaldi's scripts take."""
    prior = _usual_prior(system, system.model)
    return PosteriorFrames.of(system, speech, now).fit_transform(system.adapt_model, prior).matrix


@dataclass(frozen=True)
class AutoLearner:
    system: System
    method: Auto = field(default_factory=lambda: Auto(unsupervised=True))
    silence_weight: float = 1.0
    form: str = "full"  # Of the transform, as --fmllr-update-type.
    iters: int = 1  # Of EM on a pass's labels; a transcript's get one more.
    passes: int = POLICY.passes
    least_passes: int = 1
    soft_labels: bool = True
    pooled: AdaptedModel | None = None  # final.mdl with what the speakers have in common.

    @property
    def transforms(self) -> bool:
        return self.form != "none"

    def __call__(
        self,
        speech: Sequence[LabelledUtterance],
        start: AdaptedModel,
        now: AdaptedModel,
        number: int | None,
    ) -> AdaptedModel:
        system, supervised = self.system, number is None
        for iteration in range(self.iters + supervised):
            observed = PosteriorFrames.of(system, speech, now, self.silence_weight)
            total = float(observed.frames.weights.sum(dtype=np.float64))
            if total < max(self.method.min_frames, 1):
                return start._replace(note=f"only {total:.3g} usable frames, so {start.note}")
            prior_weight = min(start.profile.frames, POLICY.most_prior_frames) / total
            origins = self._origins(start, total, supervised)
            is_model_first = supervised and self._is_model_first(origins[-1])
            if not self.transforms or (is_model_first and not iteration):
                prior, note = origins[-1].profile, f"built on {origins[-1].note}; no transform"
            else:
                prior, note = self._choose(
                    observed, origins, prior_weight, now.model if is_model_first else None
                )
            base = system.model_for(prior.fingerprint)
            outcome = adapt_speaker(
                self.method.for_labels(supervised),
                base,
                observed.statistics(base, prior.transform),
                system.dictionary_for(base),
                prior,
                prior_weight,
            )
            profile = replace(outcome.profile.compacted(), frames=start.profile.frames + total)
            now = AdaptedModel.of(system, profile, f"{note}; {outcome.warning or outcome.note}")
        return now

    def _is_model_first(self, origin: AdaptedModel) -> bool:
        """Training speakers' offsets on plain features hold what a transform would do.

        Given true labels they go first, and the transform takes what they leave.
        """
        system, base = self.system, self.system.model_for(origin.profile.fingerprint)
        is_plain = base is system.plain_model or not system.is_sat
        return is_plain and system.dictionary_for(base) is not None

    def _origins(self, start: AdaptedModel, frames: float, supervised: bool) -> list[AdaptedModel]:
        """What the adapted model is built on; two, if the evidence is to choose."""
        system = self.system
        if start.profile.is_adapted:
            return [start._replace(note="the profile")]
        final = self.pooled or AdaptedModel(
            Profile(system.model.fingerprint), system.adapt_model, system.model.name
        )
        plain = start._replace(note=system.plain_model.name)
        if not system.is_sat:
            return [final]
        if not self.transforms:
            return [plain]
        if system.dictionary is None:
            return [final, plain]
        # The evidence leaves out what each dictionary explains, which is much under true labels.
        # Under guessed ones it must still speak: in a far channel, final.alimdl does far better.
        is_learnt = "fmllr" in system.dictionary.parts
        if frames >= POLICY.final_model_frames or (is_learnt and system.plain_dictionary is None):
            return [final] if supervised else [final, plain]
        return [plain._replace(note=f"{plain.note}, for under {POLICY.final_model_frames} frames")]

    def _prior(self, origin: AdaptedModel, prior_weight: float) -> TransformPrior:
        if (matrix := origin.profile.transform) is None:
            prior = _usual_prior(self.system, self.system.model_for(origin.profile.fingerprint))
        else:
            prior = _prior_around(matrix.astype(np.float64))
        return prior._replace(weight=prior_weight, form=self.form)

    def _choose(
        self,
        observed: PosteriorFrames,
        origins: list[AdaptedModel],
        prior_weight: float,
        target: Model | None,
    ) -> tuple[Profile, str]:
        """An origin's profile, with its transform; and why."""

        def fit(origin: AdaptedModel) -> TransformFit:
            return observed.fit_transform(target or origin.model, self._prior(origin, prior_weight))

        origin, why = origins[0], ""
        found = fit(origin)
        if len(origins) > 1:
            other = fit(origins[1])
            lead = observed.log_evidence(origin.model, found) - observed.log_evidence(
                origins[1].model, other
            )
            origin, found = (origin, found) if lead >= 0 else (origins[1], other)
            why = f", whose log-evidence leads by {abs(lead):.0f}"
        matrix = found.matrix
        freed = f"{found.freedom:.0f} of the transform's {matrix.size} entries"
        note = f"built on {origin.note}{why}; the speech freed {freed} from their prior"
        narrow = matrix.astype(np.float16 if abs(matrix).max() < 6e4 else np.float32)
        return replace(origin.profile, transform=narrow), note
