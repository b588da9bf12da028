"""A data folder's features, made from its wav.scp and segments."""

import logging
import os
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ..kaldi.datadir import DataDir, group
from ..kaldi.errors import InputError, located
from ..kaldi.matrix import encode_array
from ..kaldi.reader import Array
from ..kaldi.tables import read_script, write_table
from .activity import Timeline, speech_of
from .audio import Audio
from .mfcc import Mfcc
from .pipeline import cmvn_statistics

log = logging.getLogger(__name__)

_OVERSHOOT = 0.5  # Seconds that a segment may last beyond its recording, as in extract-segments.
# What the systems of `speakadapt train-mono` expect, at the recordings' own rate.
PLAIN = {"use-energy": False, "dither": 0.0}


def feature_maker(
    data: DataDir, mfcc: Mfcc | None, timelines: dict[str, Timeline] | None = None
) -> Callable[[str], Array]:
    """From an utterance's key to its features. Without `mfcc` they are the PLAIN ones.

    Given `timelines`, what is not speech is cut out, and each utterance that loses some is noted.
    """
    for name in ("spk2warp", "utt2warp"):
        if os.path.exists(f"{data.folder}/{name}"):
            raise InputError(f"{data.folder}/{name}: make VTLN-warped features with Kaldi first")
    warned = set()

    @lru_cache(maxsize=2)
    def recording(name: str, channel: int) -> tuple[Array, int]:
        with located(f"{data.folder}/wav.scp: key {name}"):
            audio = Audio.read(data.recordings[name])
            return audio.channel(channel), audio.rate

    def make(key: str) -> Array:
        name, start, end, channel = data.segments.get(key, (key, 0.0, -1.0, -1))
        samples, rate = recording(name, mfcc["channel"] if mfcc and channel < 0 else channel)
        if max(start, end - _OVERSHOOT) > len(samples) / rate:
            raise InputError(
                f"{data.folder}/segments: key {key}: {name} lasts only {len(samples) / rate:.2f} s"
            )
        if mfcc and rate < mfcc.rate and rate not in warned:
            warned.add(rate)
            log.warning("%s is at %d Hz and the model at %d: expect errors", name, rate, mfcc.rate)
        span = slice(int(start * rate + 0.5), None if end < 0 else int(end * rate + 0.5))
        samples = whole = samples[span]
        if timelines is not None:
            samples, timeline = speech_of(whole, rate, key)
            if len(samples) < len(whole):
                timelines[key] = timeline
        return (mfcc or Mfcc(PLAIN | {"sample-frequency": rate}))(samples, rate)

    return make


def write_features(data: DataDir, mfcc: Mfcc | None, folder: str) -> None:
    """Write feats.scp and cmvn.scp with their archives, as make_mfcc.sh leaves them."""
    folder = os.path.abspath(folder)
    if "," in folder:
        raise InputError(f"{folder}: Kaldi's ark,scp: form cannot hold a path with a comma")
    os.makedirs(folder, exist_ok=True)
    make, totals = feature_maker(data, mfcc), dict[str, Array]()
    with (
        write_table(f"ark,scp:{folder}/feats.ark,{folder}/feats.scp", encode_array) as write,
        write_table(f"ark,scp:{folder}/cmvn.ark,{folder}/cmvn.scp", encode_array) as write_cmvn,
    ):
        for key, speaker in data.utt2spk.items():
            features = make(key)
            write(key, features)
            totals[speaker] = totals.get(speaker, np.zeros(())) + cmvn_statistics(features)
        for speaker in group(data.utt2spk):
            write_cmvn(speaker, totals[speaker])


def with_features(data: DataDir, folder: str) -> DataDir:
    """The same utterances, with the features that `write_features` left in `folder`."""
    feats, cmvn = (read_script(f"{folder}/{name}.scp") for name in ("feats", "cmvn"))
    return DataDir(data.utt2spk, feats, cmvn, data.text, data.folder)
