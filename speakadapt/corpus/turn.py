"""What a transcript says of its recording."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..align.utterance import Cue


class Turn(NamedTuple):
    """A stretch of a recording, with its text."""

    text: str
    start: float = 0.0
    end: float = math.inf
    tier: str = ""  # Of a TextGrid, where it names the speaker.
    cues: Sequence[Cue] = ()  # Of subtitles.
