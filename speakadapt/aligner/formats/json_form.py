"""Alignments as JSON. docs/formats.md describes the form."""

import json
from dataclasses import is_dataclass
from typing import Any

from ...asr.search.timing import Interval
from ...multipass.alignment.result import AlignedWord, Alignment, Line, Omission
from .annotation import Annotation


def _fields(value: Any) -> dict[str, Any]:
    assert is_dataclass(value)
    return vars(value)


def to_json(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, default=_fields) + "\n"


def alignment_from_json(fields: dict[str, Any]) -> Alignment:
    """The inverse of `to_json`, given the parsed JSON."""

    def spanned(name: str) -> list[dict[str, Any]]:
        return [entry | {"span": entry["span"] and tuple(entry["span"])} for entry in fields[name]]

    return Alignment(
        fields["text"],
        fields["score"],
        [
            AlignedWord(phones=[Interval(**phone) for phone in word.pop("phones")], **word)
            for word in spanned("words")
        ],
        [Omission(**entry) for entry in spanned("omitted")],
        [Line(**entry) for entry in spanned("lines")],
        [Interval(**entry) for entry in fields["doubts"]],
    )


def annotation_json(annotation: Annotation) -> str:
    speakers = {
        name: {
            "channel": tiers.audio_channel,
            "words": [(word.start, word.end, word.label) for word in tiers.words],
            "phones": [(phone.start, phone.end, phone.label) for phone in tiers.phones],
            "unspoken": tiers.unspoken,
            "utterances": tiers.alignments,
        }
        for name, tiers in annotation.speakers.items()
    }
    return to_json({"file": annotation.name, "duration": annotation.seconds, "speakers": speakers})
