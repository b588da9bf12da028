"""A data folder's features, made from its wav.scp and segments."""

import math
import os
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ..kaldi.datadir import DataDir, group
from ..kaldi.errors import InputError, located
from ..kaldi.matrix import encode_array
from ..kaldi.reader import Array
from ..kaldi.tables import read_script, write_table
from .audio import Audio
from .pipeline import cmvn_statistics
from .recordings import Cut, FrontEnd, Recording

_OVERSHOOT = 0.5  # Seconds that a segment may last beyond its recording, as in extract-segments.


def recording_reader(
    data: DataDir, front_end: FrontEnd, cut: Cut, channel: int = -1, whole: bool = True
) -> Callable[[str], Recording]:
    """A function from an utterance's key to its recording. A segment may name its own channel."""
    for name in ("spk2warp", "utt2warp"):
        if os.path.exists(f"{data.folder}/{name}"):
            raise InputError(f"{data.folder}/{name}: make VTLN-warped features with Kaldi first")

    @lru_cache(maxsize=2)
    def audio_of(name: str) -> Audio:
        return Audio.read(data.recordings[name])

    def read(key: str) -> Recording:
        name, start, end, own = data.segments.get(key, (key, 0.0, -1.0, -1))
        with located(f"{data.folder}/wav.scp: key {name}"):
            audio = audio_of(name)
            if max(start, end - _OVERSHOOT) <= audio.seconds:
                seconds = (start, math.inf if end < 0 else end)
                return front_end.read(audio, cut, channel if own < 0 else own, seconds, whole)
        raise InputError(
            f"{data.folder}/segments: key {key}: {name} lasts only {audio.seconds:.2f} s"
        )

    return read


def features_of(recording: Recording) -> Array:
    """Of a recording that was read whole. With no speech, they have no rows."""
    return recording.raws[0] if recording.raws else np.zeros((0, 0), np.float32)


def write_features(data: DataDir, front_end: FrontEnd, folder: str) -> None:
    """Write feats.scp and cmvn.scp with their archives, as make_mfcc.sh leaves them."""
    folder = os.path.abspath(folder)
    if "," in folder:
        raise InputError(f"{folder}: Kaldi's ark,scp: form cannot hold a path with a comma")
    os.makedirs(folder, exist_ok=True)
    read, totals = recording_reader(data, front_end, Cut.NOTHING), dict[str, Array]()
    with (
        write_table(f"ark,scp:{folder}/feats.ark,{folder}/feats.scp", encode_array) as write,
        write_table(f"ark,scp:{folder}/cmvn.ark,{folder}/cmvn.scp", encode_array) as write_cmvn,
    ):
        for key, speaker in data.utt2spk.items():
            features = features_of(read(key))
            write(key, features)
            if len(features):
                totals[speaker] = totals.get(speaker, np.zeros(())) + cmvn_statistics(features)
        for speaker in filter(totals.__contains__, group(data.utt2spk)):
            write_cmvn(speaker, totals[speaker])


def with_features(data: DataDir, folder: str) -> DataDir:
    """The same utterances, with the features that `write_features` left in `folder`."""
    feats, cmvn = (read_script(f"{folder}/{name}.scp") for name in ("feats", "cmvn"))
    return DataDir(data.utt2spk, feats, cmvn, data.text, data.folder)
