"""A method's interface to a speaker's passes, and the one loop of searching and learning.

Decoding, forced alignment and the segmentation of a long recording differ only in their `Search`.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol, Self

from ...adaptation.formats.adapted import AdaptedModel, Models
from ...adaptation.formats.profile import Profile
from ...adaptation.gmm.accumulate import LabelledUtterance, Labels
from ...kaldi.arrays import Array
from ...kaldi.transforms import identity


class Learner:
    """Turns labelled speech into an adapted model. Only `update` must be overridden."""

    models: Models
    passes: int  # The most times to learn from a pass's words and decode again.
    transforms: bool  # Whether it estimates feature transforms.
    denoises = False  # Whether it chooses what noise and reverberation to remove.
    least_passes = 1  # Before this many passes, unchanged words do not end the loop.
    soft_labels = False  # Whether it learns from lattice posteriors and not the best path alone.
    rescores = False  # Whether a pass may rescore the last lattices in place of a new search.

    def update(
        self,
        speech: Sequence[LabelledUtterance],
        prior: AdaptedModel,
        current: AdaptedModel,
        labels: Labels,
        is_first: bool = False,
    ) -> AdaptedModel:
        """Add to `prior` what the speech shows. `current` gives the Gaussians' posteriors.

        `is_first` says that the labels are those of the first pass.
        """
        raise NotImplementedError

    def enrol(
        self, speech: Sequence[LabelledUtterance], prior: AdaptedModel, is_session: bool
    ) -> AdaptedModel:
        """Learn from transcribed speech.

        If it `is_session` of its own, later speech will have other cepstral means.
        """
        return self.update(speech, prior, prior, Labels.TRANSCRIPT)

    def kaldi_transform(self, speech: Sequence[LabelledUtterance], adapted: AdaptedModel) -> Array:
        """The (D, D + 1) transform for the unadapted final.mdl, which Kaldi's scripts expect."""
        matrix = adapted.profile.transform
        return identity(adapted.model.dim) if matrix is None else matrix

    def unrounded(self) -> Self:
        """For models that only label speech, or that are never stored."""
        return self

    def count_folds(self, utterances: Sequence[Array]) -> int:
        """Into how many folds the last pass divides these utterances, or 0 if it does not."""
        return 0

    def for_held_out(
        self, speech: Sequence[LabelledUtterance], prior: AdaptedModel, current: AdaptedModel
    ) -> AdaptedModel:
        """A model for decoding other utterances than these, whose labels were recognised."""
        return self.update(speech, prior, current, Labels.HELD_OUT)


class Search(Protocol):
    """Some speech, with the results of its last search."""

    def labels(self) -> list[LabelledUtterance]:
        """What is to be learnt from those results."""

    def repeat(self, adapted: AdaptedModel) -> bool:
        """Search with this model, and say whether the results have settled."""


class Adaptation(NamedTuple):
    adapted: AdaptedModel
    speech: list[LabelledUtterance]  # What `adapted` was learnt from.
    rounds: int


def adapt_until_settled(
    learner: Learner,
    search: Search,
    prior: AdaptedModel,
    current: AdaptedModel,
    most_rounds: int,
    is_resumed: bool = False,
) -> Adaptation:
    """`current` made the first search. Each round adds to `prior` what the last search shows.

    If it `is_resumed`, that search was not the speaker's first.
    The labels count as recognised even where the words are known: detailed parameters would learn
    an alignment's errors, as they would a decoding's.
    """
    result = Adaptation(current, [], 0)
    while result.rounds < most_rounds and (speech := search.labels()):
        is_first = not (result.rounds or is_resumed)
        adapted = learner.update(speech, prior, result.adapted, Labels.RECOGNISED, is_first)
        result = Adaptation(adapted, speech, result.rounds + 1)
        if search.repeat(adapted) and result.rounds >= learner.least_passes:
            break
    return result


def chooses_denoising(learner: Learner, profile: Profile | None, learns: bool) -> bool:
    """A profile that was learnt without denoising is never given any later."""
    is_new = profile is None or not profile.is_adapted
    return learner.denoises and (bool(profile and profile.denoising) or (learns and is_new))
