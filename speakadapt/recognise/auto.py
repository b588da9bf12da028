"""The default on one speaker's speech: a feature transform, and then the model.

auto/policy.py has all that it decides by.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..acoustic.accumulate import Frames, Silence
from ..acoustic.model import Model
from ..auto.method import Auto
from ..auto.policy import POLICY, Labels, Policy
from ..auto.session import session_offset
from ..formats.profile import Profile
from ..kaldi.reader import Array
from ..methods.base import adapt_speaker
from .adapted import AdaptedModel, LabelledUtterance, frames_of
from .posterior_frames import PosteriorFrames, transform_prior
from .system import System


def transform_for_final(
    system: System, speech: Sequence[LabelledUtterance], current: AdaptedModel
) -> Array:
    """A transform for the unadapted final.mdl, which is what Kaldi's scripts take."""
    prior = transform_prior(system, Profile(system.model.fingerprint), POLICY)
    frames = PosteriorFrames(system, speech, current, POLICY)
    return frames.fit_transform(system.adapt_model, prior).matrix


@dataclass(frozen=True)
class AutoLearner:
    system: System
    method: Auto = field(default_factory=lambda: Auto(unsupervised=True))
    silence_weight: float = 1.0
    form: str = "full"  # Of the transform, as --fmllr-update-type.
    iters: int = 1  # Of EM on a pass's labels; a transcript's get one more.
    passes: int = POLICY.passes
    pooled: AdaptedModel | None = None  # final.mdl with what the speakers have in common.

    least_passes = 1
    soft_labels = True
    rescores = True

    @property
    def policy(self) -> Policy:
        return self.method.policy

    @property
    def transforms(self) -> bool:
        return self.form != "none"

    def __call__(
        self,
        speech: Sequence[LabelledUtterance],
        prior: AdaptedModel,
        current: AdaptedModel,
        labels: Labels,
        is_first: bool = False,
    ) -> AdaptedModel:
        for iteration in range(self.iters + (labels is Labels.TRANSCRIPT)):
            frames = PosteriorFrames(self.system, speech, current, self.policy, self.silence_weight)
            if frames.count < max(self.method.min_frames, 1):
                return prior._replace(
                    note=f"only {frames.count:.3g} usable frames, so {prior.note}"
                )
            bases = self._bases(prior, frames.count, labels)
            is_model_first = labels is Labels.TRANSCRIPT and self._has_plain_dictionary(bases[-1])
            if not self.transforms or (is_model_first and not iteration):
                start, note = bases[-1].profile, f"built on {bases[-1].note}; no transform"
            else:
                target = current.model if is_model_first else None
                start, note = self._fit_transform(frames, bases, prior, target)
            current = self._fit_model(frames, start, prior, labels, note)
        return current

    def count_folds(self, utterances: Sequence[Array]) -> int:
        """For a cross-validated last pass; 0 where there is too little speech or no pass for it."""
        frames = sum(map(len, utterances))
        return self.policy.count_folds(len(utterances), frames) if self.passes > 1 else 0

    def refined(
        self, speech: Sequence[LabelledUtterance], prior: AdaptedModel, current: AdaptedModel
    ) -> AdaptedModel:
        """A model for other speech than this, under `current`'s transform."""
        if not speech:
            return current
        frames = PosteriorFrames(self.system, speech, current, self.policy, self.silence_weight)
        own, bases = current.profile, [prior] if prior.profile.is_adapted else [self._final, prior]
        base = next(b for b in bases if b.profile.fingerprint.matches(own.fingerprint))
        start = replace(base.profile, transform=own.transform)
        return self._fit_model(frames, start, prior, Labels.HELD_OUT, current.note.split("; ")[0])

    def without_session_offset(
        self, speech: Sequence[LabelledUtterance]
    ) -> list[LabelledUtterance]:
        """Enrolment speech as it would be with the cepstral means of the speech to come."""
        system = self.system
        if not (speech and self.policy.removes_session_offset):
            return list(speech)
        frames = Frames.join(frames_of(system.model, speech, Silence()))
        directions = system.pipeline.offset_directions(system.model.dim)
        offset = session_offset(system.plain_model, frames, directions)
        return [own._replace(features=own.features - offset) for own in speech]

    @property
    def _final(self) -> AdaptedModel:
        model = self.system.model
        return self.pooled or AdaptedModel(
            Profile(model.fingerprint), self.system.adapt_model, model.name
        )

    def _bases(self, prior: AdaptedModel, frames: float, labels: Labels) -> list[AdaptedModel]:
        """What the profile may be built on. Of two, the evidence chooses."""
        system = self.system
        if prior.profile.is_adapted:
            return [prior._replace(note="the profile")]
        bases = {"final": self._final, "plain": prior._replace(note=system.plain_model.name)}
        if not system.is_sat or not self.transforms:
            return [bases["plain" if system.is_sat else "final"]]
        has_prior = system.dictionary is not None and "fmllr" in system.dictionary.parts
        names = self.policy.bases(labels, frames, has_prior, system.plain_dictionary is not None)
        return [bases[name] for name in names]

    def _has_plain_dictionary(self, base: AdaptedModel) -> bool:
        """Training speakers' offsets on plain features hold what a transform would do.

        Given true labels they go first, and the transform takes what they leave.
        """
        system, model = self.system, self.system.model_for(base.profile.fingerprint)
        is_plain = model is system.plain_model or not system.is_sat
        return is_plain and system.dictionary_for(model) is not None

    def _prior_weight(self, prior: AdaptedModel, frames: PosteriorFrames) -> float:
        """How many times as much speech as the new the prior stands for."""
        return min(prior.profile.frames, self.policy.most_prior_frames) / (frames.count or 1)

    def _fit_transform(
        self,
        frames: PosteriorFrames,
        bases: list[AdaptedModel],
        prior: AdaptedModel,
        target: Model | None,
    ) -> tuple[Profile, str]:
        """The best base's profile with its transform, and a note of the choice."""
        weight, fits = self._prior_weight(prior, frames), []
        for base in bases:
            usual = transform_prior(self.system, base.profile, self.policy)
            fits.append(
                frames.fit_transform(
                    target or base.model, usual._replace(weight=weight, form=self.form)
                )
            )
        best, why = 0, ""
        if len(bases) > 1:
            evidence = [
                frames.log_evidence(b.model, fit) for b, fit in zip(bases, fits, strict=True)
            ]
            best, why = (
                int(np.argmax(evidence)),
                f", whose log-evidence leads by {np.ptp(evidence):.0f}",
            )
        matrix = fits[best].matrix
        matrix = matrix.astype(np.float16 if abs(matrix).max() < 6e4 else np.float32)
        return replace(
            bases[best].profile, transform=matrix
        ), f"built on {bases[best].note}{why}; fMLLR"

    def _fit_model(
        self,
        frames: PosteriorFrames,
        start: Profile,
        prior: AdaptedModel,
        labels: Labels,
        note: str,
    ) -> AdaptedModel:
        system, base = self.system, self.system.model_for(start.fingerprint)
        outcome = adapt_speaker(
            self.method.for_labels(labels),
            base,
            frames.statistics(base, start.transform),
            system.dictionary_for(base),
            start,
            self._prior_weight(prior, frames),
        )
        profile = replace(outcome.profile.compacted(), frames=prior.profile.frames + frames.count)
        adapted = AdaptedModel.of(system, profile)
        before, after = map(frames.log_likelihood, (prior, adapted))
        gain = f"on {frames.count:.0f} frames, log-likelihood per frame {before:.1f} to {after:.1f}"
        return adapted._replace(note=f"{note}; {outcome.warning or outcome.note}; {gain}")
