"""Subtitles in the SubRip (SRT) and WebVTT formats: reading their cues, and writing them."""

import html
import math
import re
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

from ...kaldi.errors import InputError

_TIME = r"(?:(\d{1,4}):)?(\d{1,2}):(\d{1,2})(?:[.,](\d{1,3}))?"
_TIMING = re.compile(rf"\s*{_TIME}\s*-->\s*{_TIME}(?!\d)(.*)")
_LIKE_TIMING = re.compile(r"(?m)^([^\S\n]*-?\d+:\S*[^\S\n]*--?)>")
_TIMESTAMP = re.compile(r"<\d[\d:.]*>")
# The old times of a cue's words, with the bare spans that YouTube puts around those words.
_WORD_TIMES = re.compile(rf"{_TIMESTAMP.pattern}|<c>([^<]*)</c>")
_RUBY_TEXT = r"<(rt|rp)\b[^>]*>[^<]*(?:</\1>)?"  # A reading aid, which repeats its base text.
# Other text in angle brackets, such as <laugh>, is a mark.
_MARKUP = re.compile(
    rf"(?i){_RUBY_TEXT}|</?(?:[ibuvcs]|font|span|lang|ruby|rt)\b(?!-)[^<>]*>"
    rf"|{_TIMESTAMP.pattern}|\{{\\[^}}]*\}}"
)
_BRIEF = 0.1  # Seconds. Nobody can read so short a cue.
# A cue of words ends at a pause of so many seconds, or before it outgrows the seconds or letters.
_PAUSE, _LONGEST, _WIDEST = 0.5, 6.0, 42


class Caption(NamedTuple):
    """A cue of a file in the `form` srt or vtt. With no form, its payload is plain text."""

    start: float
    end: float
    payload: str
    form: str = ""
    identifier: str = ""
    settings: str = ""

    @property
    def text(self) -> str:
        """The cue's text, without its markup."""
        lines = html.unescape(_MARKUP.sub("", self.payload)) if self.form else self.payload
        return "\n".join(filter(None, map(str.strip, lines.split("\n"))))


def _seconds(hours: str | None, minutes: str, seconds: str, fraction: str | None) -> float:
    return 3600 * int(hours or 0) + 60 * int(minutes) + float(f"{seconds}.{fraction or 0}")


def _timings(lines: list[str]) -> Iterator[tuple[int, re.Match[str]]]:
    """The lines that give a cue's times. A cue need not follow a blank line."""
    for number, line in enumerate(lines):
        if timing := _TIMING.fullmatch(line):
            yield number, timing
        elif _LIKE_TIMING.match(line):
            raise InputError(f"line {number + 1}: expected the times of a cue, found '{line}'")


def _has_identifier(before: list[str], form: str, expected: str) -> bool:
    """Whether the last of the lines before a cue's times is its own, and not text."""
    if not before or not before[-1].strip():
        return False
    begins_block = len(before) > 1 and not before[-2]
    if form == "vtt":
        return begins_block or before[-1].strip() == expected
    return before[-1].strip().isdecimal() and len(before) > 1


def _without_comments(lines: list[str], form: str) -> str:
    """Drop comment blocks. Text after a stray blank line stays with its cue."""
    first, *others = re.split(r"\n\n+", "\n".join(["", *lines]))
    kept = (b for b in others if form == "srt" or not re.match(r"(?:NOTE|STYLE|REGION)(?:\s|$)", b))
    return "\n".join([first, *kept]).strip("\n")


