"""Dividing a long recording and its rough transcript into pieces, at words that both share.

The recording is decoded with an n-gram of its own transcript. Runs of recognised words that match
the text are the anchors, as in Moreno et al. (ICSLP 1998). The search's cost is proportional to
the speech, whatever the text leaves out or adds.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from itertools import pairwise, takewhile
from typing import NamedTuple

from ...adaptation.formats.adapted import AdaptedModel
from ...asr.system.system import System
from .biased_decoding import END_FRAMES, RecognisedWord, decode_adapted, decode_unadapted
from .policy import POLICY
from .utterance import Piece, Utterance


class _Cut(NamedTuple):
    """A place where the recording and its transcript may both be divided."""

    frame: int
    token: int
    pause: int = 0  # The frames between the words on its two sides.

    def distance_from(self, earlier: "_Cut") -> int:
        """In frames, or in as many as its words would take."""
        return max(self.frame - earlier.frame, (self.token - earlier.token) * POLICY.word_frames)


def _anchors(
    utterance: Utterance, recognised: list[RecognisedWord], words: list[int], places: list[int]
) -> Iterator[_Cut]:
    """`places` gives each of the text's `words` its place among all the tokens."""
    from rapidfuzz.distance import Levenshtein

    margin, tokens = POLICY.anchor_words, utterance.tokens
    for run in Levenshtein.opcodes([word.word for word in recognised], words).as_matching_blocks():
        for step in range(margin, run.size - margin + 1):
            before, after = recognised[run.a + step - 1 : run.a + step + 1]
            last, token = places[run.b + step - 1 : run.b + step + 1]
            # No other token lies at the cut, and it does not part one written word.
            if token == last + 1 and tokens[token].span != tokens[last].span:
                yield _Cut((before.end + after.start) // 2, token, after.start - before.end)


def _with_cues(utterance: Utterance, anchors: list[_Cut], end: _Cut) -> Iterator[_Cut]:
    """Where there are no anchors for long, the times of subtitles must do."""
    starts, hints = [token.span[0] for token in utterance.tokens], []
    for span, seconds in utterance.cues:
        frame = round(utterance.timeline.speech_time(seconds) / utterance.frame_shift)
        hints.append(_Cut(frame, bisect_left(starts, span[0])))
    for last, following in pairwise([_Cut(0, 0), *anchors, end]):
        for hint in hints if following.distance_from(last) > POLICY.longest_utterance else ():
            if (
                last.frame < hint.frame < following.frame
                and last.token < hint.token < following.token
            ):
                yield (last := hint)
        if following is not end:
            yield following


def _choose(utterance: Utterance, cuts: list[_Cut], end: _Cut) -> list[Piece]:
    """Each piece ends at the longest pause that gives it a suitable size."""

    def is_near(cut: _Cut) -> bool:
        return cut.distance_from(chosen[-1]) <= POLICY.longest_piece

    chosen = [_Cut(0, 0)]
    while cuts and not is_near(end):
        near = list(takewhile(is_near, cuts)) or cuts[:1]
        chosen.append(max(near[len(near) // 2 :], key=lambda cut: cut.pause))
        cuts = cuts[cuts.index(chosen[-1]) + 1 :]
    pairs = pairwise([*chosen, end])
    return [Piece(utterance, slice(a.frame, b.frame), slice(a.token, b.token)) for a, b in pairs]


def ends_of(utterance: Utterance) -> list[Piece]:
    """Each end of the recording, with as large a share of the text."""
    length, size = len(utterance.features), len(utterance.tokens)
    frames = min(END_FRAMES, length)
    count = min(max(size * frames // length, 1), POLICY.longest_utterance // POLICY.word_frames)
    return [
        Piece(utterance, slice(0, frames), slice(0, count)),
        Piece(utterance, slice(length - frames, length), slice(size - count, size)),
    ]


def divide(
    system: System,
    utterance: Utterance,
    start: AdaptedModel,
    bootstrap: Callable[[], AdaptedModel],
    threads: int = 1,
) -> list[Piece]:
    """Consecutive pieces that cover all the frames and all the tokens.

    `bootstrap` gives another model to begin with, where `start` recognises too little.
    It misleads where the text begins or ends elsewhere than the speech, so both are then tried.
    """
    features, tokens, lang = utterance.features, utterance.tokens, system.lang
    end = _Cut(len(features), len(tokens))
    if end.distance_from(_Cut(0, 0)) <= POLICY.longest_utterance:
        return [Piece.whole(utterance)]
    ids = [
        lang.vocabulary.numbers[t.word] if t.word and not t.is_optional else lang.oov
        for t in tokens
    ]
    places = [place for place, word in enumerate(ids) if word != lang.oov]
    words = [ids[place] for place in places]

    def anchors_of(recognised: list[RecognisedWord]) -> list[_Cut]:
        return list(_anchors(utterance, recognised, words, places))

    def undivided(cuts: list[_Cut]) -> int:
        sizes = (b.frame - a.frame for a, b in pairwise([_Cut(0, 0), *cuts, end]))
        return sum(size for size in sizes if size > POLICY.longest_utterance)

    cuts: list[_Cut] = []
    if len(words) >= 2 * POLICY.anchor_words:
        cuts = anchors_of(decode_unadapted(system, start, features, words, threads))
        if undivided(list(_with_cues(utterance, cuts, end))) > POLICY.undivided_share * end.frame:
            recognised = decode_adapted(system, (start, bootstrap()), features, words, threads)
            cuts = min(cuts, anchors_of(recognised), key=undivided)
    return _choose(utterance, list(_with_cues(utterance, cuts, end)), end)
