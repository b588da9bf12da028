"""Dividing a long recording and its rough transcript into utterances, at words that both share.

The recording is decoded with a bigram of its own transcript. Runs of recognised words that match
the text are the anchors, as in Moreno et al. (ICSLP 1998). The search's cost is proportional to
the speech, whatever the text leaves out or adds.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..auto.learner import AutoLearner
from ..experiment.graph_folder import lexicon_of_words
from ..experiment.system import System
from ..formats.adapted import AdaptedModel
from ..kaldi.reader import Array
from ..kaldi.sequences import Posterior
from ..methods.learner import LabelledUtterance, Labels
from ..search.decoder import Beam, BestPath, Search
from ..search.hclg import compile_graph
from ..search.ngrams import estimate_ngrams, grammar_graph
from ..search.threads import in_order
from ..search.timing import WordAligner
from ..search.written import Token

LONG_FRAMES, _LONG_WORDS = 3000, 120  # An utterance with more of either is divided.
_SHORTEST, _LONGEST, _MOST_WORDS = 800, 2000, 80  # What a piece should hold, in frames and words.
_AGREEING = 2  # A cut needs so many matching words on each side.
_BEAM = Beam(13.0, 2000, 200, 0.083333)
_WELL_MATCHED = 0.6  # With a smaller share of matching words, it adapts to those and tries again.


class Piece(NamedTuple):
    frames: slice
    tokens: slice


class _Heard(NamedTuple):
    word: int
    start: int
    end: int


class _Listener:
    """Decodes speech with a bigram of one transcript."""

    def __init__(self, system: System, words: list[int], threads: int) -> None:
        lexicon, backoff = lexicon_of_words(system, set(words))
        grammar = grammar_graph(estimate_ngrams([words], order=2), backoff)
        graph = compile_graph(lexicon, grammar, system.tree, system.model.hmms())
        self._search, self._threads = Search(system.model, graph), threads
        self._timing = WordAligner(system.model, system.paths.lang)

    def __call__(self, adapted: AdaptedModel, features: Array) -> tuple[list[_Heard], Array]:
        """The words, and the (T,) alignment, which is 0 where there is no path."""

        def search(start: int) -> BestPath | None:
            window = adapted.transformed(features[start : start + _LONGEST])
            return self._search(adapted.model, window, _BEAM)

        heard, ids = list[_Heard](), np.zeros(len(features), np.int32)
        starts = range(0, len(features), _LONGEST)
        for start, path in zip(starts, in_order(search, starts, self._threads), strict=True):
            if path is not None:
                ids[start : start + _LONGEST], words = path.alignment, path.words.tolist()
                spans = zip(words, self._timing(words, path.alignment, complete=False), strict=True)
                heard += [_Heard(word, start + own.start, start + own.stop) for word, own in spans]
        return heard, ids


def _matching_runs(heard: list[_Heard], words: list[int]) -> list[tuple[int, int, int]]:
    """Each run's first recognised word, its first word of the text, and its length."""
    from rapidfuzz.distance import Levenshtein

    blocks = Levenshtein.opcodes([own.word for own in heard], words).as_matching_blocks()
    return [(block.a, block.b, block.size) for block in blocks if block.size >= 2 * _AGREEING]


def _choose(cuts: list[tuple[int, int, int]], end: tuple[int, int]) -> list[Piece]:
    """From the possible cuts, each a frame, a token and the pause there, to pieces."""
    chosen, first = [(0, 0)], 0
    while first < len(cuts):
        frame, token = chosen[-1]
        if end[0] - frame <= _LONGEST and end[1] - token <= _MOST_WORDS:
            break
        last = first
        while (
            last < len(cuts)
            and cuts[last][0] - frame <= _LONGEST
            and cuts[last][1] - token <= _MOST_WORDS
        ):
            last += 1
        ripe = [n for n in range(first, last) if cuts[n][0] - frame >= _SHORTEST]
        best = max(ripe, key=lambda n: cuts[n][2]) if ripe else max(first, last - 1)
        chosen, first = [*chosen, cuts[best][:2]], best + 1
    return [Piece(slice(a[0], b[0]), slice(a[1], b[1])) for a, b in pairwise([*chosen, end])]


def divide(
    system: System, start: AdaptedModel, features: Array, tokens: Sequence[Token], threads: int = 1
) -> list[Piece]:
    """Consecutive pieces that cover all the frames and all the tokens."""
    numbers, oov = system.aligner.vocabulary.numbers, system.aligner.oov
    places = [n for n, token in enumerate(tokens) if token.word and numbers[token.word] != oov]
    words = [numbers[tokens[place].word or ""] for place in places]
    if (len(features) <= LONG_FRAMES and len(tokens) <= _LONG_WORDS) or len(words) < 2 * _AGREEING:
        return [Piece(slice(0, len(features)), slice(0, len(tokens)))]
    listen, adapted = _Listener(system, words, threads), start
    for attempt in range(3):
        heard, ids = listen(adapted, features)
        runs = _matching_runs(heard, words)
        if attempt == 2 or sum(size for *_, size in runs) >= _WELL_MATCHED * min(
            len(words), len(features) / 50
        ):
            break
        labelled = slice(0, 10 * LONG_FRAMES)
        speech = [
            LabelledUtterance(
                features[labelled], Posterior.from_alignment(ids[labelled]).at(ids > 0)
            )
        ]
        adapted = AutoLearner(system, system.pipeline).update(
            speech, start, adapted, Labels.RECOGNISED
        )
    cuts = [
        (
            (heard[a + n - 1].end + heard[a + n].start) // 2,
            places[b + n],
            heard[a + n].start - heard[a + n - 1].end,
        )
        for a, b, size in runs
        for n in range(_AGREEING, size - _AGREEING + 1)
        if places[b + n] == places[b + n - 1] + 1  # No unknown word lies at the cut.
    ]
    return _choose(cuts, (len(features), len(tokens)))
