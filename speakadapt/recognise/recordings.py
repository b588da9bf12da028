"""From recordings, or arrays, to one speaker's words."""

import logging
import os
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..experiment.system import System
from ..frontend import audio
from ..frontend.activity import Timeline, speech_of
from ..frontend.pipeline import defect
from ..kaldi.errors import InputError, located
from ..kaldi.matrix import single
from ..kaldi.reader import Array
from ..search.decoder import BestPath
from ..search.timing import USUAL_FRAME_SHIFT, Word, in_recording
from .speaker import SpeakerState

log = logging.getLogger(__name__)

Speech = str | os.PathLike[str] | tuple[ArrayLike, int] | ArrayLike


class Recording(NamedTuple):
    """A recording's speech, as utterances that are short enough to search. There may be none."""

    name: str  # For messages.
    raws: list[Array]  # Each utterance's features, as feats.scp would hold them.
    starts: list[float]  # In seconds of the speech that was kept.
    timeline: Timeline
    frame_shift: float


def _of_features(system: System, raw: Array, name: str) -> Recording:
    if raw.ndim != 2 or system.pipeline.output_dim(raw.shape[1]) != system.model.dim:
        raise InputError(
            f"{name}: an array of the shape {raw.shape} is not features as {system.paths.exp}'s "
            "feats.scp would hold them; give audio as (samples, rate)"
        )
    if len(raw) and (reason := defect(raw)):
        raise InputError(f"{name}: {reason}")
    count = min(len(raw), 1)
    return Recording(name, [raw] * count, [0.0] * count, Timeline.uncut(), USUAL_FRAME_SHIFT)


def _of_audio(system: System, sound: audio.Audio, whole: bool) -> Recording:
    mfcc, name, rate = system.mfcc, sound.name, sound.rate
    if rate < mfcc.rate:
        log.warning("%s is at %d Hz and the model at %d: expect errors", name, rate, mfcc.rate)
    samples, timeline = speech_of(sound.channel(mfcc["channel"]), rate, name)
    pieces = [samples] if whole else list(audio.pieces(samples, rate))
    starts = accumulate((len(piece) / rate for piece in pieces[:-1]), initial=0.0)
    raws = {start: mfcc(piece, rate) for start, piece in zip(starts, pieces, strict=True)}
    raws = {start: raw for start, raw in raws.items() if not defect(raw)}
    return Recording(name, list(raws.values()), list(raws), timeline, mfcc.frame_shift)


def read_speech(system: System, speech: Speech, number: int, whole: bool = False) -> Recording:
    """`number` names speech that is not a file. With `whole`, it is at most one utterance."""
    name = f"speech {number}"
    if isinstance(speech, str | os.PathLike):
        found = _of_audio(system, audio.Audio.of_file(os.fspath(speech)), whole)
    elif isinstance(speech, tuple) and len(speech) == 2 and np.ndim(speech[1]) == 0:
        sound = audio.Audio.of_array(np.asarray(speech[0]), int(speech[1]), name)
        found = _of_audio(system, sound, whole)
    else:
        found = _of_features(system, single(np.asarray(speech)), name)
    if not found.raws:
        log.warning("%s holds no speech: it is empty or silent, or noise or music", found.name)
    return found


class Transcript(NamedTuple):
    system: System
    recording: Recording
    paths: list[BestPath | None]  # Of each utterance.

    def words(self) -> list[str]:
        return [w for path in self.paths if path for w in self.system.vocabulary.spell(path.words)]

    def timed_words(self) -> list[Word]:
        own = self.recording
        with located(own.name):
            return [
                in_recording(word, own.timeline)
                for path, start in zip(self.paths, own.starts, strict=True)
                if path is not None
                for word in self.system.timed_words(path, own.frame_shift, start)
            ]


def transcribe(
    system: System, speaker: SpeakerState, recordings: Sequence[Recording], learn: bool = True
) -> list[Transcript]:
    raws = [raw for recording in recordings for raw in recording.raws]
    if learn and raws:
        with speaker.guarded():
            paths = iter(speaker.recognise(raws).last)
    else:
        paths = iter(speaker.decode(raws))
    transcripts = [Transcript(system, own, [next(paths) for _ in own.raws]) for own in recordings]
    for _, recording, found in transcripts:
        if not all(path and path.complete for path in found):
            log.warning("%s: the search did not reach the end of the graph", recording.name)
    return transcripts
