"""How sure the recogniser is of a path's phones, for choosing the words to learn from."""

from collections.abc import Sequence

import numpy as np

from ...adaptation.gmm.model import Model
from ...kaldi.arrays import Array
from ...kaldi.sequences import Posterior
from ..lang.lang import Pronunciations
from .decoder import BestPath
from .timing import WordTimer

Rated = list[tuple[float, slice]]  # Each word's confidence and frames.


def lattice_confidence(model: Model, alignment: Array, posterior: Posterior) -> Array:
    """(T,): the lattice's posterior for the best path's phone at each frame."""
    agrees = model.phone_of_id[posterior.ids] == model.phone_of_id[alignment[posterior.frames]]
    return np.bincount(posterior.frames, posterior.weights * agrees, len(alignment))


def acoustic_confidence(model: Model, alignment: Array, log_likelihoods: Array) -> Array:
    """(T,): the aligned pdf's log-likelihood less the best pdf's, from (T, P) scores."""
    aligned = log_likelihoods[np.arange(len(alignment)), model.pdf_of_id[alignment]]
    return aligned - log_likelihoods.max(axis=1)


def rate_path(model: Model, lexicon: Pronunciations, path: BestPath) -> Rated:
    """Each word's confidence, from its phones' posteriors; none if the lexicon lacks a word."""
    spans = WordTimer(model, lexicon).spans(path.words.tolist(), path.alignment) or []
    scores = lattice_confidence(model, path.alignment, path.posterior)
    return [(float(scores[span].mean()), span) for span in spans]


def without_worst(
    posteriors: Sequence[Posterior], rated: Sequence[Rated], share: float
) -> list[Posterior]:
    """Leave out the frames of the least confident `share` of all these utterances' words."""
    words = [
        (score, number, span)
        for number, rated_words in enumerate(rated)
        for score, span in rated_words
    ]
    kept = [np.ones(posterior.num_frames, bool) for posterior in posteriors]
    for _, number, span in sorted(words, key=lambda word: word[0])[
        : int(share * len(words) + 1e-9)
    ]:
        kept[number][span] = False
    return [posterior.at(mask) for posterior, mask in zip(posteriors, kept, strict=True)]
