"""The default: a feature transform, then the model, each as far as the evidence goes."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..acoustic.accumulate import Frames, Shares, Silence, share, statistics_of
from ..acoustic.features import transform
from ..acoustic.model import Model
from ..acoustic.statistics import Statistics
from ..formats.profile import Profile
from ..kaldi.reader import Array
from ..methods.auto import Auto
from ..methods.base import adapt_speaker
from ..methods.fmllr import identity, log_determinant, shared_statistics
from ..methods.map_fmllr import FRAME_WEIGHT, TransformFit, TransformPrior, map_fmllr, saturated
from .system import System
from .voice import Labelled, Voice, frames_of

_FLOOR = 1e-3  # Of a Gaussian's share of a frame.
_MOST_INERTIA_FRAMES = 12000.0  # However long the past, new speech keeps some weight.


class Heard(NamedTuple):
    """Labelled frames, shared among the Gaussians by the best voice so far."""

    system: System
    frames: Frames
    voice: Voice
    shares: Shares

    @classmethod
    def of(
        cls, system: System, speech: Sequence[Labelled], voice: Voice, silence_weight: float = 1.0
    ) -> "Heard":
        frames = Frames.join(
            frames_of(system.model, speech, Silence(system.silence_phones, silence_weight))
        )
        return cls(system, frames, voice, _share(voice.model, frames, voice.profile.transform))

    def _shares_for(self, model: Model, matrix: Array | None) -> Shares:
        return (
            self.shares
            if self.voice.model.has_gaussians_of(model)
            else _share(model, self.frames, matrix)
        )

    def fit_transform(self, target: Model, prior: TransformPrior) -> TransformFit:
        shares = self._shares_for(target, prior.mean)
        shares = shares._replace(posteriors=shares.posteriors * saturated(self.frames)[shares.rows])
        inputs = np.column_stack([self.frames.features, np.ones(len(self.frames.pdfs), np.float32)])
        stats = shared_statistics(target, shares, inputs)
        return map_fmllr(self.system.model, stats, prior, self.voice.profile.transform)

    def log_evidence(self, model: Model, fit: TransformFit) -> float:
        """The frames' likelihood with the transform integrated out, by Laplace's method."""
        scores = _share(model, self.frames, fit.matrix).log_likelihoods + log_determinant(
            fit.matrix
        )
        return (
            FRAME_WEIGHT * float((self.frames.weights * saturated(self.frames)) @ scores) - fit.cost
        )

    def statistics(self, base: Model, matrix: Array | None) -> Statistics:
        features = (
            self.frames.features if matrix is None else transform(self.frames.features, matrix)
        )
        return statistics_of(
            base, self._shares_for(base, matrix), features, self.system.silence_phones
        )


def _share(model: Model, frames: Frames, matrix: Array | None) -> Shares:
    features = frames.features if matrix is None else transform(frames.features, matrix)
    return share(model, frames._replace(features=features), _FLOOR)


def transform_for_final(system: System, speech: Sequence[Labelled], now: Voice) -> Array:
    """A transform for the unadapted final.mdl, which is what Kaldi's scripts take."""
    prior = TransformPrior.around(identity(system.model.dim))
    return Heard.of(system, speech, now).fit_transform(system.adapt_model, prior).matrix


@dataclass(frozen=True)
class AutoLearner:
    system: System
    method: Auto = field(default_factory=lambda: Auto(unsupervised=True))
    silence_weight: float = 1.0
    form: str = "full"  # Of the transform, as --fmllr-update-type.
    iters: int = 1  # Of EM on a pass's labels; a transcript's get one more.
    passes: int = 6
    least_passes: int = 1
    rival_beam: float = 5.0
    common: Voice | None = None  # final.mdl with what the speakers have in common.

    @property
    def transforms(self) -> bool:
        return self.form != "none"

    def __call__(
        self, speech: Sequence[Labelled], start: Voice, now: Voice, number: int | None
    ) -> Voice:
        system, supervised = self.system, number is None
        # Training speakers' offsets hold what a transform would do. Given true labels they go
        # first, and the transform takes what they leave.
        model_first = supervised and system.dictionary is not None and not system.is_sat
        for iteration in range(self.iters + supervised):
            heard = Heard.of(system, speech, now, self.silence_weight)
            total = float(heard.frames.weights.sum(dtype=np.float64))
            if total < max(self.method.min_frames, 1):
                return start._replace(note=f"only {total:.3g} usable frames, so {start.note}")
            inertia = min(start.profile.frames, _MOST_INERTIA_FRAMES) / total
            origins = self._origins(start)
            if not self.transforms or (model_first and not iteration):
                origin, note = origins[-1], "no transform"
                prior = origin.profile
            else:
                prior, note = self._choose(
                    heard, origins, inertia, now.model if model_first else None
                )
            base = system.model_for(prior.fingerprint)
            outcome = adapt_speaker(
                self.method.for_labels(supervised),
                base,
                heard.statistics(base, prior.transform),
                system.dictionary if base is system.model else None,
                prior,
                inertia,
            )
            profile = replace(outcome.profile.compacted(), frames=start.profile.frames + total)
            now = Voice.of(system, profile, f"{note}; {outcome.warning or outcome.note}")
        return now

    def _origins(self, start: Voice) -> list[Voice]:
        """What the speaker's voice might be built on. The last does best without a transform."""
        system = self.system
        if start.profile.is_adapted:
            return [start]
        final = self.common or Voice(
            Profile(system.model.fingerprint), system.adapt_model, system.model.name
        )
        # A dictionary is for final.mdl, and its prior makes a transform safe on a single word.
        is_open = system.is_sat and (system.dictionary is None or not self.transforms)
        return [final, start._replace(note=system.plain_model.name)] if is_open else [final]

    def _prior(self, origin: Voice, inertia: float) -> TransformPrior:
        dictionary, matrix = self.system.dictionary, origin.profile.transform
        prior = TransformPrior.around(
            identity(self.system.model.dim) if matrix is None else matrix.astype(float)
        )
        is_final = self.system.model_for(origin.profile.fingerprint) is self.system.model
        if matrix is None and is_final and dictionary is not None and "fmllr" in dictionary.parts:
            prior = TransformPrior(dictionary["fmllr_mean"], dictionary["fmllr_axes"])
        return prior._replace(inertia=inertia, form=self.form)

    def _choose(
        self, heard: Heard, origins: list[Voice], inertia: float, target: Model | None
    ) -> tuple[Profile, str]:
        """The origin with the most evidence, with its transform; and why."""
        priors = [self._prior(origin, inertia) for origin in origins]
        fits = [
            heard.fit_transform(target or o.model, p) for o, p in zip(origins, priors, strict=True)
        ]
        best, why = 0, ""
        if len(origins) > 1:
            first, second = (
                heard.log_evidence(o.model, f) for o, f in zip(origins, fits, strict=True)
            )
            best, why = (
                int(second > first),
                f", whose log-evidence leads by {abs(first - second):.0f}",
            )
        origin, (matrix, freedom, _) = origins[best], fits[best]
        name = "the profile" if origin.profile.frames else origin.note
        kind = "the training speakers'" if len(priors[best].axes) else "its"
        note = (
            f"built on {name}{why}; the speech freed {freedom:.0f} of a transform's {matrix.size} "
            f"entries from {kind} prior"
        )
        narrow = matrix.astype(np.float16 if abs(matrix).max() < 6e4 else np.float32)
        return replace(origin.profile, transform=narrow), note
