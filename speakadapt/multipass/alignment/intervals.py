"""From the paths of an utterance's pieces to its words and phones, in seconds and with scores."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from ...asr.lang.written import Kind
from ...asr.search.timing import Interval
from ...asr.system.system import System
from ...kaldi.arrays import Array
from .phone_edges import PhoneEdges
from .policy import POLICY
from .result import UNTRANSCRIBED, AlignedWord, Alignment, Line, Omission, Span
from .rounds import AlignedPiece
from .score import Calibration, mean_of
from .utterance import Phone, Utterance, words_of

_NOT_SPOKEN = {
    Kind.WORD: "text that was not spoken",
    Kind.FRAGMENT: "text that was not spoken",
    Kind.ASIDE: "an aside that was not spoken",
    Kind.LABEL: "a label that was not spoken",
    Kind.MARK: "a mark with no sound of its own",
}


class _Intervals:
    def __init__(
        self,
        system: System,
        utterance: Utterance,
        pieces: Sequence[AlignedPiece],
        calibration: Calibration,
        phone_edges: PhoneEdges,
    ) -> None:
        self._system, self._utterance, self._pieces = system, utterance, pieces
        self._calibration, self._phone_edges = calibration, phone_edges
        self._frame_scores = np.full(len(utterance.features), np.nan, np.float32)
        self._is_speech = np.zeros(len(utterance.features), bool)
        for piece, _, _, fit in pieces:
            if fit:
                self._frame_scores[piece.frames] = calibration.over_chance(fit)
                self._is_speech[piece.frames] = fit.is_speech

    def _seconds(self, start: float, end: float) -> tuple[float, float]:
        """The times in the recording of a span of frames."""
        shift = self._utterance.frame_shift
        start, end = self._utterance.timeline.span(start * shift, end * shift)
        return round(start, 3), min(round(end, 3), self._utterance.end)

    def _score(self, frame_scores: float) -> float:
        return round(self._calibration.score(frame_scores), 4)

    def _speech_score(self, start: int, end: int) -> float:
        return self._score(mean_of(self._frame_scores[start:end][self._is_speech[start:end]]))

    def _unbroken(self, edges: Array) -> Array:
        """A word's boundaries in frames, pressed into one side of any long digital silence."""
        shift = self._utterance.frame_shift
        first, last = self._utterance.timeline.unbroken(edges[0] * shift, edges[-1] * shift)
        room = np.arange(len(edges)) / 2
        return edges.clip(first / shift + room, last / shift - room[::-1])

    def _word(self, span: Span, phones: list[Phone], edges: Array) -> AlignedWord:
        names, label = self._system.lang.phone_names, self._utterance.text[slice(*span)]
        means = np.array([mean_of(self._frame_scores[phone.start : phone.end]) for phone in phones])
        intervals = [
            Interval(names[phone.number], *self._seconds(*frames), self._score(mean))
            for phone, frames, mean in zip(
                phones, pairwise(self._unbroken(edges)), means, strict=True
            )
        ]
        if label[0] + label[-1] == "()" and not phones[0].is_noise:  # It was said as a word.
            label = label if self._system.lang.vocabulary.find(label) else label[1:-1]
        start, end, score = intervals[0].start, intervals[-1].end, self._score(mean_of(means))
        return AlignedWord(label, start, end, score, span, intervals)

    def _untranscribed(self, start: float, end: float, phone: int | None) -> AlignedWord:
        times = self._seconds(start, end)
        phones = (
            [] if phone is None else [Interval(self._system.lang.phone_names[phone], *times, 0)]
        )
        return AlignedWord(UNTRANSCRIBED, *times, 0.0, None, phones)

    def words(self) -> Iterator[tuple[AlignedWord, slice]]:
        """Each aligned word, with its frames."""
        for piece, _, path, _ in self._pieces:
            if path is None:
                yield self._untranscribed(*piece.bounds, None), piece.frames
                continue
            exact = piece.frames.start + self._phone_edges(piece, path)
            for span, phones in words_of(self._system, piece, path):
                start, end = phones[0].start, phones[-1].end
                edges = exact[[phones[0].place, *(phone.place + 1 for phone in phones)]]
                if span:
                    yield self._word(span, phones, edges), slice(start, end)
                elif end - start >= POLICY.word_frames:
                    word = self._untranscribed(edges[0], edges[-1], phones[0].number)
                    yield word, slice(start, end)

    def omitted(self, words: list[AlignedWord]) -> Iterator[Omission]:
        utterance, ends = self._utterance, {word.span: word.end for word in words}
        runs = [
            (aligned.piece.frames.start, aligned.piece.tokens, aligned.path)
            for aligned in self._pieces
        ]
        for frame, tokens, path in runs or [(0, utterance.tokens, None)]:
            time = self._seconds(frame, frame)[0]
            for span, kind in {token.span: token.kind for token in tokens}.items():
                if span in ends:
                    time = ends[span]
                    continue
                cause = "text that could not be aligned" if runs else "no sound for"
                reason = _NOT_SPOKEN[kind] if path else cause
                yield Omission(utterance.text[slice(*span)], time, span, reason)

    def lines(self, words: list[tuple[AlignedWord, slice]]) -> Iterator[Line]:
        placed = [(word.span[0], word, frames) for word, frames in words if word.span]
        places = [place for place, *_ in placed]
        for span in self._utterance.lines:
            text = self._utterance.text[slice(*span)]
            if in_line := placed[bisect_left(places, span[0]) : bisect_left(places, span[1])]:
                (_, first, head), (_, last, tail) = in_line[0], in_line[-1]
                score = self._speech_score(head.start, tail.stop)
                yield Line(text, first.start, last.end, score, span)
            else:
                yield Line(text, None, None, 0.0, span)

    def doubts(self, words: list[tuple[AlignedWord, slice]]) -> Iterator[Interval]:
        in_word = np.zeros(len(self._frame_scores), bool)
        for word, frames in words:
            in_word[frames] = True
            is_unknown = np.isnan(self._frame_scores[frames]).all()
            if word.span is None:
                yield Interval("speech that the transcript lacks", word.start, word.end, word.score)
            elif is_unknown and frames.stop - frames.start > POLICY.longest_unknown:
                yield Interval("the transcript fits poorly", word.start, word.end, word.score)
        for piece, _, _, fit in self._pieces:
            if fit and self._calibration.is_doubtful(fit):
                is_all = self._calibration.score_of(fit) < 0.5
                worst = slice(0, piece.length) if is_all else self._calibration.worst(fit).frames
                start, end = piece.frames.start + worst.start, piece.frames.start + worst.stop
                is_pause = not is_all and in_word[start:end].mean() < 0.5
                reason = (
                    "a pause that may hold speech" if is_pause else "the transcript fits poorly"
                )
                yield Interval(reason, *self._seconds(start, end), self._speech_score(start, end))

    def alignment(self) -> Alignment:
        framed = list(self.words())
        words = [word for word, _ in framed]
        has_text = any(word.span for word in words)
        return Alignment(
            self._utterance.text,
            self._speech_score(0, len(self._frame_scores)) if has_text else 0.0,
            words,
            list(self.omitted(words)),
            list(self.lines(framed)),
            sorted(self.doubts(framed), key=lambda doubt: doubt.start),
        )


def alignment_of(
    system: System,
    utterance: Utterance,
    pieces: Sequence[AlignedPiece],
    calibration: Calibration,
    phone_edges: PhoneEdges,
) -> Alignment:
    return _Intervals(system, utterance, pieces, calibration, phone_edges).alignment()
