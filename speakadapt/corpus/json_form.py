"""Alignments as JSON. docs/alignment.md describes the form."""

import json
from dataclasses import is_dataclass
from typing import Any

from ..align.result import AlignedWord, Alignment, Interval, Line, Omission
from .annotation import Annotation


def _fields(value: Any) -> dict[str, Any]:
    assert is_dataclass(value)
    return vars(value)


def to_json(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, default=_fields) + "\n"


def alignment_from_json(fields: dict[str, Any]) -> Alignment:
    """From what `json.loads` makes of one that `to_json` wrote."""

    def spanned(name: str) -> list[dict[str, Any]]:
        return [own | {"span": own["span"] and tuple(own["span"])} for own in fields[name]]

    return Alignment(
        fields["text"],
        fields["score"],
        [
            AlignedWord(phones=[Interval(**phone) for phone in word.pop("phones")], **word)
            for word in spanned("words")
        ],
        [Omission(**own) for own in spanned("omitted")],
        [Line(**own) for own in spanned("lines")],
        [Interval(**own) for own in fields["doubts"]],
    )


def annotation_json(annotation: Annotation) -> str:
    speakers = {
        name: {
            "channel": tiers.channel,
            "words": [(word.start, word.end, word.label) for word in tiers.words],
            "phones": [(phone.start, phone.end, phone.label) for phone in tiers.phones],
            "unspoken": tiers.unspoken,
            "utterances": tiers.alignments,
        }
        for name, tiers in annotation.speakers.items()
    }
    return to_json({"file": annotation.name, "duration": annotation.seconds, "speakers": speakers})
