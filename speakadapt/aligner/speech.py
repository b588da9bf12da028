"""Reading one speaker's part of a corpus's recordings."""

import logging
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..asr.frontend.recordings import Cut, Recording
from ..asr.lang.written import tokens_of
from ..asr.system.system import System
from ..kaldi.errors import InputError, located
from ..kaldi.tally import progress
from ..multipass.alignment.spool import SpeakerSpool
from ..multipass.alignment.utterance import check_length
from ..runner.threads import in_order
from .corrections import Corrections
from .layout import CorpusRecording

log = logging.getLogger(__name__)


class Reading(NamedTuple):
    """How recordings are read."""

    cut: Cut
    audio_channel: int
    with_fine: bool  # Whether the features that refine boundaries are made too.


class SpeakerTurns(NamedTuple):
    """A speaker's turns in a recording that lasts so many `seconds`, and the channel of each."""

    seconds: float
    channels: list[int]


def _recordings(
    system: System, speaker: str, file: CorpusRecording, reading: Reading
) -> tuple[float, list[Recording]] | str:
    try:
        audio, turns = file.open(), []
        is_by_tier = audio.channels == 2 and reading.audio_channel < 0
        if is_by_tier and (doubt := file.written.doubt) and speaker == file.speakers[0]:
            log.warning("%s: %s. Choose the speakers' with --tiers", file.transcript, doubt)
        for spoken in file.utterances_of(speaker):
            side = spoken.stereo_channel if is_by_tier else reading.audio_channel
            side = side if spoken.audio_channel < 0 else spoken.audio_channel
            span = (spoken.turn.start, spoken.turn.end)
            with located(file.source):
                seconds = max(min(span[1], audio.seconds) - span[0], 0)
                check_length(tokens_of(system.lang.vocabulary, spoken.turn.text), seconds)
            read = system.front_end.extractor.read
            turns.append(read(audio, reading.cut, side, span, with_fine=reading.with_fine))
    except InputError as error:
        return str(error)
    return (audio.seconds, turns) if audio.length else f"{file.source} has no samples"


def read_speaker(
    system: System,
    spool: SpeakerSpool,
    speaker: str,
    files: Sequence[CorpusRecording],
    reading: Reading,
    threads: int,
    corrections: Corrections | None = None,
) -> Iterator[SpeakerTurns | str]:
    """Each recording's turns, which are added to the `spool`, or else why it cannot be read."""
    found = in_order(lambda file: _recordings(system, speaker, file, reading), files, threads)
    for file, read in zip(files, progress(found, "recordings read", len(files)), strict=True):
        if isinstance(read, str):
            yield read
            continue
        seconds, recordings = read
        corrected = corrections.of(file, speaker) if corrections else [()] * len(recordings)
        for spoken, recording, words in zip(
            file.utterances_of(speaker), recordings, corrected, strict=True
        ):
            spool.add(recording, spoken.turn.text, spoken.turn.cues, words)
        yield SpeakerTurns(seconds, [recording.audio_channel for recording in recordings])
