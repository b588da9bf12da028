"""The interface between a speaker's passes and a method of adaptation."""

from collections.abc import Sequence

from ...adaptation.formats.adapted import AdaptedModel, Models
from ...adaptation.gmm.labels import LabelledUtterance, Labels
from ...adaptation.gmm.transforms import identity
from ...kaldi.reader import Array


class Learner:
    """Turns labelled speech into an adapted model. Only `update` must be overridden."""

    models: Models
    passes: int  # The most times to learn from a pass's words and decode again.
    transforms: bool  # Whether it estimates feature transforms.
    denoises = False  # Whether it chooses what to remove from speech that comes as audio.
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
        self, speech: Sequence[LabelledUtterance], prior: AdaptedModel, later: Sequence[Array]
    ) -> AdaptedModel:
        """Learn from transcribed speech.

        `later` holds the features that will be decoded, if they have cepstral means of their own.
        """
        return self.update(speech, prior, prior, Labels.TRANSCRIPT)

    def kaldi_transform(self, speech: Sequence[LabelledUtterance], adapted: AdaptedModel) -> Array:
        """The (D, D + 1) transform for the unadapted final.mdl, which Kaldi's scripts expect."""
        matrix = adapted.profile.transform
        return identity(adapted.model.dim) if matrix is None else matrix

    def count_folds(self, utterances: Sequence[Array]) -> int:
        """Into how many folds the last pass divides these utterances, or 0 if it does not."""
        return 0

    def for_held_out(
        self, speech: Sequence[LabelledUtterance], prior: AdaptedModel, current: AdaptedModel
    ) -> AdaptedModel:
        """A model for decoding other utterances than these, whose labels were recognised."""
        return self.update(speech, prior, current, Labels.HELD_OUT)
