"""Named methods one after another, with fMLLR first as in Kaldi's decode_fmllr.sh."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from ...adaptation.auto.fmllr_stage import TransformEstimate, TransformStage
from ...adaptation.formats.adapted import AdaptedModel, Models
from ...adaptation.formats.profile import Profile
from ...adaptation.gmm.accumulate import (
    Accumulator,
    Frames,
    LabelledUtterance,
    Labels,
    Silence,
    frames_of,
)
from ...adaptation.methods.base import Method, adapt_speaker
from ...kaldi.arrays import Array
from ...kaldi.transforms import transform
from .learner import Learner


class ChainTransform(NamedTuple):
    stage: TransformStage
    silence: Silence
    iters: int | None = None  # By default the chain's.


@dataclass
class Chain(Learner):
    models: Models
    methods: tuple[Method, ...]
    silence: Silence
    transform: ChainTransform | None = None
    iters: int = 1  # Of EM, on the same labels.
    rounds: int = 1  # Of decoding and adapting.
    min_enrolment_frames: float = 0.0  # The first method learns from no shorter enrolment.

    def __post_init__(self) -> None:
        has_transform = self.transform is not None  # It gets a pass of its own, for better labels.
        self.transforms, self.least_passes = has_transform, 1 + has_transform
        learns = self.rounds and (self.methods or has_transform)
        self.passes = self.rounds + has_transform if learns else 0

    def update(
        self,
        speech: Sequence[LabelledUtterance],
        prior: AdaptedModel,
        current: AdaptedModel,
        labels: Labels,
        is_first: bool = False,
    ) -> AdaptedModel:
        models, start, notes = self.models, prior.profile, []
        if self.transform is not None and not start.parts:
            found, fit = self._fit(self.transform, speech, start, current, labels, is_first)
            start = replace(start, fingerprint=found.fingerprint, transform=found.transform)
            notes.append(f"no fMLLR: {fit.obstacle}" if fit.obstacle else "fMLLR")
            if models.is_sat:
                notes.append(f"built on {models.model_for(start.fingerprint).name}")
        elif not (start.is_adapted or models.is_sat):  # The first pass may have had another model.
            start = Profile(models.model.fingerprint)
        adapted = AdaptedModel.of(models, start)
        if is_first and notes:
            if adapted.model is models.model:
                adapted = adapted._replace(model=models.adapt_model)
        elif self.methods:
            frames = frames_of(models.model, speech, self.silence)
            if (moved := start.transform) is not None:
                frames = [f._replace(features=transform(f.features, moved)) for f in frames]
            is_same_model = current.profile.fingerprint.matches(start.fingerprint)
            if current.profile.parts and current.profile.transform is moved and is_same_model:
                adapted = current
            for _ in range(self.iters):
                adapted = self._adapt(frames, start, adapted, labels)
            notes.append(adapted.note)
        if not adapted.profile.is_adapted:
            return prior._replace(note="; ".join(notes))
        count = sum(float(utterance.posterior.weights.sum()) for utterance in speech)
        profile = adapted.profile.after(prior.profile, count)
        return AdaptedModel(profile, adapted.model, "; ".join(notes))

    def kaldi_transform(self, speech: Sequence[LabelledUtterance], adapted: AdaptedModel) -> Array:
        profile = adapted.profile
        is_final = self.models.model_for(profile.fingerprint) is self.models.model
        if self.transform is None or is_final or not self.models.is_sat:
            return super().kaldi_transform(speech, adapted)
        return self._fit(self.transform, speech, profile, adapted, Labels.RECOGNISED).fit.matrix

    def _fit(
        self,
        settings: ChainTransform,
        speech: Sequence[LabelledUtterance],
        prior: Profile,
        current: AdaptedModel,
        labels: Labels,
        is_first: bool = False,
    ) -> TransformEstimate:
        stage, models = settings.stage, self.models
        iters = settings.iters or (1 if is_first else self.iters)
        if labels is Labels.TRANSCRIPT and models.is_sat and current.profile.transform is None:
            iters += 1  # The last iteration then uses final.mdl alone.
        frames = frames_of(models.model, speech, settings.silence)
        return stage.estimate(frames, current, iters, prior)

    def _adapt(
        self, frames: list[Frames], start: Profile, aligning_model: AdaptedModel, labels: Labels
    ) -> AdaptedModel:
        base = self.models.model_for(start.fingerprint)
        dictionary = self.models.dictionary_for(base)
        stats = Accumulator(base, self.silence, second_order=True)(frames, aligning_model.model)
        profile, notes = start, []
        for place, method in enumerate(self.methods):
            if not place and labels is Labels.TRANSCRIPT and self.min_enrolment_frames:
                method = replace(method, min_frames=self.min_enrolment_frames)
            outcome = adapt_speaker(method.for_labels(labels), base, stats, dictionary, profile)
            profile = outcome.profile
            notes.append(f"{type(method).__name__.lower()}: {outcome.warning or outcome.note}")
        return AdaptedModel.of(self.models, profile, "; ".join(notes))
