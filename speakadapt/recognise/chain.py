"""Named methods one after another, with fMLLR first as in Kaldi's decode_fmllr.sh."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..acoustic.accumulate import Accumulator, Frames, Silence
from ..acoustic.transforms import identity, transform
from ..formats.adapted import AdaptedModel, Models
from ..formats.profile import Profile
from ..kaldi.errors import InputError
from ..kaldi.matrix import single
from ..kaldi.reader import Array
from ..methods.base import Method, adapt_speaker
from ..methods.fmllr import Fmllr
from ..methods.learner import LabelledUtterance, Labels, Learner, frames_of


@dataclass(frozen=True)
class TransformStage:
    fmllr: Fmllr
    silence: Silence
    default: Array | None = None  # For too little speech, in place of the identity.
    iters: int | None = None  # By default the chain's.


@dataclass
class Chain(Learner):
    models: Models
    methods: tuple[Method, ...]
    silence: Silence
    transform: TransformStage | None = None
    iters: int = 1  # Of EM, on the same labels.
    rounds: int = 1  # Of decoding and adapting.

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
        models, notes = self.models, []
        profile = prior.profile
        count = sum(float(own.posterior.weights.sum()) for own in speech)
        if not models.model.fingerprint.matches(profile.fingerprint):
            if profile.parts:
                raise InputError(
                    f"the prior adapts {models.plain_model.name}, which only auto can go on from"
                )
            profile = Profile(models.model.fingerprint)
        if self.transform is not None and not profile.parts:
            matrix, note = self._fit(self.transform, speech, current, labels, is_first)
            profile, notes = replace(profile, transform=matrix), [note]
            if is_first:
                return AdaptedModel(profile.after(prior.profile, count), models.adapt_model, note)
        frames = frames_of(models.model, speech, self.silence)
        if (moved := profile.transform) is not None:
            frames = [f._replace(features=transform(f.features, moved)) for f in frames]
        adapted = AdaptedModel.of(models, profile)
        if self.methods:
            adapted = (
                current if current.profile.parts and current.profile.transform is moved else adapted
            )
            for _ in range(self.iters):
                adapted = self._adapt(frames, profile, adapted, labels)
            notes.append(adapted.note)
        if not adapted.profile.is_adapted:
            return adapted._replace(note="; ".join(notes))
        return AdaptedModel(
            adapted.profile.after(prior.profile, count), adapted.model, "; ".join(notes)
        )

    def _fit(
        self,
        stage: TransformStage,
        speech: Sequence[LabelledUtterance],
        current: AdaptedModel,
        labels: Labels,
        is_first: bool,
    ) -> tuple[Array, str]:
        models, start = self.models, current.profile.transform
        model, iters = models.adapt_model, stage.iters or (1 if is_first else self.iters)
        aligning_model = None
        if start is None and models.is_sat and models.plain_model.has_gaussians_of(model):
            aligning_model = models.plain_model
            iters += labels is Labels.TRANSCRIPT  # The last iteration then uses final.mdl alone.
        if start is None:
            start = identity(model.dim) if stage.default is None else stage.default
        fit = stage.fmllr.fit(
            model, frames_of(model, speech, stage.silence), start, iters, aligning_model
        )
        return single(fit.matrix), f"no fMLLR: {fit.obstacle}" if fit.obstacle else "fMLLR"

    def _adapt(
        self, frames: list[Frames], start: Profile, aligning_model: AdaptedModel, labels: Labels
    ) -> AdaptedModel:
        models = self.models
        stats = Accumulator(models.model, self.silence, second_order=True)(
            frames, aligning_model.model
        )
        profile, notes = start, []
        for method in self.methods:
            method = method.for_labels(labels)
            outcome = adapt_speaker(method, models.model, stats, models.dictionary, profile)
            profile = outcome.profile
            notes.append(f"{type(method).__name__.lower()}: {outcome.warning or outcome.note}")
        return AdaptedModel.of(models, profile, "; ".join(notes))
