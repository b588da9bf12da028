"""Dividing a long recording and its rough transcript into utterances, at words that both share.

The recording is decoded with an n-gram of its own transcript. Runs of recognised words that match
the text are the anchors, as in Moreno et al. (ICSLP 1998). The search's cost is proportional to
the speech, whatever the text leaves out or adds.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise, takewhile
from typing import NamedTuple

from ..experiment.system import System
from ..formats.adapted import AdaptedModel
from ..kaldi.reader import Array
from ..search.written import Token
from .biased_decoding import HeardWord, hear_adapted, hear_unadapted

_LONG_FRAMES, _LONG_WORDS = 3000, 120  # An utterance with more of either is divided.
_SHORTEST, _LONGEST, _MOST_WORDS = 800, 2000, 80  # What a piece should hold, in frames and words.
_AGREEING = 2  # A cut needs so many matching words on each side.
# If pieces of over so many frames hold over this share of the speech, it adapts and tries again.
_OVERSIZED_FRAMES, _OVERSIZED_SHARE = 6000, 0.25


class Piece(NamedTuple):
    frames: slice
    tokens: slice


class _Run(NamedTuple):
    """Consecutive recognised words that are consecutive in the text too."""

    heard: int  # The first one's place among the recognised words.
    written: int  # Its place among the text's words.
    size: int


class _Cut(NamedTuple):
    """A place where the recording and its transcript may both be divided."""

    frame: int
    token: int
    pause: int = 0  # The frames between the words on its two sides.


def _matching_runs(heard: list[HeardWord], words: list[int]) -> list[_Run]:
    from rapidfuzz.distance import Levenshtein

    blocks = Levenshtein.opcodes([own.word for own in heard], words).as_matching_blocks()
    return [_Run(block.a, block.b, block.size) for block in blocks if block.size >= 2 * _AGREEING]


def _cuts(heard: list[HeardWord], runs: list[_Run], places: list[int]) -> Iterator[_Cut]:
    """`places` gives each of the text's known words its place among all the tokens."""
    for run in runs:
        for step in range(_AGREEING, run.size - _AGREEING + 1):
            before, after = heard[run.heard + step - 1 : run.heard + step + 1]
            token = places[run.written + step]
            if token == places[run.written + step - 1] + 1:  # No unknown word lies at the cut.
                yield _Cut((before.end + after.start) // 2, token, after.start - before.end)


def _choose(cuts: list[_Cut], end: _Cut) -> list[Piece]:
    """Each piece ends at the longest pause that gives it a suitable size."""

    def is_near(cut: _Cut) -> bool:
        last = chosen[-1]
        return cut.frame - last.frame <= _LONGEST and cut.token - last.token <= _MOST_WORDS

    chosen = [_Cut(0, 0)]
    while cuts and not is_near(end):
        near = list(takewhile(is_near, cuts)) or cuts[:1]
        long_enough = [cut for cut in near if cut.frame - chosen[-1].frame >= _SHORTEST]
        chosen.append(max(long_enough, key=lambda cut: cut.pause, default=near[-1]))
        cuts = cuts[cuts.index(chosen[-1]) + 1 :]
    pairs = pairwise([*chosen, end])
    return [Piece(slice(a.frame, b.frame), slice(a.token, b.token)) for a, b in pairs]


def divide(
    system: System, start: AdaptedModel, features: Array, tokens: Sequence[Token], threads: int = 1
) -> list[Piece]:
    """Consecutive pieces that cover all the frames and all the tokens."""
    numbers, oov = system.aligner.vocabulary.numbers, system.aligner.oov
    places = [n for n, token in enumerate(tokens) if token.word and numbers[token.word] != oov]
    words = [numbers[tokens[place].word or ""] for place in places]
    end = _Cut(len(features), len(tokens))
    is_short = len(features) <= _LONG_FRAMES and len(tokens) <= _LONG_WORDS
    if is_short or len(words) < 2 * _AGREEING:
        return _choose([], end)

    def pieces_from(heard: list[HeardWord]) -> list[Piece]:
        return _choose(list(_cuts(heard, _matching_runs(heard, words), places)), end)

    def oversized(pieces: list[Piece]) -> int:
        sizes = (piece.frames.stop - piece.frames.start for piece in pieces)
        return sum(size for size in sizes if size > _OVERSIZED_FRAMES)

    pieces = pieces_from(hear_unadapted(system, start, features, words, threads))
    if oversized(pieces) <= _OVERSIZED_SHARE * len(features):
        return pieces
    adapted = pieces_from(hear_adapted(system, start, features, tokens, words, threads))
    return min(pieces, adapted, key=oversized)
