"""A recording's aligned words and phones, as a TextGrid, CTM, JSON or subtitles."""

import json
import os
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import accumulate

from ..kaldi.text import encode
from .subtitles import Cue, subtitles

UNTRANSCRIBED = "<untranscribed>"  # The label of speech that the transcript lacks.
FORMAT_SUFFIXES = {"textgrid": "TextGrid", "ctm": "ctm", "json": "json", "srt": "srt", "vtt": "vtt"}


@dataclass
class Tiers:
    """One speaker's part of a recording. Times are in seconds."""

    channel: int = 0
    words: list[Cue] = field(default_factory=list)
    phones: list[Cue] = field(default_factory=list)
    unspoken: list[tuple[float, str]] = field(default_factory=list)  # Text that nobody said there.

    def hidden_words(self) -> list[Cue]:
        """Those that lie within an earlier word, and so cannot be written. Segments may overlap."""
        words = sorted(self.words)
        ends = accumulate((end for _, end, _ in words), max)
        return [word for word, end in zip(words[1:], ends, strict=False) if word[1] <= end]


@dataclass
class Annotation:
    name: str
    seconds: float
    speakers: dict[str, Tiers] = field(default_factory=dict)

    def formatted(self, form: str) -> bytes:
        if form == "textgrid":
            return encode(self._textgrid())
        if form == "json":
            speakers = {name: vars(self._tidy(own)) for name, own in sorted(self.speakers.items())}
            whole = {"file": self.name, "duration": self.seconds, "speakers": speakers}
            return encode(json.dumps(whole, ensure_ascii=False) + "\n")
        tidy = map(self._tidy, self.speakers.values())
        words = sorted(
            (*word, own.channel) for own in tidy for word in own.words if word[2] != UNTRANSCRIBED
        )
        if form != "ctm":
            return encode(subtitles((word[:3] for word in words), form))
        key = "_".join(os.path.basename(self.name).split())
        lines = (
            f"{key} {side + 1} {a:.2f} {b - a:.2f} {'_'.join(w.split())}\n"
            for a, b, w, side in words
        )
        return encode("".join(lines))

    def _tidy(self, own: Tiers) -> Tiers:
        """In order, within the recording, and with no overlap, as Praat demands."""

        def intervals(cues: list[Cue]) -> list[Cue]:
            kept: list[Cue] = []
            for start, end, label in sorted(cues):
                start, end = max(start, kept[-1][1] if kept else 0), min(end, self.seconds)
                if start < end:
                    kept.append((start, end, label))
            return kept

        points: dict[float, list[str]] = defaultdict(list)
        for at, text in own.unspoken:
            points[min(at, self.seconds)].append(text)
        unspoken = [(at, " ".join(texts)) for at, texts in sorted(points.items())]
        return Tiers(own.channel, intervals(own.words), intervals(own.phones), unspoken)

    def _textgrid(self) -> str:
        from praatio.utilities import textgrid_io

        tiers, span = [], {"xmin": 0, "xmax": self.seconds}
        for speaker, own in sorted(self.speakers.items()):
            prefix = f"{speaker} - " if len(self.speakers) > 1 else ""
            own = self._tidy(own)
            for name in ("words", "phones", "unspoken") if own.unspoken else ("words", "phones"):
                kind = "TextTier" if name == "unspoken" else "IntervalTier"
                tiers.append(
                    {"class": kind, "name": prefix + name, "entries": getattr(own, name)} | span
                )
        text: str = textgrid_io.getTextgridAsStr(span | {"tiers": tiers}, "long_textgrid", True)
        return text
