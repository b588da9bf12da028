"""From one speaker's recordings, or arrays of their features, to their words."""

import copy
import json
import logging
import os
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..corpus.ctm import ctm_line
from ..corpus.subtitles import gathered, subtitles
from ..corpus.turn import Turn
from ..experiment.system import System
from ..frontend.audio import Audio
from ..frontend.pipeline import defect
from ..frontend.recordings import Cut, Recording
from ..frontend.timeline import Timeline
from ..kaldi.errors import InputError, located
from ..kaldi.matrix import single
from ..kaldi.progress import progress
from ..kaldi.reader import Array
from ..search.decoder import BestPath
from ..search.timing import USUAL_FRAME_SHIFT, Word, in_recording
from .speaker import SpeakerState

log = logging.getLogger(__name__)

Speech = str | os.PathLike[str] | tuple[ArrayLike, int] | ArrayLike


def _of_features(system: System, raw: Array, name: str) -> Recording:
    if raw.ndim != 2 or system.pipeline.output_dim(raw.shape[1]) != system.model.dim:
        raise InputError(
            f"{name}: an array of the shape {raw.shape} is not features as {system.paths.exp}'s "
            "feats.scp would hold them; give audio as (samples, rate)"
        )
    if len(raw) and (reason := defect(raw)):
        raise InputError(f"{name}: {reason}")
    count = min(len(raw), 1)
    timelines = [Timeline.uncut()] * count
    return Recording(name, [raw] * count, timelines, USUAL_FRAME_SHIFT, is_audio=False)


def _reported(found: Recording) -> Recording:
    advice = "--detect-speech=false keeps everything"
    if not found.raws:
        cause = f"all its {found.cut_seconds:.1f} s are silence, noise or music; {advice}"
        log.warning(
            "%s holds no speech: %s", found.name, cause if found.cut_seconds else "it is empty"
        )
    elif found.cut_seconds >= 0.05:
        log.warning("%s: %.1f s of no speech were cut; %s", found.name, found.cut_seconds, advice)
    return found


def read_speech(
    system: System, speech: Speech, number: int, cut: Cut, channel: int, with_fine: bool = False
) -> Recording:
    """From a file's name, (samples, rate) or features. `number` names speech that is no file."""
    name = f"speech {number}"
    if isinstance(speech, str | os.PathLike):
        audio = Audio.of_file(os.fspath(speech))
    elif isinstance(speech, tuple) and len(speech) == 2 and np.ndim(speech[1]) == 0:
        audio = Audio.of_array(np.asarray(speech[0]), int(speech[1]), name)
    else:
        return _reported(_of_features(system, single(np.asarray(speech)), name))
    found = system.front_end.read(audio, cut, channel, with_fine=with_fine)
    return found if cut is Cut.DIGITAL_SILENCE else _reported(found)


class Transcription(NamedTuple):
    """What was recognised in one recording."""

    system: System
    recording: Recording
    paths: list[BestPath | None]  # Of each utterance.

    def words(self) -> list[str]:
        return [w for path in self.paths if path for w in self.system.vocabulary.spell(path.words)]

    def timed_words(self) -> list[Word]:
        own = self.recording
        with located(own.name):
            return [
                in_recording(word, timeline)
                for path, timeline in zip(self.paths, own.timelines, strict=True)
                if path is not None
                for word in self.system.timed_words(path, own.frame_shift)
            ]

    def formatted(self, form: str, key: str) -> str:
        """As text, ctm, json, srt or vtt."""
        if form == "text":
            return " ".join([key, *self.words()]) + "\n"
        words = self.timed_words()
        if form == "ctm":
            return "".join(ctm_line(word, key, str(self.recording.channel + 1)) for word in words)
        if form != "json":
            return subtitles(gathered((w.start, w.start + w.duration, w.word) for w in words), form)
        entry = {"key": key, "file": self.recording.name, "text": " ".join(self.words())}
        return (
            json.dumps(entry | {"words": [w._asdict() for w in words]}, ensure_ascii=False) + "\n"
        )


def transcribe(
    system: System, speaker: SpeakerState, recordings: Sequence[Recording], learn: bool = True
) -> list[Transcription]:
    raws = [raw for recording in recordings for raw in recording.raws]
    is_audio = all(own.is_audio for own in recordings)
    if learn and raws:
        with speaker.guarded():
            learns = bool(speaker.recogniser.learner.passes)
            paths = iter(speaker.recognise(speaker.denoised(raws, is_audio, learns)).last)
    else:
        unchanged = copy.copy(speaker)
        paths = iter(unchanged.decode(unchanged.denoised(raws, is_audio, learns=False)))
    transcripts = [
        Transcription(system, own, [next(paths) for _ in own.raws]) for own in recordings
    ]
    for _, recording, found in transcripts:
        if not all(path and path.complete for path in found):
            log.warning("%s: the search did not reach the end of the graph", recording.name)
    return transcripts


def read_files(
    system: System, files: Iterable[tuple[str, Sequence[Turn]]], cut: Cut, channel: int
) -> list[list[Recording] | None]:
    """A recording of each turn of each file. One that cannot be read gets an error, and None."""
    front_end, found = system.front_end, list[list[Recording] | None]()
    for path, turns in progress(files, "files"):
        try:
            audio = Audio.of_file(path)
            spans = ((turn.start, turn.end) for turn in turns)
            found.append([_reported(front_end.read(audio, cut, channel, span)) for span in spans])
        except InputError as error:
            log.error("%s", error)
            found.append(None)
    return found
