"""What an alignment takes: a speaker's speech as the model's features, each with its text."""

import math
import re
import tempfile
import threading
import weakref
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ..frontend.pipeline import Pipeline, cmvn_statistics
from ..frontend.recordings import Recording
from ..frontend.timeline import Timeline
from ..kaldi.errors import InputError
from ..kaldi.reader import Array
from ..lang.written import Token
from ..search.aligner import TranscriptGraph
from ..search.timing import USUAL_FRAME_SHIFT
from .result import Span

_SPARE_WORDS, _WORDS_A_SECOND = 1000, 20
_IN_MEMORY = 1 << 23  # Bytes, or about half an hour. More features wait in a temporary file.


class Features(Protocol):
    """(T, D), before any transform of the speaker's. An array will do."""

    def __len__(self) -> int: ...

    def __getitem__(self, frames: slice, /) -> Array: ...


class Cue(NamedTuple):
    """A subtitle's place in the text, and the time in the recording at which it claims to begin."""

    span: Span
    start: float


class Utterance(NamedTuple):
    """It may be of any length."""

    features: Features
    text: str
    tokens: Sequence[Token]
    timeline: Timeline = Timeline.uncut()
    frame_shift: float = USUAL_FRAME_SHIFT
    end: float = math.inf  # In the recording. The last frame may reach beyond it.
    cues: Sequence[Cue] = ()
    graph: TranscriptGraph | None = None  # Kaldi's, in place of a text.

    def checked(self) -> "Utterance":
        check_length(self.tokens, len(self.features) * self.frame_shift)
        return self

    @property
    def lines(self) -> list[Span]:
        lines = re.finditer(r"\S(?:[^\n\r]*\S)?", self.text)
        return [cue.span for cue in self.cues] or [line.span() for line in lines]


def check_length(tokens: Sequence[Token], seconds: float) -> None:
    """The memory of a search grows with the words, so refuse what cannot be this speech's text."""
    words, most = (
        len({token.span for token in tokens}),
        _SPARE_WORDS + int(_WORDS_A_SECOND * seconds),
    )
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
    def tokens(self) -> Sequence[Token]:
        return self.utterance.tokens[self.words]

    def features(self) -> Array:
        return self.utterance.features[self.frames]


class SpeakerSpool:
    """Keeps a speaker's raw features out of memory, and sums their cepstral means.

    The model's features are made from them whenever they are asked for, so add all of them first.
    """

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline, self._lock = pipeline, threading.Lock()
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._rows = self._width = 0
        self.cmvn: Array | None = None

    def utterance(
        self, recording: Recording, text: str, tokens: Sequence[Token], cues: Sequence[Cue] = ()
    ) -> Utterance:
        first = self._rows
        self._file.seek(0, 2)
        for raw in recording.raws:
            self._file.write(np.ascontiguousarray(raw, np.float32).data)
            self._rows, self._width = self._rows + len(raw), raw.shape[1]
            if self._pipeline.norm_means:
                stats = cmvn_statistics(raw)
                self.cmvn = stats if self.cmvn is None else self.cmvn + stats
        features = _Spooled(self, range(first, self._rows))
        timing = (recording.timeline, recording.frame_shift, recording.span[1])
        return Utterance(features, text, tokens, *timing, cues)

    def features(self, rows: range, frames: slice) -> Array:
        """Of some frames of the utterance that has these rows."""
        wanted, reach = rows[frames], self._pipeline.reach
        first, last = max(wanted.start - reach, rows.start), min(wanted.stop + reach, rows.stop)
        with self._lock:
            self._file.seek(4 * self._width * first)
            data = self._file.read(4 * self._width * (last - first))
        raw = np.frombuffer(data, np.float32).reshape(-1, self._width)
        return self._pipeline(raw, self.cmvn)[wanted.start - first : wanted.stop - first]


class _Spooled:
    def __init__(self, spool: SpeakerSpool, rows: range) -> None:
        self._spool, self._rows = spool, rows

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, frames: slice) -> Array:
        return self._spool.features(self._rows, frames)
