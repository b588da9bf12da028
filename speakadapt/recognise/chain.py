"""Named methods one after another, with fMLLR first as in Kaldi's decode_fmllr.sh."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..acoustic.accumulate import Accumulator, Frames, Silence
from ..acoustic.features import transform
from ..auto.method import Auto
from ..auto.policy import POLICY, Labels
from ..formats.profile import Profile
from ..kaldi.errors import InputError
from ..kaldi.matrix import single
from ..kaldi.reader import Array
from ..methods.base import Method, adapt_speaker
from ..methods.fmllr import Fmllr, identity
from .adapted import AdaptedModel, LabelledUtterance, frames_of
from .system import System

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class TransformStage:
    fmllr: Fmllr
    silence: Silence
    default: Array | None = None  # For too little speech, in place of the identity.
    iters: int | None = None  # By default the chain's.


@dataclass(frozen=True)
class Chain:
    system: System
    methods: tuple[Method, ...]
    silence: Silence
    transform: TransformStage | None = None
    iters: int = 1  # Of EM, on the same labels.
    rounds: int = 1  # Of decoding and adapting.

    policy = POLICY
    soft_labels = False
    rescores = False  # A chain has no last search to find what the lattices have lost.

    @property
    def passes(self) -> int:
        """The first transform gets a pass of its own, for better labels."""
        learns = self.rounds and (self.methods or self.transforms)
        return self.rounds + self.transforms if learns else 0

    @property
    def transforms(self) -> bool:
        return self.transform is not None

    @property
    def least_passes(self) -> int:
        return 1 + self.transforms

    def __call__(
        self,
        speech: Sequence[LabelledUtterance],
        prior: AdaptedModel,
        current: AdaptedModel,
        labels: Labels,
        is_first: bool = False,
    ) -> AdaptedModel:
        system, notes = self.system, []
        profile = prior.profile
        if not system.model.fingerprint.matches(profile.fingerprint):
            if profile.parts:
                raise InputError(
                    f"the prior adapts {system.plain_model.name}, which only auto can go on from"
                )
            profile = Profile(system.model.fingerprint)
        if self.transform is not None and not profile.parts:
            matrix, note = self._fit(self.transform, speech, current, labels, is_first)
            profile, notes = replace(profile, transform=matrix), [note]
            if is_first:
                return AdaptedModel(profile, system.adapt_model, note)
        frames = frames_of(system.model, speech, self.silence)
        if (moved := profile.transform) is not None:
            frames = [f._replace(features=transform(f.features, moved)) for f in frames]
        adapted = AdaptedModel.of(system, profile)
        if self.methods:
            adapted = (
                current if current.profile.parts and current.profile.transform is moved else adapted
            )
            for _ in range(self.iters):
                adapted = self._adapt(frames, profile, adapted, labels)
            notes.append(adapted.note)
        return adapted._replace(note="; ".join(notes))

    def _fit(
        self,
        stage: TransformStage,
        speech: Sequence[LabelledUtterance],
        current: AdaptedModel,
        labels: Labels,
        is_first: bool,
    ) -> tuple[Array, str]:
        system, start = self.system, current.profile.transform
        model, iters = system.adapt_model, stage.iters or (1 if is_first else self.iters)
        aligning_model = None
        if start is None and system.is_sat and system.plain_model.has_gaussians_of(model):
            aligning_model, iters = (
                system.plain_model,
                iters + (labels is Labels.TRANSCRIPT),
            )  # One to leave it behind.
        if start is None:
            start = identity(model.dim) if stage.default is None else stage.default
        fit = stage.fmllr.fit(
            model, frames_of(model, speech, stage.silence), start, iters, aligning_model
        )
        return single(fit.matrix), f"no fMLLR: {fit.obstacle}" if fit.obstacle else "fMLLR"

    def _adapt(
        self, frames: list[Frames], start: Profile, aligning_model: AdaptedModel, labels: Labels
    ) -> AdaptedModel:
        system = self.system
        stats = Accumulator(system.model, self.silence, second_order=True)(
            frames, aligning_model.model
        )
        profile, notes = start, []
        for method in self.methods:
            method = method.for_labels(labels) if isinstance(method, Auto) else method
            outcome = adapt_speaker(method, system.model, stats, system.dictionary, profile)
            profile = outcome.profile
            notes.append(f"{type(method).__name__.lower()}: {outcome.warning or outcome.note}")
        return AdaptedModel.of(system, profile, "; ".join(notes))
