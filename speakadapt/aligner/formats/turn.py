"""What a transcript says of its recording."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import NamedTuple

from ...multipass.alignment.result import Alignment
from ...multipass.alignment.utterance import Cue
from .praat import Entry, Tier
from .subtitles import Caption

SLACK = 3.0  # Seconds by which a cue may miss its words.


class Turn(NamedTuple):
    """A stretch of a recording, with its text."""

    text: str
    start: float = 0.0
    end: float = math.inf
    cues: Sequence[Cue] = ()  # Of subtitles...
    captions: Sequence[Caption] = ()  # ...and each of those as it was written.
    untranscribed: Sequence[Entry] | None = None  # Of an earlier alignment, which marked these.

    @classmethod
    def of_cues(cls, cues: Sequence[tuple[float, str]], start: float, end: float) -> "Turn":
        """One turn from subtitles, each given as its stated start and its text."""
        spans = pairwise(accumulate((len(text) + 1 for _, text in cues), initial=0))
        placed = [Cue((a, b - 1), time) for (a, b), (time, _) in zip(spans, cues, strict=True)]
        return cls("\n".join(text for _, text in cues), max(start, 0), max(end, 0), placed)

    def within_bounds(self, alignment: Alignment) -> Alignment:
        """Drop untranscribed speech that an earlier alignment left out on purpose."""
        if (marked := self.untranscribed) is None:
            return alignment
        outside = {
            (word.start, word.end)
            for word in alignment.words
            if not (word.span or any(a < word.end and word.start < b for a, b, _ in marked))
        }
        return replace(
            alignment,
            words=[word for word in alignment.words if (word.start, word.end) not in outside],
            doubts=[doubt for doubt in alignment.doubts if (doubt.start, doubt.end) not in outside],
        )


class Voice(NamedTuple):
    """One speaker's turns in a transcript."""

    turns: list[Turn]
    name: str = ""  # Empty where the recording's folder or name must say who it is.
    side: int = -1  # Their channel if the recording has just two, or -1 if that is not known.


class Transcript(NamedTuple):
    """Its voices, and among them any tiers that are only copied, in the user's order."""

    parts: Sequence[Voice | Tier]
    names_tiers: bool = False  # Whether even a lone voice's tiers must bear its name.
    doubt: str = ""  # Why the sides may be wrong.
    preamble: str = ""  # Of WebVTT: the header, with its styles and regions.

    @property
    def voices(self) -> list[Voice]:
        return [part for part in self.parts if isinstance(part, Voice)]
