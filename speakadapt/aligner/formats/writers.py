"""The output formats of speakadapt align, each of which is one writer of an annotation."""

import json
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from ...asr.search.timing import ctm_line
from ...kaldi.errors import InputError
from ...kaldi.text import encode, is_utf8
from ...multipass.alignment.result import Alignment, Line
from .annotation import AlignedTurn, Annotation
from .json_form import annotation_json
from .reports import as_text, csv_row
from .subtitles import Caption, captions_of, subtitles
from .textgrids import annotation_textgrid, speaker_tiers, tiers_of

_LONGEST_LINE = 30.0  # Seconds. A longer line is a paragraph, and is divided into cues.


def _ctm(annotation: Annotation) -> str:
    """A CTM, sorted by audio channel and then by time, as sclite needs."""
    speakers = annotation.speakers.values()
    words = [(tiers.audio_channel, word) for tiers in speakers for word in tiers.words if word.span]
    return "".join(
        ctm_line(w, annotation.key, annotation.ctm_channel or str(audio_channel + 1))
        for audio_channel, w in sorted(
            words, key=lambda pair: (pair[0], pair[1].start, pair[1].end)
        )
    )


def _punctuated(alignment: Alignment, line: Line) -> Iterator[tuple[float, float, str]]:
    """Each word of the line, with all the text that lies before the next."""
    text, (first, last) = alignment.text, line.span
    words = [(w.span[0], w) for w in alignment.words if w.span and first <= w.span[0] < last]
    cuts = [
        max(text.rfind(" ", before, at) + 1, 0) or at for (before, _), (at, _) in pairwise(words)
    ]
    for (_, word), span in zip(words, pairwise([first, *cuts, last]), strict=True):
        yield word.start, word.end, text[slice(*span)].strip()


def _captions(aligned: AlignedTurn) -> Iterator[Caption]:
    """The user's cues or lines. A cue with no word that was aligned keeps its times."""
    for number, line in enumerate(aligned.alignment.lines):
        given = aligned.turn.captions[number] if aligned.turn.captions else None
        if line.start is None or line.end is None:
            yield from filter(None, [given])
        elif given:
            yield given._replace(start=line.start, end=line.end)
        elif line.end - line.start > _LONGEST_LINE:
            yield from captions_of(_punctuated(aligned.alignment, line))
        else:
            yield Caption(line.start, line.end, line.text)


def _subtitles(form: str, annotation: Annotation) -> str:
    turns = (turn for tiers in annotation.speakers.values() for turn in tiers.turns)
    captions = sorted((cue for turn in turns for cue in _captions(turn)), key=lambda c: c.start)
    return subtitles(captions, form, annotation.preamble)


def _mfa_json(annotation: Annotation) -> str:
    intervals = (tier for tier in tiers_of(annotation) if not tier.has_points)
    tiers = {
        tier.name: {"type": "interval", "entries": [e for e in tier.entries if e.label]}
        for tier in intervals
    }
    whole = {"start": 0, "end": annotation.seconds, "tiers": tiers}
    return json.dumps(whole, ensure_ascii=False) + "\n"


def _mfa_csv(annotation: Annotation) -> str:
    rows = [
        csv_row(start, end, as_text(label), tier.name, as_text(speaker))
        for speaker, tiers in annotation.speakers.items()
        for tier in speaker_tiers(tiers, annotation.with_text)
        for start, end, label in tier.entries
    ]
    return "".join([csv_row("Begin", "End", "Label", "Type", "Speaker"), *rows])


class Format(NamedTuple):
    suffix: str
    write: Callable[[Annotation], str]

    def encoded(self, annotation: Annotation) -> bytes:
        """Bytes that are not UTF-8 come out as they went in, where the format allows that."""
        if not is_utf8(text := self.write(annotation)) and self.suffix in ("json", "vtt"):
            raise InputError(
                f"{annotation.name}: its text or its name is not UTF-8, which a {self.suffix} file "
                "must be: convert it with iconv"
            )
        return encode(text)


FORMATS = {
    "textgrid": Format("TextGrid", partial(annotation_textgrid, "long_textgrid")),
    "ctm": Format("ctm", _ctm),
    "json": Format("json", annotation_json),
    "srt": Format("srt", partial(_subtitles, "srt")),
    "vtt": Format("vtt", partial(_subtitles, "vtt")),
    "short-textgrid": Format("TextGrid", partial(annotation_textgrid, "short_textgrid")),
    "mfa-json": Format("json", _mfa_json),
    "mfa-csv": Format("csv", _mfa_csv),
}
