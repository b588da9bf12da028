"""Recognising a long recording with a language model of its own transcript."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ...adaptation.formats.adapted import AdaptedModel
from ...adaptation.gmm.accumulate import LabelledUtterance
from ...asr.lang.ngrams import estimate_ngrams, grammar_graph
from ...asr.search.decoder import BEAM, BestPath, Search
from ...asr.search.hclg import compile_graph
from ...asr.search.timing import WordTimer
from ...asr.system.graph_folder import lexicon_of_words
from ...asr.system.system import System
from ...kaldi.arrays import Array
from ...kaldi.pipeline import Features
from ...kaldi.sequences import Posterior
from ...runner.threads import in_order
from ..learners.auto import AutoLearner
from ..learners.learner import adapt_until_settled
from .policy import POLICY

# So much of each end of a recording is force-aligned, to start the adaptation.
END_FRAMES = POLICY.longest_utterance // 2


class RecognisedWord(NamedTuple):
    word: int
    start: int  # In the recording's frames.
    end: int


class Hypothesis(NamedTuple):
    adapted: AdaptedModel
    words: list[RecognisedWord]
    alignment: Array  # (T,) transition-ids, which are 0 where there is no path.


class BiasedLmDecoder:
    """Decodes with a bigram of a transcript's `words`, which counts for more if it `is_strict`."""

    def __init__(self, system: System, words: list[int], is_strict: bool, threads: int) -> None:
        order = 2
        self._beam = BEAM._replace(max_active=2000)
        self._threads = threads
        if is_strict:
            order = POLICY.strict_order
            self._beam = self._beam._replace(acoustic_scale=POLICY.strict_acoustic_scale)
        lexicon, backoff = lexicon_of_words(system, set(words))
        grammar = grammar_graph(estimate_ngrams([words], order), backoff)
        graph = compile_graph(lexicon, grammar, system.tree, system.model.hmms())
        self._search = Search(system.model, graph)
        self._timer = WordTimer(system.model, system.lang.pronunciations(set(words)))

    def __call__(self, adapted: AdaptedModel, features: Features, frames: range) -> Hypothesis:
        """Of some of the frames, a window at a time."""

        def search(start: int) -> BestPath | None:
            window = features[start : min(start + POLICY.longest_piece, frames.stop)]
            return self._search(adapted.model, adapted.transformed(window), self._beam)

        found, ids = list[RecognisedWord](), np.zeros(len(frames), np.int32)
        starts = frames[:: POLICY.longest_piece]
        for start, path in zip(starts, in_order(search, starts, self._threads), strict=True):
            if path is None:
                continue
            ids[start - frames.start :][: len(path.alignment)] = path.alignment
            words = path.words.tolist()
            spans = self._timer.spans(words, path.alignment, complete=False) or ()
            for word, span in zip(words, spans, strict=True):
                found.append(RecognisedWord(word, start + span.start, start + span.stop))
        return Hypothesis(adapted, found, ids)


def decode_unadapted(
    system: System, start: AdaptedModel, features: Features, words: list[int], threads: int
) -> list[RecognisedWord]:
    """One pass with a bigram, which is enough for clear speech."""
    decode = BiasedLmDecoder(system, words, False, threads)
    return decode(start, features, range(len(features))).words


def _ngrams(words: Sequence[int]) -> list[tuple[int, ...]]:
    return list(zip(*(words[shift:] for shift in range(POLICY.strict_order)), strict=False))


def _away_from_ends(words: Iterable[RecognisedWord], length: int) -> list[RecognisedWord]:
    """At the ends, a model can repeat a forced alignment that was wrong."""
    return [word for word in words if END_FRAMES <= word.start < length - END_FRAMES]


class _BiasedSearch:
    """The speaker's loop on a recording's first section, while ever more text is recognised."""

    def __init__(
        self, decode: BiasedLmDecoder, features: Features, words: list[int], first: AdaptedModel
    ) -> None:
        self._decode, self._features, self._written = decode, features, set(_ngrams(words))
        self._frames = range(min(len(features), POLICY.sample_frames))
        self.best = decode(first, features, self._frames)
        self.matches = -1  # The first search is no rival: it may only repeat what it has learnt.

    def labels(self) -> list[LabelledUtterance]:
        ids = self.best.alignment
        labels = Posterior.from_alignment(ids).at(ids > 0)
        return [LabelledUtterance(self._features[: len(ids)], labels)]

    def repeat(self, adapted: AdaptedModel) -> bool:
        found = self._decode(adapted, self._features, self._frames)
        words = [word.word for word in _away_from_ends(found.words, len(self._features))]
        if (matches := sum(ngram in self._written for ngram in _ngrams(words))) <= self.matches:
            return True
        self.best, self.matches = found, matches
        return False


def decode_adapted(
    system: System,
    starts: Sequence[AdaptedModel],
    features: Features,
    words: list[int],
    threads: int,
) -> list[RecognisedWord]:
    """With a strict n-gram, after adapting the first of `starts` on the best labels that any gives.

    Each section of the recording has an n-gram of the text near where an even pace would put it.
    """
    size, length = POLICY.sample_frames, len(features)

    def decoder_at(frame: int) -> BiasedLmDecoder:
        first, last = (len(words) * at // length for at in (frame, frame + size))
        slack = size // POLICY.word_frames
        return BiasedLmDecoder(system, words[max(first - slack, 0) : last + slack], True, threads)

    learner, decode, prior = AutoLearner(system, system.pipeline), decoder_at(0), starts[0]
    searches = [_BiasedSearch(decode, features, words, start) for start in starts]
    for search, start in zip(searches, starts, strict=True):
        adapt_until_settled(learner, search, prior, start, 1)
    search = max(searches, key=lambda search: search.matches)
    adapt_until_settled(learner, search, prior, search.best.adapted, POLICY.rounds)
    adapted, found, _ = search.best
    for frame in range(size, length, size):
        found += decoder_at(frame)(adapted, features, range(frame, min(frame + size, length))).words
    return _away_from_ends(found, length)
