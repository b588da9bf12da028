"""The one rule for a TextGrid's tiers: which are speech, whose they are, and on which channel.

It is MFA 3.4's, but for the tiers of P2FA and FAVE, and in that only speech counts towards the
channels. docs/transcripts.md sets it out.
"""

import math
import re
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterator
from enum import Enum, auto
from itertools import pairwise
from typing import NamedTuple

from ...kaldi.errors import InputError
from ...multipass.alignment.result import UNTRANSCRIBED
from .praat import Entry, Tier
from .turn import SLACK, Transcript, Turn, Voice

_NAMELESS = re.compile(r"(?i)(?:(.*) - )?(?:utterances?|texts?)|")
_ALIGNED = re.compile(r"(?is)(?:(.*) - |(.*?)[\s_.:-]*)(words|phones|(?<![a-z])(?:word|phone))")
_NOTES = ("notes", "style")
_PAUSES = ("sp", "sil", "<eps>", "<sil>")
_PAUSE = 0.3  # Seconds.


class _Kind(Enum):
    SEGMENTS = auto()  # Each interval is a turn.
    WORDS = auto()  # Of an earlier alignment.
    PHONES = auto()
    OTHER = auto()


class _Reading(NamedTuple):
    tier: Tier
    kind: _Kind
    owner: str
    is_replaced: bool = False  # Whether a new alignment of its speaker takes its place.

    @property
    def labelled(self) -> list[Entry]:
        pauses = _PAUSES if self.kind is _Kind.WORDS else ()
        return [entry for entry in self.tier.entries if entry.label.strip() not in ("", *pauses)]

    def is_one_of(self, names: Collection[str]) -> bool:
        return self.tier.name.strip() in names or self.owner in names


def _readings(tiers: list[Tier], chosen: Collection[str]) -> Iterator[_Reading]:
    matches = [None if tier.has_points else _ALIGNED.fullmatch(tier.name.strip()) for tier in tiers]
    # A lone tier such as ORT_words names no speaker, but Ann_words beside Bob_words does.
    names_speakers = sum(bool(match and "word" in match[3].lower()) for match in matches) > 1
    for tier, match in zip(tiers, matches, strict=True):
        name = tier.name.strip()
        if tier.has_points or (name.lower() in _NOTES and name not in chosen):
            yield _Reading(tier, _Kind.OTHER, "")
        elif match:
            kind = _Kind.WORDS if "word" in match[3].lower() else _Kind.PHONES
            owner = match[1] or (names_speakers and match[2]) or ""
            yield _Reading(tier, kind, owner, bool(owner) or not match[2])  # Keywords are not.
        else:
            nameless = _NAMELESS.fullmatch(name)
            yield _Reading(tier, _Kind.SEGMENTS, (nameless[1] or "") if nameless else name)


def aligned_tiers(tiers: list[Tier]) -> dict[str, tuple[list[Entry], list[Entry]]]:
    """The words and the phones of each speaker who has a tier of words, without their pauses."""
    found = dict[tuple[_Kind, str], list[Entry]]()
    for reading in sorted(_readings(tiers, ()), key=lambda reading: reading.is_replaced):
        found[reading.kind, reading.owner] = [
            e for e in reading.labelled if e.label.strip() not in _PAUSES
        ]
    return {
        owner: (words, found.get((_Kind.PHONES, owner), []))
        for (kind, owner), words in found.items()
        if kind is _Kind.WORDS
    }


def _candidates(readings: list[_Reading]) -> list[int]:
    """The tiers that may be speech. A speaker's segments take precedence over their words."""
    owners = {
        reading.owner for reading in readings if reading.kind is _Kind.SEGMENTS and reading.labelled
    }

    def is_candidate(reading: _Reading) -> bool:
        if reading.kind is _Kind.WORDS:
            return reading.owner not in owners and not (owners and "" in (reading.owner, *owners))
        return reading.kind is _Kind.SEGMENTS

    return [number for number, reading in enumerate(readings) if is_candidate(reading)]


def _turn_of_words(words: list[Entry], start: float, end: float) -> Turn:
    """Each run of words with no pause is a cue, so other speech may lie between them."""
    lines: list[tuple[float, list[str]]] = []
    written, reached = [word for word in words if word.label != UNTRANSCRIBED], -math.inf
    for word in written:
        if word.start - reached > _PAUSE:
            lines.append((word.start, []))
        lines[-1][1].append(word.label.strip())
        reached = word.end
    turn = Turn.of_cues([(time, " ".join(line)) for time, line in lines], start, end)
    return turn._replace(untranscribed=[word for word in words if word.label == UNTRANSCRIBED])


def _turns_of_words(words: list[Entry], others: list[Entry]) -> Iterator[Turn]:
    """A turn ends at a long pause, or where another speaker comes in."""
    starts = sorted([math.inf, *(entry.start for entry in others)])
    ends = sorted([-math.inf, *(entry.end for entry in others)])

    def room_between(end: float, start: float) -> tuple[float, float]:
        """How far a turn may reach after `end`, and the next one before `start`."""
        later, earlier = starts[bisect_left(starts, end)], ends[bisect_right(ends, start) - 1]
        return min(end + SLACK, later), max(start - SLACK, earlier)

    run, start = [words[0]], room_between(-math.inf, words[0].start)[1]
    for word, following in pairwise([*words, Entry(math.inf, math.inf, "")]):
        end, next_start = room_between(word.end, following.start)
        if end <= next_start and word.end < following.start:
            yield _turn_of_words(run, start, end)
            run, start = [], next_start
        run.append(following)


def _turns(reading: _Reading, others: list[_Reading]) -> list[Turn]:
    if reading.kind is _Kind.WORDS and all(
        len(entry.label.split()) == 1 for entry in reading.labelled
    ):
        turns = _turns_of_words(reading.labelled, [e for other in others for e in other.labelled])
        return [turn for turn in turns if turn.text]
    return [
        Turn(label.strip(), max(start, 0), max(end, 0)) for start, end, label in reading.labelled
    ]


def transcript_of(tiers: list[Tier], chosen: Collection[str] = ()) -> Transcript:
    """If some tiers are `chosen`, by their names or their speakers', only those are speech."""
    readings = list(_readings(tiers, chosen))
    candidates = speech = _candidates(readings)
    if chosen:
        named = [n for n, reading in enumerate(readings) if reading.is_one_of(chosen)]
        speech = [named[n] for n in _candidates([readings[n] for n in named])]
        if not speech:
            found = ", ".join(tier.name for tier in tiers)
            raise InputError(f"--tiers names none of its interval tiers; it has {found}")
    # The first half are on the left. A lone chosen tier has its place among all that could be.
    counted = candidates if len(speech) == 1 and speech[0] in candidates else speech
    voices = {n: readings[n] for n in speech if readings[n].labelled}
    owners = {voice.owner for voice in voices.values()}
    parts: list[Voice | Tier] = []
    for number, reading in enumerate(readings):
        if number in voices:
            side = int(2 * counted.index(number) >= len(counted)) if counted[1:] else -1
            others = [other for n, other in voices.items() if n != number]
            parts.append(Voice(_turns(reading, others), reading.owner, side))
        elif not (
            reading.is_replaced and (reading.owner in owners or "" in (reading.owner, *owners))
        ):
            parts.append(reading.tier)
    is_odd = len(counted) > 1 and len(counted) % 2
    doubt = f"it has {len(counted)} tiers of speech for two channels" if is_odd else ""
    names_tiers = any(readings[n].labelled for n in candidates if n not in speech)
    return Transcript(parts, names_tiers, doubt)
