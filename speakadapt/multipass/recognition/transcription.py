"""From one speaker's recordings, or arrays of their features, to their words."""

import copy
import logging
import os
from collections.abc import Sequence
from numbers import Real
from typing import IO, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from ...adaptation.gmm.accumulate import defect
from ...asr.frontend.audio import Audio
from ...asr.frontend.recordings import Cut, Recording
from ...asr.frontend.timeline import Timeline
from ...asr.search.decoder import BestPath
from ...asr.search.timing import USUAL_FRAME_SHIFT, Interval, in_recording, timed_words
from ...asr.system.system import System
from ...kaldi.arrays import Array
from ...kaldi.errors import InputError, located
from ...kaldi.matrix import numbers_of, single
from .speaker import SpeakerState

log = logging.getLogger(__name__)

Speech = str | os.PathLike[str] | bytes | IO[bytes] | tuple[ArrayLike, int] | ArrayLike


def _of_features(system: System, raw: Array, name: str) -> Recording:
    if raw.ndim != 2 or system.pipeline.output_dim(raw.shape[1]) != system.model.dim:
        raise InputError(
            f"{name}: an array of the shape {raw.shape} is not features as {system.paths.exp}'s "
            "feats.scp would hold them; give audio as (samples, rate)"
        )
    if len(raw) and (reason := defect(raw)):
        raise InputError(f"{name}: {reason}")
    system.front_end.check_kind(raw, name)
    count = min(len(raw), 1)
    timelines = [Timeline.uncut()] * count
    is_mfcc = not system.front_end.why_not_mfccs()
    return Recording(name, [raw] * count, timelines, USUAL_FRAME_SHIFT, is_mfcc=is_mfcc)


def with_cuts_logged(found: Recording) -> Recording:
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
    system: System,
    speech: Speech,
    number: int,
    cut: Cut,
    audio_channel: int,
    with_fine: bool = False,
) -> Recording:
    """From a file, (samples, rate) or features. `number` names speech that has no name."""
    name = f"speech {number}"
    if isinstance(speech, str | os.PathLike):
        audio = Audio.of_file(os.fspath(speech))
    elif isinstance(speech, bytes | bytearray | memoryview):
        audio = Audio.decode(bytes(speech), name)
    elif hasattr(speech, "read"):
        audio = Audio.of_stream(cast(IO[bytes], speech), name)
    elif (
        isinstance(speech, tuple)
        and len(speech) == 2
        and not isinstance(speech[1], list | np.ndarray)
    ):
        if not isinstance(rate := speech[1], Real) or rate % 1:
            raise InputError(f"{name}: the sample rate must be a whole number, not {rate!r}")
        audio = Audio.of_array(numbers_of(speech[0], name), int(float(rate)), name)
    else:
        return with_cuts_logged(_of_features(system, single(numbers_of(speech, name)), name))
    found = system.front_end.extractor.read(audio, cut, audio_channel, with_fine=with_fine)
    return found if cut is Cut.DIGITAL_SILENCE else with_cuts_logged(found)


class Transcription(NamedTuple):
    """What was recognised in one recording."""

    system: System
    recording: Recording
    paths: list[BestPath | None]  # Of each utterance.

    def words(self) -> list[str]:
        return [w for path in self.paths if path for w in self.system.vocabulary.spell(path.words)]

    def timed_words(self) -> list[Interval]:
        system, recording, _ = self
        with located(recording.name):
            return [
                in_recording(word, timeline)
                for path, timeline in zip(self.paths, recording.timelines, strict=True)
                if path is not None
                for word in timed_words(
                    system.word_timer, system.vocabulary, path, recording.frame_shift
                )
            ]


def transcribe(
    system: System, speaker: SpeakerState, recordings: Sequence[Recording], learn: bool = True
) -> list[Transcription]:
    raws = [raw for recording in recordings for raw in recording.raws]
    is_mfcc = all(recording.is_mfcc for recording in recordings)
    if learn and raws:
        with speaker.guarded():
            learns = bool(speaker.recogniser.learner.passes)
            paths = iter(speaker.recognise(speaker.denoised(raws, is_mfcc, learns)))
    else:
        unchanged = copy.copy(speaker)
        paths = iter(unchanged.decode(unchanged.denoised(raws, is_mfcc, learns=False)))
    transcripts = [
        Transcription(system, recording, [next(paths) for _ in recording.raws])
        for recording in recordings
    ]
    for _, recording, found in transcripts:
        if not all(path and path.complete for path in found):
            log.warning("%s: the search did not reach the end of the graph", recording.name)
    return transcripts
