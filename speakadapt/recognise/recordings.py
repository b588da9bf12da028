"""From recordings, or arrays, to one speaker's words."""

import logging
import os
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from ..acoustic import audio
from ..acoustic.features import defect
from ..kaldi.errors import InputError
from ..kaldi.matrix import single
from ..kaldi.reader import Array
from .speaker import SpeakerState
from .system import System

log = logging.getLogger(__name__)

Speech = str | os.PathLike[str] | tuple[ArrayLike, int] | ArrayLike


def _audio_of(speech: Speech, name: str) -> audio.Audio | None:
    if isinstance(speech, str | os.PathLike):
        return audio.Audio.of_file(os.fspath(speech))
    if isinstance(speech, tuple) and len(speech) == 2 and np.ndim(speech[1]) == 0:
        return audio.Audio.of_array(np.asarray(speech[0]), int(speech[1]), name)
    return None


def read_speech(
    system: System, speech: Speech, number: int, whole: bool = False
) -> tuple[str, list[Array]]:
    """A name for messages, and the raw features of each part that may hold speech."""
    name = f"speech {number}"
    if (sound := _audio_of(speech, name)) is None:
        raw = single(np.asarray(speech))
        if raw.ndim != 2 or system.pipeline.output_dim(raw.shape[1]) != system.model.dim:
            raise InputError(
                f"{name}: an array of the shape {raw.shape} is not features as "
                f"{system.paths.exp}'s "
                "feats.scp would hold them; give audio as (samples, rate)"
            )
        if len(raw) and (reason := defect(raw)):
            raise InputError(f"{name}: {reason}")
        parts = [raw]
    else:
        mfcc, name = system.mfcc, sound.name
        if sound.rate < mfcc.rate:
            log.warning(
                "%s is at %d Hz and the model at %d: expect errors", name, sound.rate, mfcc.rate
            )
        samples = audio.without_dead_air(sound.channel(mfcc["channel"]), sound.rate)
        pieces = [samples] if whole else audio.pieces(samples, sound.rate)
        parts = [
            mfcc(piece, sound.rate) for piece in pieces if not audio.is_steady(piece, sound.rate)
        ]
    parts = [raw for raw in parts if not defect(raw)]
    if not parts:
        log.warning("%s is empty or silent", name)
    return name, parts


def transcribe(
    system: System, speaker: SpeakerState, speech: Iterable[Speech], learn: bool = True
) -> list[list[str]]:
    """Each one's words. All are read first, so that a bad file changes nothing."""
    observed = [read_speech(system, piece, number) for number, piece in enumerate(speech)]
    raws = [raw for _, parts in observed for raw in parts]
    paths = iter(speaker.recognise(raws).last if learn and raws else speaker.decode(raws))
    lines = []
    for name, parts in observed:
        found = [next(paths) for _ in parts]
        if not all(path and path.complete for path in found):
            log.warning("%s: the search did not reach the end of the graph", name)
        lines.append([w for path in found if path for w in system.vocabulary.spell(path.words)])
    return lines
