"""What an alignment takes: a speaker's speech as the model's features, each with its text."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from ...asr.frontend.timeline import Timeline
from ...asr.lang.spelling import WORD_START
from ...asr.lang.written import Token
from ...asr.search.aligner import ForcedPath, TranscriptGraph
from ...asr.search.timing import USUAL_FRAME_SHIFT, group_phones, phone_starts
from ...asr.system.system import System
from ...kaldi.arrays import Array
from ...kaldi.errors import InputError
from ...kaldi.pipeline import Features
from .result import AlignedWord, Span

_SPARE_WORDS, _WORDS_A_SECOND = 1000, 20


class Cue(NamedTuple):
    """A subtitle's place in the text, and the time in the recording at which it claims to begin."""

    span: Span
    start: float


class Utterance(NamedTuple):
    """One stretch of speech with its text. It may be of any length."""

    features: Features  # Before any transform of the speaker's.
    text: str
    tokens: Sequence[Token]
    timeline: Timeline = Timeline.uncut()
    frame_shift: float = USUAL_FRAME_SHIFT
    end: float = math.inf  # In the recording. The last frame may reach beyond it.
    cues: Sequence[Cue] = ()
    graph: TranscriptGraph | None = None  # Kaldi's, in place of a text.
    fine: Features | None = None  # Each frame's fine features in a row. They refine its boundaries.
    corrected: Sequence[AlignedWord] = ()  # As someone has placed them. They label its frames.

    def checked(self) -> "Utterance":
        check_length(self.tokens, len(self.features) * self.frame_shift)
        return self

    @property
    def lines(self) -> list[Span]:
        lines = re.finditer(r"\S(?:[^\n\r]*\S)?", self.text)
        return [cue.span for cue in self.cues] or [line.span() for line in lines]


def check_length(tokens: Sequence[Token], seconds: float) -> None:
    """The memory of a search grows with the words, so refuse what cannot be this speech's text."""
    words = len({token.span for token in tokens})
    most = _SPARE_WORDS + int(_WORDS_A_SECOND * seconds)
    if words > most:
        raise InputError(
            f"its transcript has {words:,} words for {seconds:.1f} s of speech, and the limit is "
            f"{_SPARE_WORDS:,} and {_WORDS_A_SECOND} more for each second"
        )


class Piece(NamedTuple):
    """As much of an utterance as is searched at once, which is usually all of it."""

    utterance: Utterance
    frames: slice
    words: slice  # Of its tokens.

    @classmethod
    def whole(cls, utterance: Utterance) -> "Piece":
        return cls(utterance, slice(0, len(utterance.features)), slice(0, len(utterance.tokens)))

    @property
    def length(self) -> int:
        return int(self.frames.stop - self.frames.start)

    @property
    def bounds(self) -> tuple[int, int]:
        return self.frames.start, self.frames.stop

    @property
    def tokens(self) -> Sequence[Token]:
        return self.utterance.tokens[self.words]

    def features(self) -> Array:
        return self.utterance.features[self.frames]


class Phone(NamedTuple):
    number: int
    place: int  # Among the phones of the path.
    start: int  # In the utterance's frames.
    end: int
    is_noise: bool


def words_of(
    system: System, piece: Piece, path: ForcedPath
) -> Iterator[tuple[Span | None, list[Phone]]]:
    """Each word's place in the text, and its phones. The filler has no place.

    The parts of one written word are joined, and so are fillers.
    """
    starts, tokens = phone_starts(system.model, path.ids), piece.tokens
    numbers = system.model.phone_of_id[path.ids[starts[:-1]]].tolist()
    edges = pairwise((piece.frames.start + starts).tolist())
    rows = enumerate(zip(numbers, edges, path.is_noise[starts[:-1]].tolist(), strict=True))
    phones = [Phone(number, place, *frames, is_noise) for place, (number, frames, is_noise) in rows]
    begins = (path.variants[starts[:-1]] >= WORD_START).tolist()
    groups = group_phones(begins, [number in system.lang.optional_silence for number in numbers])
    if len(groups) != len(path.labels):
        raise InputError(f"{system.lang.name} has a word that does not begin with a phone")
    spans = (tokens[n - 1].span if n <= len(tokens) else None for n in path.labels.tolist())
    for span, parts in groupby(zip(spans, groups, strict=True), lambda word: word[0]):
        yield span, [phone for _, bounds in parts for phone in phones[slice(*bounds)]]
