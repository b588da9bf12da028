"""The learner of `auto`: it estimates a feature transform, and then adapts the model."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ...adaptation.auto.frames import PosteriorFrames, transform_prior
from ...adaptation.auto.method import Auto
from ...adaptation.auto.policy import POLICY, Policy
from ...adaptation.formats.adapted import AdaptedModel, Models
from ...adaptation.formats.profile import Profile
from ...adaptation.formats.rounding import rounded_transform
from ...adaptation.gmm.accumulate import Frames, LabelledUtterance, Labels, Silence, frames_of
from ...adaptation.gmm.model import Model
from ...adaptation.methods.base import adapt_speaker
from ...kaldi.arrays import Array
from ...kaldi.matrix import single
from ...kaldi.pipeline import Pipeline
from .learner import Learner
from .session import session_offset


@dataclass
class AutoLearner(Learner):
    models: Models
    pipeline: Pipeline
    method: Auto = field(default_factory=lambda: Auto(unsupervised=True, exact=True))
    silence_weight: float = 1.0
    form: str = "full"  # Of the transform: full, diag, offset or none.
    iters: int = 1  # EM iterations on a pass's labels. A transcript's labels get one more.
    passes: int = POLICY.passes
    pooled: AdaptedModel | None = None  # final.mdl with what the speakers have in common.
    denoises: bool = True
    adapts_model: bool = True  # Otherwise it estimates only the transform...
    starts_with_transform: bool = False  # ...as it may from the first pass's labels.

    soft_labels = True
    rescores = True

    def __post_init__(self) -> None:
        self.transforms = self.form != "none"

    @property
    def policy(self) -> Policy:
        return self.method.policy

    def update(
        self,
        speech: Sequence[LabelledUtterance],
        prior: AdaptedModel,
        current: AdaptedModel,
        labels: Labels,
        is_first: bool = False,
    ) -> AdaptedModel:
        is_brief = is_first and self.starts_with_transform and self.transforms
        learner = replace(self, adapts_model=False) if is_brief else self
        return learner._learn(speech, prior, current, labels)

    def _learn(
        self,
        speech: Sequence[LabelledUtterance],
        prior: AdaptedModel,
        current: AdaptedModel,
        labels: Labels,
    ) -> AdaptedModel:
        for iteration in range(self.iters + (labels is Labels.TRANSCRIPT)):
            frames = PosteriorFrames.of(
                self.models, speech, current, self.policy, self.silence_weight
            )
            if frames.count < max(self.method.min_frames, 1):
                note = f"only {frames.count:.3g} usable frames, so {prior.note}"
                return prior._replace(note=note)
            bases = self._bases(prior, frames.count, labels)
            is_model_first = labels is Labels.TRANSCRIPT and self._has_plain_dictionary(bases[-1])
            if not self.transforms or (is_model_first and not iteration):
                start, note = bases[-1].profile, f"built on {bases[-1].note}; no transform"
            else:
                target = current.model if is_model_first else None
                start, note = self._fit_transform(frames, bases, prior, target)
            current = self._fit_model(frames, start, prior, labels, note)
        return current

    def enrol(
        self, speech: Sequence[LabelledUtterance], prior: AdaptedModel, is_session: bool
    ) -> AdaptedModel:
        frames = Frames.join(frames_of(self.models.model, speech, Silence()))
        if is_session and len(frames.pdfs) and "session offset" not in self.policy.without:
            directions = self.pipeline.offset_directions(self.models.model.dim)
            offset = session_offset(self.models.plain_model, frames, directions)
            speech = [LabelledUtterance(features - offset, labels) for features, labels in speech]
        return super().enrol(speech, prior, is_session)

    def kaldi_transform(self, speech: Sequence[LabelledUtterance], adapted: AdaptedModel) -> Array:
        is_final = self.models.model_for(adapted.profile.fingerprint) is self.models.model
        if not speech or (is_final and self.pooled is None):
            return super().kaldi_transform(speech, adapted)
        return self.transform_for_final(speech, adapted)

    def transform_for_final(
        self, speech: Sequence[LabelledUtterance], current: AdaptedModel
    ) -> Array:
        """Estimate a transform for the unadapted final.mdl, with `current`'s posteriors."""
        models = self.models
        prior = transform_prior(models, Profile(models.model.fingerprint), self.policy, self.form)
        frames = PosteriorFrames.of(models, speech, current, self.policy)
        return frames.fit_transform(models.adapt_model, prior).matrix

    def unrounded(self) -> Self:
        return replace(self, method=replace(self.method, exact=True, max_bytes=0))

    def count_folds(self, utterances: Sequence[Array]) -> int:
        folds = min(self.policy.folds, len(utterances))
        has_enough = sum(map(len, utterances)) >= self.policy.enough_frames
        return folds if folds > 1 and has_enough and self.passes > 1 else 0

    def for_held_out(
        self, speech: Sequence[LabelledUtterance], prior: AdaptedModel, current: AdaptedModel
    ) -> AdaptedModel:
        """The transform of `current` is kept: it is too broad to learn one utterance's errors."""
        if not speech:
            return current
        frames = PosteriorFrames.of(self.models, speech, current, self.policy, self.silence_weight)
        if not frames.count:
            return current
        profile = current.profile
        bases = [prior] if prior.profile.is_adapted else [self._final, prior]
        base = next(b for b in bases if b.profile.fingerprint.matches(profile.fingerprint))
        matrix = (
            None if profile.transform is None else self._stored(profile.transform, frames, prior)
        )
        start = replace(base.profile, transform=matrix)
        return self._fit_model(frames, start, prior, Labels.HELD_OUT, current.note.split("; ")[0])

    @property
    def _final(self) -> AdaptedModel:
        model = self.models.model
        unadapted = AdaptedModel(Profile(model.fingerprint), self.models.adapt_model, model.name)
        return self.pooled or unadapted

    def _bases(self, prior: AdaptedModel, frames: float, labels: Labels) -> list[AdaptedModel]:
        """The models that the profile may be built on. Of two, the likelier is taken."""
        models = self.models
        if prior.profile.is_adapted:
            return [prior._replace(note="the profile")]
        final, plain = self._final, prior._replace(note=models.plain_model.name)
        if not models.is_sat or not self.transforms:
            return [plain if models.is_sat else final]
        # The marginal likelihood ignores what a speaker dictionary explains, so it cannot choose.
        if labels is Labels.TRANSCRIPT and models.dictionary and "fmllr" in models.dictionary.parts:
            needed = self.policy.brief_frames_per_dim * models.model.dim
            is_brief = models.plain_dictionary and frames < needed
            return [plain if is_brief else final]
        if models.plain_dictionary and frames < self.policy.enough_frames:
            return [plain]
        return [final, plain]

    def _has_plain_dictionary(self, base: AdaptedModel) -> bool:
        """Whether `base` has a speaker dictionary that was learnt on untransformed features.

        Its offsets hold much of what a transform would do, so with true labels they go first.
        """
        models, model = self.models, self.models.model_for(base.profile.fingerprint)
        is_plain = model is models.plain_model or not models.is_sat
        return is_plain and models.dictionary_for(model) is not None

    def _fit_transform(
        self,
        frames: PosteriorFrames,
        bases: list[AdaptedModel],
        prior: AdaptedModel,
        target: Model | None,
    ) -> tuple[Profile, str]:
        """The best base's profile with its transform, and a note of the choice."""
        weight, fits = self.policy.prior_weight(prior.profile.frames, frames.count), []
        for base in bases:
            usual = transform_prior(self.models, base.profile, self.policy, self.form)
            fits.append(frames.fit_transform(target or base.model, usual._replace(weight=weight)))
        best, why = 0, ""
        if len(bases) > 1:
            marginal_likelihood = [
                frames.log_marginal_likelihood(b.model, f) for b, f in zip(bases, fits, strict=True)
            ]
            best = int(np.argmax(marginal_likelihood))
            why = f", whose log marginal likelihood leads by {np.ptp(marginal_likelihood):.0f}"
        profile = replace(
            bases[best].profile, transform=self._stored(fits[best].matrix, frames, prior)
        )
        return profile, f"built on {bases[best].note}{why}; fMLLR"

    def _stored(self, matrix: Array, frames: PosteriorFrames, prior: AdaptedModel) -> Array:
        """The transform as the profile holds it."""
        if self.method.exact:
            return single(matrix)
        weight = self.policy.prior_weight(prior.profile.frames, frames.count)
        return rounded_transform(self.models.model, matrix, frames.count, 1 / (1 + weight))

    def _fit_model(
        self,
        frames: PosteriorFrames,
        start: Profile,
        prior: AdaptedModel,
        labels: Labels,
        note: str,
    ) -> AdaptedModel:
        if not self.adapts_model:
            profile = start.after(prior.profile, frames.count)
            return AdaptedModel.of(self.models, profile, f"{note}; on {frames.count:.0f} frames")
        base = self.models.model_for(start.fingerprint)
        outcome = adapt_speaker(
            self.method.for_labels(labels),
            base,
            frames.statistics(base, start.transform),
            self.models.dictionary_for(base),
            start,
            self.policy.prior_weight(prior.profile.frames, frames.count),
        )
        adapted = AdaptedModel.of(self.models, outcome.profile.after(prior.profile, frames.count))
        sample = Frames(*(values[:: 1 + len(values) // 2000] for values in frames.frames))
        before, after = prior.log_likelihood(sample), adapted.log_likelihood(sample)
        gain = f"on {frames.count:.0f} frames, log-likelihood per frame {before:.1f} to {after:.1f}"
        return adapted._replace(note=f"{note}; {outcome.warning or outcome.note}; {gain}")


class FinalTransformLearner(AutoLearner):
    """Estimates only `auto`'s feature transform, for the unadapted final.mdl."""

    def update(
        self,
        speech: Sequence[LabelledUtterance],
        prior: AdaptedModel,
        current: AdaptedModel,
        labels: Labels,
        is_first: bool = False,
    ) -> AdaptedModel:
        model = self.models.model
        for _ in range(2):
            matrix = single(self.transform_for_final(speech, current))
            current = AdaptedModel(Profile(model.fingerprint, transform=matrix), model, "fMLLR")
        return current


def plain_transform(
    models: Models, pipeline: Pipeline, learner: Learner, speech: Sequence[LabelledUtterance]
) -> Array:
    """The entry of trans.JOB for a speaker whose speech was denoised.

    Kaldi will apply it to features that were not, so `speech` holds those, with the labels that
    the denoised ones gave.
    """
    form = learner.form if isinstance(learner, AutoLearner) else "full"
    final = FinalTransformLearner(models, pipeline, form=form)
    current = AdaptedModel.of(models, None)
    if speech and final.transforms:
        current = final.update(speech, current, current, Labels.RECOGNISED)
    return final.kaldi_transform((), current)
