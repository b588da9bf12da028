"""Praat's TextGrids: reading a transcript's turns, and writing an annotation."""

from ..kaldi.errors import InputError
from .annotation import Annotation
from .turn import Turn


def textgrid_turns(text: str) -> list[Turn]:
    from praatio.utilities import errors, textgrid_io

    try:
        tiers = textgrid_io.parseTextgridStr(text + "\n", includeEmptyIntervals=False)["tiers"]
        turns = []
        for tier in (tier for tier in tiers if tier["class"] == "IntervalTier"):
            # An aligned TextGrid's tiers are "words" and "phones", or "NAME - words" and so on.
            name, _, kind = tier["name"].rpartition(" - ")
            own = [Turn(label, float(a), float(b), tier["name"]) for a, b, label in tier["entries"]]
            if kind.lower() == "words" and all(len(turn.text.split()) <= 1 for turn in own):
                turns.append(Turn(" ".join(turn.text for turn in own), tier=name))
            elif kind.lower() not in ("phones", "notes", "unspoken"):
                turns += [turn for turn in own if turn.text.strip()]
    except (errors.PraatioException, ValueError, LookupError, AttributeError) as error:
        raise InputError(f"expected a TextGrid ({error})") from None
    return turns


def annotation_textgrid(annotation: Annotation) -> str:
    from praatio.utilities import textgrid_io

    tiers, span = [], {"xmin": 0, "xmax": annotation.seconds}
    for speaker, own in sorted(annotation.speakers.items()):
        prefix = f"{speaker} - " if len(annotation.speakers) > 1 else ""
        for name, intervals in (("words", own.words), ("phones", own.phones)):
            entries = [(interval.start, interval.end, interval.label) for interval in intervals]
            tiers.append(
                {"class": "IntervalTier", "name": prefix + name, "entries": entries} | span
            )
        if points := own.unspoken:
            tiers.append(
                {"class": "TextTier", "name": f"{prefix}unspoken", "entries": points} | span
            )
    text: str = textgrid_io.getTextgridAsStr(span | {"tiers": tiers}, "long_textgrid", True)
    return text
