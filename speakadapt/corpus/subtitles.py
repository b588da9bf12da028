"""Subtitles in the SubRip (SRT) and WebVTT formats: reading their cues, and writing words."""

import html
import math
import re
from collections.abc import Iterable

from ..kaldi.errors import InputError

Cue = tuple[float, float, str]  # A start and an end in seconds, and a text.

_TIME = r"(?:(\d{1,4}):)?(\d{1,2}):(\d{1,2})(?:[.,](\d{1,3}))?"
_TIMING = re.compile(rf"\s*{_TIME}\s*-->\s*{_TIME}")
_MARKUP = re.compile(r"(?i)</?(?:[ibuvc]|font|lang|ruby|rt)\b[^>]*>|<\d[\d:.]*>|\{\\[^}]*\}")
# A cue ends at a pause of so many seconds, or before it outgrows these seconds or characters.
_PAUSE, _LONGEST, _WIDEST = 0.5, 6.0, 42


def _seconds(hours: str | None, minutes: str, seconds: str, fraction: str | None) -> float:
    return 3600 * int(hours or 0) + 60 * int(minutes) + float(f"{seconds}.{fraction or 0}")


def read_cues(text: str) -> list[Cue]:
    cues: list[Cue] = []
    for block in re.split(r"\n\s*\n|\n\d+[ \t]*(?=\n[\d:.,]+\s*-->)", text):
        lines = block.strip().split("\n")
        place = next((n for n, line in enumerate(lines[:2]) if "-->" in line), None)
        if place is None:
            if cues and lines[0] and not lines[0].startswith(("NOTE", "STYLE", "REGION")):
                cues[-1] = (*cues[-1][:2], "\n".join([cues[-1][2], *lines]))  # A stray blank line.
            continue
        if not (timing := _TIMING.match(lines[place])):
            raise InputError(f"expected the times of a cue, found '{lines[place]}'")
        words = html.unescape(_MARKUP.sub("", "\n".join(lines[place + 1 :])))
        cues.append((_seconds(*timing.groups()[:4]), _seconds(*timing.groups()[4:]), words))
    return cues


def _clock(seconds: float, mark: str) -> str:
    minutes, milliseconds = divmod(round(seconds * 1000), 60000)
    return f"{minutes // 60:02}:{minutes % 60:02}:{milliseconds / 1000:06.3f}".replace(".", mark)


def subtitles(words: Iterable[Cue], form: str) -> str:
    """A whole file in the `form` srt or vtt, with the words gathered into cues."""
    cues: list[Cue] = []
    for start, end, word in words:
        first, last, text = cues[-1] if cues else (0.0, -math.inf, "")
        if start - last < _PAUSE and end - first <= _LONGEST and len(text + word) < _WIDEST:
            cues[-1] = (first, max(last, end), f"{text} {word}")
        else:
            cues.append((start, end, word))
    mark, blocks = (".", ["WEBVTT\n"]) if form == "vtt" else (",", [])
    for number, (start, end, text) in enumerate(cues, 1):
        text = html.escape(text, quote=False) if form == "vtt" else text
        blocks.append(f"{number}\n{_clock(start, mark)} --> {_clock(end, mark)}\n{text}\n")
    return "\n".join(blocks)
