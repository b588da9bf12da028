"""Where the recognised words lie, and how sure the recogniser is of each."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ..acoustic.model import Model
from ..kaldi.errors import InputError
from ..kaldi.reader import Array
from ..kaldi.sequences import Posterior
from ..kaldi.text import read_lines
from .decoder import BestPath

Pronunciations = dict[int, list[tuple[int, ...]]]  # Word 0 is the optional silence.
Rated = list[tuple[float, slice]]  # Each word's confidence and frames.
BEAM = 6.0  # Rivals within it lower a word's confidence.


def read_align_lexicon(rxfilename: str) -> Pronunciations:
    """phones/align_lexicon.int: lines of 'word word phone...'."""
    lexicon = defaultdict(list)
    for number, line in read_lines(rxfilename):
        fields = line.split()
        if len(fields) < 3 or not all(field.isdigit() and len(field) < 10 for field in fields):
            raise InputError(f"{rxfilename}, line {number}: expected 'word word phone...' as ids")
        lexicon[int(fields[0])].append(tuple(map(int, fields[2:])))
    return dict(lexicon)


def phone_starts(model: Model, alignment: Array) -> Array:
    """The first frame of each phone, then the length. Self-loops may follow their transition."""
    hmms = model.hmms()
    forward = np.flatnonzero(~hmms.is_loop[alignment])
    reordered = not hmms.is_loop[alignment[0]]
    after = np.r_[forward[1:], len(alignment)] if reordered else forward + 1
    return np.unique(np.r_[0, after[hmms.ends_phone[alignment[forward]]], len(alignment)])


def word_spans(
    model: Model, lexicon: Pronunciations, words: Sequence[int], alignment: Array
) -> list[slice] | None:
    """Each word's frames; None if the lexicon cannot spell the aligned phones."""
    starts = phone_starts(model, alignment).tolist()
    phones = tuple(model.phone_of_id[alignment[starts[:-1]]].tolist())
    reached: list[dict[int, list[slice]]] = [{0: []}, *({} for _ in phones)]
    for at in range(len(phones)):  # reached[phones read][words read] holds those words' spans.
        for done, spans in reached[at].items():
            for word in (*words[done : done + 1], 0):
                for spelling in lexicon.get(word, ()):
                    end = at + len(spelling)
                    if phones[at:end] == spelling:
                        longer = [*spans, slice(starts[at], starts[end])] if word else spans
                        reached[end].setdefault(len(longer), longer)
    return reached[-1].get(len(words))


def lattice_confidence(model: Model, alignment: Array, posterior: Posterior) -> Array:
    """(T,): the lattice's posterior for the best path's phone at each frame."""
    agrees = model.phone_of_id[posterior.ids] == model.phone_of_id[alignment[posterior.frames]]
    return np.bincount(posterior.frames, posterior.weights * agrees, len(alignment))


def acoustic_confidence(model: Model, alignment: Array, log_likelihoods: Array) -> Array:
    """(T,): the aligned pdf's log-likelihood less the best pdf's, from (T, P) scores."""
    aligned = log_likelihoods[np.arange(len(alignment)), model.pdf_of_id[alignment]]
    return aligned - log_likelihoods.max(axis=1)


def rate_path(model: Model, lexicon: Pronunciations, path: BestPath) -> Rated:
    """By the posterior of the path's phones. A path that the lexicon cannot spell has no words."""
    spans = word_spans(model, lexicon, path.words.tolist(), path.alignment) or []
    scores = lattice_confidence(model, path.alignment, path.posterior)
    return [(float(scores[span].mean()), span) for span in spans]


def without_worst(
    posteriors: Sequence[Posterior], rated: Sequence[Rated], share: float
) -> list[Posterior]:
    """Leave out the frames of the least confident `share` of all these utterances' words."""
    words = [(score, number, span) for number, own in enumerate(rated) for score, span in own]
    kept = [np.ones(posterior.num_frames, bool) for posterior in posteriors]
    for _, number, span in sorted(words, key=lambda word: word[0])[
        : int(share * len(words) + 1e-9)
    ]:
        kept[number][span] = False
    return [
        Posterior(length, frames[mask[frames]], ids[mask[frames]], weights[mask[frames]])
        for (length, frames, ids, weights), mask in zip(posteriors, kept, strict=True)
    ]
