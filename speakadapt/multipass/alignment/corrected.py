"""What someone's corrections do to the utterance that they are of: its labels, and its result."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...asr.search.aligner import ForcedPath
from ...asr.search.timing import Interval
from ...asr.system.system import System
from ...kaldi.sequences import Posterior
from .pairing import anchors, word_pairs
from .result import UNTRANSCRIBED, AlignedWord, Alignment, Omission, Span
from .utterance import Piece, words_of


def retimed(word: AlignedWord, move: Callable[[float], float]) -> AlignedWord:
    phones = [replace(phone, start=move(phone.start), end=move(phone.end)) for phone in word.phones]
    return replace(word, start=move(word.start), end=move(word.end), phones=phones)


def with_words(alignment: Alignment, words: list[AlignedWord]) -> Alignment:
    """Its lines take their times from these words."""
    lines, placed = [], [(word.span[0], word) for word in words if word.span]
    places = [place for place, _ in placed]
    for line in alignment.lines:
        in_line = [word for _, word in placed[slice(*np.searchsorted(places, line.span))]]
        start, end = (in_line[0].start, in_line[-1].end) if in_line else (None, None)
        lines.append(replace(line, start=start, end=end))
    return replace(alignment, words=words, lines=lines)


def corrected_labels(system: System, piece: Piece, path: ForcedPath) -> Posterior:
    """The path's labels, stretched in time until its boundaries are the corrected ones."""
    utterance, names, (first, stop) = piece.utterance, system.lang.phone_names, piece.bounds
    automatic = [
        AlignedWord(
            utterance.text[slice(*span)],
            *(phones[0].start, phones[-1].end, 0, span),
            [Interval(names[phone.number], phone.start, phone.end, 0) for phone in phones],
        )
        for span, phones in words_of(system, piece, path)
        if span
    ]
    by_hand = (
        retimed(word, lambda time: utterance.timeline.speech_time(time) / utterance.frame_shift)
        for word in utterance.corrected
    )
    inside = [word for word in by_hand if first < word.end and word.start < stop]
    pairs = np.array([(first, first), *anchors(inside, automatic), (stop, stop)]).clip(first, stop)
    sources = np.interp(np.arange(first, stop) + 0.5, *np.maximum.accumulate(pairs).T)
    rows = (sources.astype(int) - first).clip(max=piece.length - 1)
    return Posterior.from_alignment(path.ids[rows]).at(~path.is_noise[rows])


def _stretched(word: AlignedWord, to: Interval) -> AlignedWord:
    times = ([word.start, word.end], [to.start, to.end])
    return retimed(word, lambda time: float(np.interp(time, *times)))


def as_corrected(alignment: Alignment, corrected: Sequence[AlignedWord]) -> Alignment:
    """The corrected words, each with the place in the text of the word that it stands for."""
    written: list[tuple[Span, Interval]] = [(w.span, w) for w in alignment.words if w.span]
    written += [(w.span, Interval(w.label, w.time, w.time, 0)) for w in alignment.omitted]
    written.sort(key=lambda entry: entry[0])
    pairs = dict(word_pairs(corrected, [word for _, word in written]))
    # Between two that match, as many words as the text has there are respelt ones.
    for (i, j), (m, n) in pairwise([(-1, -1), *pairs.items(), (len(corrected), len(written))]):
        gap = [k for k in range(i + 1, m) if corrected[k].label != UNTRANSCRIBED]
        pairs |= dict(zip(gap, range(j + 1, n), strict=False)) if len(gap) == n - j - 1 else {}
    words = []
    for place, word in enumerate(corrected):
        span, automatic = written[pairs[place]] if place in pairs else (None, None)
        if not word.phones and isinstance(automatic, AlignedWord):  # Only the words were corrected.
            word = replace(word, phones=_stretched(automatic, word).phones)
        words.append(replace(word, span=span))
    kept, reasons = {word.span for word in words}, {w.span: w.reason for w in alignment.omitted}
    omitted = [
        Omission(word.label, word.start, span, reasons.get(span, "text that the correction lacks"))
        for span, word in written
        if span not in kept
    ]
    result = with_words(alignment, words)
    lines = [replace(line, score=float(line.start is not None)) for line in result.lines]
    return replace(result, score=1.0, omitted=omitted, lines=lines, doubts=[])