def read_captions(text: str, form: str) -> tuple[str, list[Caption]]:
    """What comes before the first cue, and the cues that hold any text, in the order of time."""
    lines = ["", *text.split("\n")]
    timings = [(number + 1, timing) for number, timing in _timings(lines[1:])]
    if not timings and text.strip() and not text.startswith("WEBVTT"):
        raise InputError("expected subtitles, and found no cue's times")
    bodies, identifiers, first = [], [""], 0
    for number, _ in timings:
        before, last = lines[first:number], identifiers[-1]
        expected = str(int(last) + 1) if last.isdecimal() and len(last) < 10 else ""
        identifiers.append(before.pop().strip() if _has_identifier(before, form, expected) else "")
        bodies.append(before)
        first = number + 1
    preamble, *bodies = [*bodies, lines[first:]]
    captions = [
        Caption(
            _seconds(*timing.groups()[:4]),
            _seconds(*timing.groups()[4:8]),
            _without_comments(body, form),
            form,
            identifier,
            timing[9].strip(),
        )
        for (_, timing), body, identifier in zip(timings, bodies, identifiers[1:], strict=True)
    ]
    captions = _unrolled(sorted((c for c in captions if c.text), key=lambda cue: cue.start))
    return "\n".join(preamble).strip(), [caption for caption in captions if caption.text]


def _lines_of(caption: Caption) -> list[Caption]:
    lines = (caption._replace(payload=line) for line in caption.payload.split("\n"))
    return [line for line in lines if line.text]


def _repeated_lines(earlier: Caption, later: Caption) -> int:
    """How many lines of a cue are those that the cue before it ended with."""
    if later.start > earlier.end + _BRIEF:
        return 0
    old, new = ([line.text for line in _lines_of(cue)] for cue in (earlier, later))
    adds_nothing = later.end - later.start < _BRIEF or later.payload.endswith(" ")
    sizes = range(min(len(old), len(new) - (not adds_nothing)), 0, -1)
    return next((size for size in sizes if old[-size:] == new[:size]), 0)


def _unrolled(captions: list[Caption]) -> list[Caption]:
    """Drop the repeated lines of rolling captions. In other files, a repeat was spoken."""
    repeats = [_repeated_lines(*pair) for pair in pairwise(captions)]
    least = 1 if any(_TIMESTAMP.search(caption.payload) for caption in captions) else 2
    if sum(map(bool, repeats)) < max(least, len(repeats) / 3):
        return captions
    return [
        caption._replace(payload="\n".join(line.payload for line in _lines_of(caption)[count:]))
        for caption, count in zip(captions, [0, *repeats], strict=True)
    ]


def captions_of(words: Iterable[tuple[float, float, str]]) -> list[Caption]:
    """Cues of a readable size, from each word's start, end and text."""
    cues: list[Caption] = []
    for start, end, word in words:
        cue = cues[-1] if cues else Caption(0.0, -math.inf, "")
        has_room = end - cue.start <= _LONGEST and len(cue.payload + word) < _WIDEST
        ends_sentence = re.search(r"\w{3}[.?!]\W*$", cue.payload)
        if start - cue.end < _PAUSE and has_room and not ends_sentence:
            cues[-1] = Caption(cue.start, max(cue.end, end), f"{cue.payload} {word}")
        else:
            cues.append(Caption(start, end, word))
    return cues


def _clock(seconds: float, form: str) -> str:
    minutes, milliseconds = divmod(round(seconds * 1000), 60000)
    clock = f"{minutes // 60:02}:{minutes % 60:02}:{milliseconds / 1000:06.3f}"
    return clock if form == "vtt" else clock.replace(".", ",")


def subtitles(captions: Iterable[Caption], form: str, preamble: str = "") -> str:
    """A whole file in the `form` srt or vtt. A cue that was read in that form keeps its markup."""
    header = preamble if preamble.startswith("WEBVTT") else "WEBVTT"
    blocks = [f"{header}\n"] if form == "vtt" else []
    for number, cue in enumerate(captions, 1):
        name, timing = str(number), f"{_clock(cue.start, form)} --> {_clock(cue.end, form)}"
        if cue.form == form:
            lines = _WORD_TIMES.sub(r"\1", cue.payload).split("\n")
            text, timing = "\n".join(filter(str.strip, lines)), f"{timing} {cue.settings}".strip()
            name = (form == "vtt" and cue.identifier) or name
        else:
            text = html.escape(cue.text, quote=False) if form == "vtt" else cue.text
            text = _LIKE_TIMING.sub("\\1\u2060>", text)  # SubRip has no escapes; this is invisible.
        blocks.append(f"{name}\n{timing}\n{text}\n")
    return "\n".join(blocks)
