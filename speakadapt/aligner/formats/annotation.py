"""One recording's alignments, as the tiers that every output format is written from."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, groupby
from typing import NamedTuple, TypeVar

from ...asr.search.timing import Interval
from ...multipass.alignment.result import AlignedWord, Alignment
from .praat import Tier
from .turn import Turn

T = TypeVar("T", bound=Interval)


class Remark(NamedTuple):
    """Something to check by ear."""

    start: float
    end: float
    what: str


class AlignedTurn(NamedTuple):
    audio_channel: int  # Counted from 0.
    alignment: Alignment
    turn: Turn  # As the transcript has it.


def _without_overlap(intervals: Iterable[T], seconds: float) -> list[T]:
    """The intervals in order, within the recording and with no overlap, as Praat demands."""
    kept: list[T] = []
    for interval in sorted(intervals, key=lambda interval: (interval.start, interval.end)):
        start, end = max(interval.start, kept[-1].end if kept else 0), min(interval.end, seconds)
        if start < end:
            is_whole = (start, end) == (interval.start, interval.end)
            kept.append(interval if is_whole else replace(interval, start=start, end=end))
    return kept


@dataclass
class SpeakerTiers:
    """One speaker's part of a recording that lasts so many `seconds`."""

    seconds: float
    turns: list[AlignedTurn]

    @property
    def audio_channel(self) -> int:
        return self.turns[0].audio_channel

    @property
    def alignments(self) -> list[Alignment]:
        return [turn.alignment for turn in self.turns]

    @property
    def words(self) -> list[AlignedWord]:
        return _without_overlap(
            (w for alignment in self.alignments for w in alignment.words), self.seconds
        )

    @property
    def phones(self) -> list[Interval]:
        return _without_overlap(
            (p for alignment in self.alignments for p in alignment.phones), self.seconds
        )

    @property
    def utterances(self) -> list[Interval]:
        whole = (
            Interval(alignment.text, turn.start, turn.end, alignment.score)
            for _, alignment, turn in self.turns
        )
        return _without_overlap(whole, self.seconds)

    @property
    def unspoken(self) -> list[tuple[float, str]]:
        """The text that has no interval, by the time at which it would have been."""
        points = defaultdict(list)
        for omission in (
            omission for alignment in self.alignments for omission in alignment.omitted
        ):
            points[min(omission.time, self.seconds)].append(omission.label)
        return [(at, " ".join(texts)) for at, texts in sorted(points.items())]

    def remarks(self) -> Iterator[Remark]:
        for alignment in self.alignments:
            yield from (Remark(doubt.start, doubt.end, doubt.label) for doubt in alignment.doubts)
            for (at, reason), run in groupby(
                alignment.omitted, lambda word: (word.time, word.reason)
            ):
                yield Remark(at, at, f"{reason}: {' '.join(word.label for word in run)}")
        words = sorted(
            (w.start, w.end, w.label) for alignment in self.alignments for w in alignment.words
        )
        ends = accumulate((end for _, end, _ in words), max)
        for (start, end, label), reached in zip(words[1:], ends, strict=False):
            if end <= reached:
                yield Remark(start, end, f"left out, since two segments overlap: {label}")


class Annotation(NamedTuple):
    name: str  # The recording's path in the corpus, without its suffix.
    key: str  # A name with no blanks, which no other recording of the corpus has.
    seconds: float
    speakers: dict[str, SpeakerTiers]
    parts: Sequence[str | Tier]  # The speakers, among the user's other tiers, in the user's order.
    names_tiers: bool  # Whether a speaker's tiers bear their name.
    with_text: bool  # Whether each speaker has a tier of their text as it was written.
    preamble: str  # Of the user's subtitles.
    ctm_channel: str = ""  # Its name, in place of its number.
