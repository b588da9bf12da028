"""Recognising a long recording with a language model of its own transcript."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..auto.learner import AutoLearner
from ..experiment.graph_folder import lexicon_of_words
from ..experiment.system import System
from ..formats.adapted import AdaptedModel
from ..kaldi.reader import Array
from ..kaldi.sequences import Posterior
from ..methods.learner import LabelledUtterance, Labels, Learner
from ..search.decoder import Beam, BestPath, Search
from ..search.hclg import compile_graph
from ..search.ngrams import estimate_ngrams, grammar_graph
from ..search.threads import in_order
from ..search.timing import WordAligner
from ..search.written import Token
from .alignment import SpeakerAligner
from .speaker_search import AlignmentOptions

_WINDOW_FRAMES = 2000  # The recording is searched in windows of this length.
_BEAM = Beam(13.0, 2000, 200, 0.083333)
# Where the model does not suit the channel, the text must count for more.
_STRICT_ORDER, _STRICT_BEAM = 4, _BEAM._replace(acoustic_scale=0.06)
_SECTION_FRAMES = 20000  # Each section of this length then has an n-gram of the text near it...
_SLACK_WORDS = 800  # ...which reaches so far beyond where an even pace would put the section.
_MOST_ROUNDS, _LEAST_GROWTH = 5, 1.1  # It adapts while the matching words grow by this factor.
_END_FRAMES, _END_ROUNDS = 3000, 3  # Of the forced alignment of the recording's two ends.


class HeardWord(NamedTuple):
    word: int
    start: int  # In frames.
    end: int


class _Hearing(NamedTuple):
    adapted: AdaptedModel
    words: list[HeardWord]
    alignment: Array  # (T,) transition-ids, which are 0 where there is no path.


class _Listener:
    """Decodes speech with an n-gram of one transcript's `words`."""

    def __init__(
        self, system: System, words: list[int], order: int, beam: Beam, threads: int
    ) -> None:
        lexicon, backoff = lexicon_of_words(system, set(words))
        grammar = grammar_graph(estimate_ngrams([words], order), backoff)
        graph = compile_graph(lexicon, grammar, system.tree, system.model.hmms())
        self._search, self._beam, self._threads = Search(system.model, graph), beam, threads
        self._timing = WordAligner(system.model, system.paths.lang)

    def __call__(self, adapted: AdaptedModel, features: Array) -> _Hearing:
        def search(start: int) -> BestPath | None:
            window = adapted.transformed(features[start : start + _WINDOW_FRAMES])
            return self._search(adapted.model, window, self._beam)

        heard, ids = list[HeardWord](), np.zeros(len(features), np.int32)
        starts = range(0, len(features), _WINDOW_FRAMES)
        for start, path in zip(starts, in_order(search, starts, self._threads), strict=True):
            if path is None:
                continue
            ids[start : start + _WINDOW_FRAMES] = path.alignment
            words = path.words.tolist()
            spans = self._timing(words, path.alignment, complete=False)
            for word, span in zip(words, spans, strict=True):
                heard.append(HeardWord(word, start + span.start, start + span.stop))
        return _Hearing(adapted, heard, ids)


def hear_unadapted(
    system: System, start: AdaptedModel, features: Array, words: list[int], threads: int
) -> list[HeardWord]:
    """One pass with a bigram, which is enough for clear speech."""
    return _Listener(system, words, 2, _BEAM, threads)(start, features).words


def _adapted_to_ends(
    system: System, learner: Learner, start: AdaptedModel, features: Array, tokens: Sequence[Token]
) -> AdaptedModel:
    """Adapt on a forced alignment of each end of the recording with as large a share of the text.

    In a reverberant room this succeeds where the unadapted model recognises nothing.
    """
    count = max(len(tokens) * _END_FRAMES // len(features), 1)
    speech = [features[:_END_FRAMES], features[-_END_FRAMES:]]
    graphs = list(filter(None, map(system.aligner.graph, (tokens[:count], tokens[-count:]))))
    if len(graphs) < len(speech) or count > _END_FRAMES / 10:  # Nobody speaks so fast.
        return start
    aligner = SpeakerAligner(system, learner, speech, graphs, AlignmentOptions(40.0, 80.0))
    aligned = aligner.search.align(start)
    for _ in range(_END_ROUNDS):
        aligned = aligner.adapt(start, aligned, [True, True])
    return aligned.adapted


def _ngrams(words: Sequence[int]) -> list[tuple[int, ...]]:
    return list(zip(*(words[shift:] for shift in range(_STRICT_ORDER)), strict=False))


def hear_adapted(
    system: System,
    start: AdaptedModel,
    features: Array,
    tokens: Sequence[Token],
    words: list[int],
    threads: int,
) -> list[HeardWord]:
    """With a stricter n-gram, after adapting. `words` are the ids of the known `tokens`."""

    def listener_at(frame: int) -> _Listener:
        first, last = (len(words) * at // len(features) for at in (frame, frame + _SECTION_FRAMES))
        near = words[max(first - _SLACK_WORDS, 0) : last + _SLACK_WORDS]
        return _Listener(system, near, _STRICT_ORDER, _STRICT_BEAM, threads)

    listen, sample = listener_at(0), features[:_SECTION_FRAMES]
    learner, written = AutoLearner(system, system.pipeline), set(_ngrams(words))

    def inner(heard: list[HeardWord]) -> list[HeardWord]:
        """At the ends, a model can repeat a forced alignment that was wrong."""
        return [own for own in heard if _END_FRAMES <= own.start < len(features) - _END_FRAMES]

    def matches(hearing: _Hearing) -> int:
        return sum(ngram in written for ngram in _ngrams([w.word for w in inner(hearing.words)]))

    def improved(hearing: _Hearing) -> _Hearing:
        labels = Posterior.from_alignment(hearing.alignment).at(hearing.alignment > 0)
        speech = [LabelledUtterance(sample, labels)]
        return listen(learner.update(speech, start, hearing.adapted, Labels.RECOGNISED), sample)

    # The ends mislead where the text begins or ends elsewhere than the speech, so both are tried.
    beginnings = (start, _adapted_to_ends(system, learner, start, features, tokens))
    best = max((improved(listen(adapted, sample)) for adapted in beginnings), key=matches)
    for _ in range(_MOST_ROUNDS):
        before, best = matches(best), max(best, improved(best), key=matches)
        if matches(best) <= _LEAST_GROWTH * before:
            break
    heard = best.words
    for frame in range(_SECTION_FRAMES, len(features), _SECTION_FRAMES):
        section = listener_at(frame)(best.adapted, features[frame : frame + _SECTION_FRAMES])
        heard += [HeardWord(word, frame + first, frame + end) for word, first, end in section.words]
    return inner(heard)
