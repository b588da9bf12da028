"""Writing an annotation as a TextGrid."""

from collections.abc import Iterator
from typing import Any

from .annotation import Annotation, SpeakerTiers
from .praat import Entry, Tier


def speaker_tiers(speaker: SpeakerTiers, with_text: bool) -> Iterator[Tier]:
    """One speaker's tiers, before the speaker's name is added to theirs."""
    if with_text:
        yield Tier("utterances", [Entry(u.start, u.end, u.label) for u in speaker.utterances])
    for name, intervals in (("words", speaker.words), ("phones", speaker.phones)):
        yield Tier(name, [Entry(one.start, one.end, one.label) for one in intervals])
    if points := speaker.unspoken:
        yield Tier("unspoken", [Entry(time, time, text) for time, text in points], True)


def tiers_of(annotation: Annotation) -> list[Tier]:
    """All the output's tiers. Ours take the places of the user's tiers of speech."""
    tiers: list[Tier] = []
    unspoken: dict[str, Tier] = {}
    for part in annotation.parts:
        new_tiers = [part] if isinstance(part, Tier) else []
        if isinstance(part, str):
            prefix = f"{part} - " if annotation.names_tiers else ""
            made = speaker_tiers(annotation.speakers[part], annotation.with_text)
            new_tiers = [tier._replace(name=prefix + tier.name) for tier in made]
        for tier in new_tiers:
            if tier.name in unspoken and tier.has_points:
                points = {*unspoken[tier.name].entries, *tier.entries}
                unspoken[tier.name].entries[:] = sorted(points)
                continue
            tiers.append(tier._replace(entries=list(tier.entries)))
            if tier.has_points and tier.name.endswith("unspoken"):
                unspoken[tier.name] = tiers[-1]
    return tiers


def annotation_textgrid(form: str, annotation: Annotation) -> str:
    """The `form` is long_textgrid or short_textgrid."""
    from praatio.utilities import textgrid_io

    tiers = tiers_of(annotation)
    times = [0, annotation.seconds, *(t for tier in tiers for e in tier.entries for t in e[:2])]
    span = {"xmin": min(times), "xmax": max(times)}

    def fields(tier: Tier) -> dict[str, Any]:
        kind = "TextTier" if tier.has_points else "IntervalTier"
        entries = [entry[tier.has_points :] for entry in tier.entries]
        return {"class": kind, "name": tier.name, "entries": entries} | span

    text: str = textgrid_io.getTextgridAsStr(span | {"tiers": list(map(fields, tiers))}, form, True)
    return text
