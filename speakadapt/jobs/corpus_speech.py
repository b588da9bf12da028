"""Reading one speaker's part of a corpus's recordings."""

import logging
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..align.spool import SpeakerSpool
from ..align.utterance import Utterance, check_length
from ..corpus.layout import Sound
from ..experiment.system import System
from ..frontend.recordings import Cut, Recording
from ..kaldi.errors import InputError, located
from ..kaldi.progress import progress
from ..lang.written import tokens_of
from ..search.threads import in_order

log = logging.getLogger(__name__)


class Reading(NamedTuple):
    """How recordings are read."""

    cut: Cut
    channel: int
    with_fine: bool  # Whether the features that refine boundaries are made too.


class Heard(NamedTuple):
    """A speaker's turns in a recording that lasts so many `seconds`, and the channel of each."""

    seconds: float
    channels: list[int]
    utterances: list[Utterance]


def _recordings(
    system: System, speaker: str, sound: Sound, reading: Reading
) -> tuple[float, list[Recording]] | str:
    try:
        audio, turns = sound.open(), []
        is_by_tier = audio.channels == 2 and reading.channel < 0
        if is_by_tier and (doubt := sound.written.doubt) and speaker == sound.speakers[0]:
            log.warning("%s: %s. Choose the speakers' with --tiers", sound.transcript, doubt)
        for own in sound.utterances_of(speaker):
            side = own.stereo_channel if is_by_tier else reading.channel
            side, span = side if own.channel < 0 else own.channel, (own.turn.start, own.turn.end)
            with located(sound.source):
                seconds = max(min(span[1], audio.seconds) - span[0], 0)
                check_length(tokens_of(system.lang.vocabulary, own.turn.text), seconds)
            read = system.front_end.read
            turns.append(read(audio, reading.cut, side, span, with_fine=reading.with_fine))
    except InputError as error:
        return str(error)
    return (audio.seconds, turns) if audio.length else f"{sound.source} has no samples"


def read_speaker(
    system: System,
    spool: SpeakerSpool,
    speaker: str,
    sounds: Sequence[Sound],
    reading: Reading,
    threads: int,
) -> Iterator[Heard | str]:
    """Each recording's turns, which are added to the `spool`, or else why it cannot be read."""
    found = in_order(lambda sound: _recordings(system, speaker, sound, reading), sounds, threads)
    for sound, read in zip(sounds, progress(found, "recordings read", len(sounds)), strict=True):
        if isinstance(read, str):
            yield read
            continue
        turns = (own.turn for own in sound.utterances_of(speaker))
        utterances = [
            spool.utterance(own, turn.text, tokens_of(system.lang.vocabulary, turn.text), turn.cues)
            for turn, own in zip(turns, read[1], strict=True)
        ]
        yield Heard(read[0], [own.channel for own in read[1]], utterances)
