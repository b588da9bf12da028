"""A profile made ready for decoding, and what it is learnt from."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from ..acoustic.accumulate import Frames, Silence, assign
from ..acoustic.features import transform
from ..acoustic.model import Model
from ..auto.policy import Labels, Policy
from ..formats.profile import Profile
from ..kaldi.reader import Array
from ..kaldi.sequences import Posterior
from .system import System


class AdaptedModel(NamedTuple):
    profile: Profile
    model: Model
    note: str = "unadapted"  # What was chosen and why, for the log.

    @classmethod
    def of(cls, system: System, profile: Profile | None, note: str = "") -> "AdaptedModel":
        if profile is None:
            return cls(Profile(system.plain_model.fingerprint), system.plain_model)
        base = system.model_for(profile.fingerprint)
        return cls(
            profile, profile.apply(base, system.dictionary_for(base)), note or "as its profile says"
        )

    def transformed(self, features: Array) -> Array:
        """The features that `model` expects."""
        matrix = self.profile.transform
        return features if matrix is None else transform(features, matrix)


class LabelledUtterance(NamedTuple):
    features: Array  # Without any speaker's transform.
    posterior: Posterior


def frames_of(model: Model, speech: Sequence[LabelledUtterance], silence: Silence) -> list[Frames]:
    weights = silence.id_weights(model)
    return [assign(model, *utterance, weights) for utterance in speech]


class Learner(Protocol):
    """One way from labelled speech to an adapted model."""

    @property
    def policy(self) -> Policy:
        """Its limits on the passes and on what is kept of earlier speech hold for any method."""

    @property
    def passes(self) -> int:
        """The most times to learn from a pass's own words and decode again."""

    @property
    def least_passes(self) -> int:
        """Before this many, unchanged words do not end the loop."""

    @property
    def transforms(self) -> bool:
        """Whether it estimates feature transforms."""

    @property
    def soft_labels(self) -> bool:
        """Whether it learns from a pass's lattice posteriors, and not from its best path alone."""

    @property
    def rescores(self) -> bool:
        """Whether a pass may rescore the last lattices in place of a new search."""

    def __call__(
        self,
        speech: Sequence[LabelledUtterance],
        prior: AdaptedModel,
        current: AdaptedModel,
        labels: Labels,
        is_first: bool = False,
    ) -> AdaptedModel:
        """Add to `prior` what the speech shows. `current` is the best model so far.

        `is_first` says that the labels are those of the first pass.
        """
