"""The output formats of speakadapt align, each of which is one writer of an annotation."""

import os
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from ..align.result import AlignedWord
from ..search.timing import Word
from .annotation import Annotation
from .ctm import ctm_line
from .json_form import annotation_json
from .subtitles import subtitles
from .textgrids import annotation_textgrid


def _written_words(annotation: Annotation) -> list[tuple[AlignedWord, int]]:
    """All the speakers' words in order, each with its channel."""
    speakers = annotation.speakers.values()
    words = ((word, tiers.channel) for tiers in speakers for word in tiers.words if word.span)
    return sorted(words, key=lambda pair: (pair[0].start, pair[0].end, pair[1]))


def _ctm(annotation: Annotation) -> str:
    key = "_".join(os.path.basename(annotation.name).split())
    return "".join(
        ctm_line(Word(w.label, w.start, w.end - w.start, w.score), key, str(channel + 1))
        for w, channel in _written_words(annotation)
    )


def _subtitles(form: str, annotation: Annotation) -> str:
    return subtitles(((w.start, w.end, w.label) for w, _ in _written_words(annotation)), form)


class Format(NamedTuple):
    suffix: str
    write: Callable[[Annotation], str]


FORMATS = {
    "textgrid": Format("TextGrid", annotation_textgrid),
    "ctm": Format("ctm", _ctm),
    "json": Format("json", annotation_json),
    "srt": Format("srt", partial(_subtitles, "srt")),
    "vtt": Format("vtt", partial(_subtitles, "vtt")),
}
