"""What a transcript says of its recording."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..align.utterance import Cue
from .praat import Tier
from .subtitles import Caption


class Turn(NamedTuple):
    """A stretch of a recording, with its text."""

    text: str
    start: float = 0.0
    end: float = math.inf
    cues: Sequence[Cue] = ()  # Of subtitles...
    captions: Sequence[Caption] = ()  # ...and each of those as it was written.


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
