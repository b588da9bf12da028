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
from ..methods.map_fmllr import TransformFit, TransformPrior, map_fmllr, worth
from .system import System
from .voice import Labelled, Voice, frames_of

_FLOOR = 1e-3  # Of a Gaussian's share of a frame.
_FINAL_FRAMES = 2000  # From here on, final.mdl with a learnt prior beats final.alimdl.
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
        shares = shares._replace(posteriors=shares.posteriors * worth(self.frames)[shares.rows])
        inputs = np.column_stack([self.frames.features, np.ones(len(self.frames.pdfs), np.float32)])
        stats = shared_statistics(target, shares, inputs)
        return map_fmllr(self.system.model, stats, prior, self.voice.profile.transform)

    def log_evidence(self, model: Model, fit: TransformFit) -> float:
        """The frames' likelihood with the transform integrated out, by Laplace's method."""
        scores = _share(model, self.frames, fit.matrix).log_likelihoods + log_determinant(
            fit.matrix
        )
        return float((self.frames.weights * worth(self.frames)) @ scores) - fit.cost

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


def _usual_prior(system: System, base: Model) -> TransformPrior:
    dictionary = system.dictionary_for(base)
    if dictionary is not None and "fmllr" in dictionary.parts:
        return TransformPrior(dictionary["fmllr_mean"], dictionary["fmllr_axes"])
    return TransformPrior.around(identity(base.dim))


def transform_for_final(system: System, speech: Sequence[Labelled], now: Voice) -> Array:
    """A transform for the unadapted final.mdl, which is what Kaldi's scripts take."""
    prior = _usual_prior(system, system.model)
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
    soft_labels: bool = True
    common: Voice | None = None  # final.mdl with what the speakers have in common.

    @property
    def transforms(self) -> bool:
        return self.form != "none"

    def __call__(
        self, speech: Sequence[Labelled], start: Voice, now: Voice, number: int | None
    ) -> Voice:
        system, supervised = self.system, number is None
        for iteration in range(self.iters + supervised):
            heard = Heard.of(system, speech, now, self.silence_weight)
            total = float(heard.frames.weights.sum(dtype=np.float64))
            if total < max(self.method.min_frames, 1):
                return start._replace(note=f"only {total:.3g} usable frames, so {start.note}")
            inertia = min(start.profile.frames, _MOST_INERTIA_FRAMES) / total
            origins = self._origins(start, total, supervised)
            is_model_first = supervised and self._is_model_first(origins[-1])
            if not self.transforms or (is_model_first and not iteration):
                prior, note = origins[-1].profile, f"built on {origins[-1].note}; no transform"
            else:
                prior, note = self._choose(
                    heard, origins, inertia, now.model if is_model_first else None
                )
            base = system.model_for(prior.fingerprint)
            outcome = adapt_speaker(
                self.method.for_labels(supervised),
                base,
                heard.statistics(base, prior.transform),
                system.dictionary_for(base),
                prior,
                inertia,
            )
            profile = replace(outcome.profile.compacted(), frames=start.profile.frames + total)
            now = Voice.of(system, profile, f"{note}; {outcome.warning or outcome.note}")
        return now

    def _is_model_first(self, origin: Voice) -> bool:
        """Training speakers' offsets on plain features hold what a transform would do.

        Given true labels they go first, and the transform takes what they leave.
        """
        system, base = self.system, self.system.model_for(origin.profile.fingerprint)
        is_plain = base is system.plain_model or not system.is_sat
        return is_plain and system.dictionary_for(base) is not None

    def _origins(self, start: Voice, frames: float, supervised: bool) -> list[Voice]:
        """What the voice is built on; two, if the evidence is to choose."""
        system = self.system
        if start.profile.is_adapted:
            return [start._replace(note="the profile")]
        final = self.common or Voice(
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
        if frames >= _FINAL_FRAMES or (is_learnt and system.plain_dictionary is None):
            return [final] if supervised else [final, plain]
        return [plain._replace(note=f"{plain.note}, for under {_FINAL_FRAMES} frames")]

    def _prior(self, origin: Voice, inertia: float) -> TransformPrior:
        if (matrix := origin.profile.transform) is None:
            prior = _usual_prior(self.system, self.system.model_for(origin.profile.fingerprint))
        else:
            prior = TransformPrior.around(matrix.astype(np.float64))
        return prior._replace(inertia=inertia, form=self.form)

    def _choose(
        self, heard: Heard, origins: list[Voice], inertia: float, target: Model | None
    ) -> tuple[Profile, str]:
        """An origin's profile, with its transform; and why."""

        def fit(origin: Voice) -> TransformFit:
            return heard.fit_transform(target or origin.model, self._prior(origin, inertia))

        origin, why = origins[0], ""
        found = fit(origin)
        if len(origins) > 1:
            other = fit(origins[1])
            lead = heard.log_evidence(origin.model, found) - heard.log_evidence(
                origins[1].model, other
            )
            origin, found = (origin, found) if lead >= 0 else (origins[1], other)
            why = f", whose log-evidence leads by {abs(lead):.0f}"
        matrix = found.matrix
        freed = f"{found.freedom:.0f} of the transform's {matrix.size} entries"
        note = f"built on {origin.note}{why}; the speech freed {freed} from their prior"
        narrow = matrix.astype(np.float16 if abs(matrix).max() < 6e4 else np.float32)
        return replace(origin.profile, transform=narrow), note
