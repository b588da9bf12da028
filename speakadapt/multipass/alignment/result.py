"""What an alignment gives. Times are seconds in the recording, and scores are from 0 to 1."""

from dataclasses import dataclass

from ...asr.search.timing import Interval

UNTRANSCRIBED = "<untranscribed>"  # The label of speech that the transcript lacks.

Span = tuple[int, int]  # Of the transcript's characters, as in text[start:end].


@dataclass(frozen=True)
class AlignedWord(Interval):
    """Its label is as the user wrote it. Speech that the transcript lacks has no `span`."""

    span: Span | None
    phones: list[Interval]


@dataclass(frozen=True)
class Omission:
    """A word of the transcript that has no interval, and the time at which it would have been."""

    label: str
    time: float
    span: Span
    reason: str


@dataclass(frozen=True)
class Line:
    """A line or cue of the transcript, with its punctuation. If no word was aligned, no times."""

    text: str
    start: float | None
    end: float | None
    score: float
    span: Span


@dataclass(frozen=True)
class Alignment:
    """Each word of `text` is either in `words` or in `omitted`."""

    text: str
    score: float
    words: list[AlignedWord]
    omitted: list[Omission]
    lines: list[Line]
    doubts: list[Interval]  # Stretches to check by ear. Each label says why.

    @property
    def phones(self) -> list[Interval]:
        return [phone for word in self.words for phone in word.phones]
