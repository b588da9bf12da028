"""The one loop over a speaker's speech: search, learn from the labels, and search again.

Decoding, forced alignment and the segmentation of a long recording differ only in their `Search`.
"""

from typing import NamedTuple, Protocol

from ...adaptation.formats.adapted import AdaptedModel
from ...adaptation.gmm.labels import LabelledUtterance, Labels
from .learner import Learner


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
