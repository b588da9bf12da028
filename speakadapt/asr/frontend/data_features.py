"""A data folder's features, speaker by speaker. Every tool and step reads them here."""

import logging
import math
import os
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property, lru_cache, reduce
from operator import add
from typing import NamedTuple

import numpy as np

from ...adaptation.checks.alignments import LengthCheck
from ...adaptation.checks.features import FeatureCheck
from ...adaptation.gmm.accumulate import defect
from ...adaptation.gmm.denoising import Denoising
from ...kaldi.arrays import Array
from ...kaldi.datadir import DataDir, group
from ...kaldi.digest import digest
from ...kaldi.errors import InputError, located
from ...kaldi.matrix import encode_array, read_matrix, single
from ...kaldi.outputs import OutputFolder
from ...kaldi.pipeline import Pipeline, cmvn_statistics, shifted_cmvn
from ...kaldi.tables import read_entry, read_script, write_table
from ...kaldi.tally import Notice, Skip, some_of
from ...native.version import code_digest
from .audio import Audio
from .denoising import Suppressor
from .front_end import FrontEnd
from .recordings import Cut, Extractor, Recording

log = logging.getLogger(__name__)

_OVERSHOOT = 0.5  # Seconds that a segment may last beyond its recording, as in extract-segments.


class SpeakerFeatures(NamedTuple):
    """One speaker's usable utterances, before the feature pipeline."""

    name: str
    raw: dict[str, Array]
    cmvn: Array | None  # None if the pipeline takes none.
    denoising: Denoising | None = None  # What has been removed from them.

    def denoised(self, suppressor: Suppressor, denoising: Denoising) -> "SpeakerFeatures":
        """These must be all the speaker's utterances, since the cepstral means change."""
        raw, cmvn = {key: suppressor(x, denoising) for key, x in self.raw.items()}, self.cmvn
        if cmvn is not None:
            before, after = (reduce(add, map(cmvn_statistics, x.values())) for x in (self.raw, raw))
            cmvn = shifted_cmvn(cmvn, before, after)
        return SpeakerFeatures(self.name, raw, cmvn, denoising)

    def part(self, name: str, keys: Sequence[str]) -> "SpeakerFeatures":
        return self._replace(name=name, raw={key: self.raw[key] for key in keys if key in self.raw})

    def features(self, pipeline: Pipeline) -> dict[str, Array]:
        return dict(
            zip(self.raw, map(pipeline.with_cmvn(self.cmvn), self.raw.values()), strict=True)
        )


def _refuse_warps(folder: str) -> None:
    for name in ("spk2warp", "utt2warp"):
        if os.path.exists(f"{folder}/{name}"):
            raise InputError(
                f"{folder}/{name}: only Kaldi makes VTLN-warped features; give the steps a "
                "feats.scp of those"
            )


def _recording_reader(
    data: DataDir, extractor: Extractor, cut: Cut, audio_channel: int = -1
) -> Callable[[str], Recording]:
    """A function from an utterance's key to its recording. A segment may name its own channel."""
    _refuse_warps(data.folder)

    @lru_cache(maxsize=2)
    def audio_of(name: str) -> Audio:
        return Audio.read(data.recordings[name])

    def read(key: str) -> Recording:
        name, start, end, named = data.segments.get(key, (key, 0.0, -1.0, -1))
        with located(f"{data.folder}/wav.scp: key {name}"):
            audio = audio_of(name)
            if max(start, end - _OVERSHOOT) <= audio.seconds:
                seconds = (start, math.inf if end < 0 else end)
                chosen = audio_channel if named < 0 else named
                return extractor.read(audio, cut, chosen, seconds, whole=True)
        raise InputError(
            f"{data.folder}/segments: key {key}: {name} lasts only {audio.seconds:.2f} s"
        )

    return read


def _features_of(recording: Recording) -> Array:
    """Of a recording that was read whole. With no speech, they have no rows."""
    return recording.raws[0] if recording.raws else np.zeros((0, 0), np.float32)


class DataFeatures:
    """Reads a speaker's raw features from feats.scp, or makes them from the audio.

    What is `cut` out of audio has no frames, so alignments fit only features that were cut alike.
    """

    def __init__(
        self,
        front_end: FrontEnd,
        data: DataDir,
        skip: Skip,
        cut: Cut = Cut.NON_SPEECH,
        audio_channel: int = -1,
    ) -> None:
        self.data, self.front_end, self._skip = data, front_end, skip
        self._pipeline, self.speakers = front_end.pipeline, group(data.utt2spk)
        self.recordings: dict[str, Recording] = {}  # Those read so far, without their features.
        self._read_recording = None
        if data.recordings:
            self._read_recording = _recording_reader(data, front_end.extractor, cut, audio_channel)

    @cached_property
    def can_denoise(self) -> bool:
        """Whether the features are known to be MFCCs. If they are not, the log says why."""
        if self.data.recordings:
            return True
        if reason := self.front_end.why_not_mfccs(next(iter(self.data.feats.values()), "")):
            log.info("%s is not denoised: %s", self.data.source, reason)
        return not reason

    def report_cuts(self, name: str) -> None:
        """Warn of what was cut out of a speaker's recordings when they were read."""
        for key in filter(self.cut_seconds, self.speakers.get(name, [])):
            if self.recordings[key].timelines:
                reason = "what is no speech was cut out; see --detect-speech"
                Notice.Shortened.give(key, reason, self.cut_seconds(key))
            else:
                reason = "it holds no speech; see --detect-speech"
                Notice.Wordless.give(key, reason, self.cut_seconds(key))

    def recording(self, key: str) -> Recording | None:
        """Where an utterance's frames lie in its audio, if the folder has that and no features."""
        if key not in self.recordings and self.data.recordings and key in self.data.utt2spk:
            self.read(key)
        return self.recordings.get(key)

    def cut_seconds(self, key: str) -> float:
        return self.recordings[key].cut_seconds if key in self.recordings else 0.0

    def read(self, key: str) -> Array:
        """(T, C): one utterance's raw features."""
        if self._read_recording is not None:
            recording = self._read_recording(key)
            self.recordings[key] = recording._replace(raws=[])
            return _features_of(recording)
        raw = single(read_entry(self.data.source, key, self.data.feats[key], read_matrix))
        if len(raw):
            self._check_dimension(key, raw)
        return raw

    def _stored_cmvn(self, name: str, raw: Array) -> Array | None:
        """The speaker's entry of cmvn.scp, if there is one that can be applied to `raw`."""
        if name in self.data.cmvn:
            script = f"{self.data.folder}/cmvn.scp"
            cmvn = read_entry(script, name, self.data.cmvn[name], read_matrix)
            with located(f"{script}: key {name}"), np.errstate(all="ignore"):
                if not defect(self._pipeline(raw[:1], cmvn)):
                    return cmvn
            log.warning("%s: key %s: NaN or absurd values; using the features' own", script, name)
        return None

    def __call__(self, name: str, keys: Sequence[str] | None = None) -> SpeakerFeatures:
        """All the speaker's utterances, or some. The cepstral means are of all."""
        all_keys, raw = self.speakers.get(name, []), {}
        for key in all_keys if keys is None else keys:
            if reason := defect(features := self.read(key)):
                if not self.cut_seconds(key):  # A recording of no speech is not an error.
                    self._skip(key, reason)
            else:
                raw[key] = features
        if not (raw and self._pipeline.norm_means):
            return SpeakerFeatures(name, raw, None)
        if (cmvn := self._stored_cmvn(name, next(iter(raw.values())))) is not None:
            return SpeakerFeatures(name, raw, cmvn)
        everything = (raw[key] if key in raw else self.read(key) for key in all_keys)
        usable = [cmvn_statistics(features) for features in everything if not defect(features)]
        if len({stats.shape for stats in usable}) > 1:
            raise InputError(f"{self.data.source}: the features of {name} differ in dimension")
        return SpeakerFeatures(name, raw, reduce(add, usable))

    def check(self) -> None:
        """Check some utterances against the model, and warn of speakers with no cepstral means."""
        lacking = [name for name in self.speakers if name not in self.data.cmvn]
        if lacking and self._pipeline.norm_means and not self.data.recordings:
            some = some_of(lacking, len(self.speakers), "speakers")
            log.warning("%s/cmvn.scp lacks %s; using their features' own", self.data.folder, some)
        raws = {key: self.read(key) for key in self._sample(self.data.utt2spk)}
        if model := self.front_end.model:
            check = FeatureCheck(model, self.data.source, self._pipeline)
            for key, raw in raws.items():
                if not defect(raw):
                    check.add(
                        self.front_end.normalised(
                            raw, self._stored_cmvn(self.data.utt2spk[key], raw)
                        )
                    )
            check.finish()

    def _check_dimension(self, key: str, raw: Array) -> None:
        if (model := self.front_end.model) and not self.front_end.takes(raw.shape[1]):
            raise InputError(
                f"{self.data.source}: key {key}: features of dimension {raw.shape[1]} do not give "
                f"the {model.dim} of {model.name}: they are of another kind"
            )

    def _sample(self, keys: Collection[str]) -> list[str]:
        """A few from all parts of the folder, and fewer of audio, which is slow to read."""
        return list(keys)[:: len(keys) // (2 if self.data.recordings else 24) + 1]

    def check_lengths(self, alignments: Mapping[str, Array], name: str) -> None:
        lengths, known = LengthCheck(name), [key for key in alignments if key in self.data.utt2spk]
        for key in self._sample(known):
            if frames := len(self.read(key)):
                lengths.misfit(key, frames, len(alignments[key]))
        lengths.check()


def with_stored_features(data: DataDir, extractor: Extractor, cut: Cut, folder: str) -> DataDir:
    """The same utterances with a feats.scp and a cmvn.scp, which are written to `folder`."""
    if "," in (folder := os.path.abspath(folder)):
        raise InputError(f"{folder}: Kaldi's ark,scp: form cannot hold a path with a comma")
    facts = [code_digest(), repr((extractor.mfcc, extractor.pitch, cut, data.utt2spk)), folder]
    output, signature = OutputFolder(folder, "features"), digest(facts, data.sources())
    if output.signature_of("features") != signature:
        output.check_replaceable(["feats.ark", "feats.scp", "cmvn.ark", "cmvn.scp"])
        read, totals = _recording_reader(data, extractor, cut), dict[str, Array]()
        with (
            output.writing("features", signature) as new,
            write_table(f"ark,scp:{new}/feats.ark,{new}/feats.scp", encode_array) as write,
            write_table(f"ark,scp:{new}/cmvn.ark,{new}/cmvn.scp", encode_array) as write_cmvn,
        ):
            for key, speaker in data.utt2spk.items():
                write(key, features := _features_of(read(key)))
                if len(features):
                    totals[speaker] = totals.get(speaker, np.zeros(())) + cmvn_statistics(features)
            for speaker in filter(totals.__contains__, group(data.utt2spk)):
                write_cmvn(speaker, totals[speaker])
    feats, cmvn = (read_script(f"{folder}/{name}.scp") for name in ("feats", "cmvn"))
    return DataDir(data.utt2spk, feats, cmvn, data.text, data.folder)


def read_with_features(folder: str, text: str, exp: str, mfcc_config: str, out: str) -> DataDir:
    """Any audio becomes features in `out`, so that regrouped utterances keep their CMVN."""
    data = DataDir.read(folder, text)
    return (
        data
        if data.feats
        else with_stored_features(data, FrontEnd(exp, mfcc_config).extractor, Cut.NON_SPEECH, out)
    )


def check_audio_gives_features(front_end: FrontEnd, folder: str) -> None:
    """For reading a data folder's audio in place of any feats.scp, which must then be its MFCCs."""
    _refuse_warps(folder)
    try:
        stored, audio = DataDir.read(folder), DataDir.read(folder, audio=True)
        key = next(iter(stored.utt2spk))
        given = read_entry(stored.source, key, stored.feats[key], read_matrix)
        made = _features_of(_recording_reader(audio, front_end.extractor, Cut.NOTHING)(key))
    except (InputError, KeyError):  # There is nothing to compare.
        return
    size, length = front_end.mfcc["num-ceps"], min(len(given), len(made))
    is_alike = abs(len(given) - len(made)) <= 2 and given.shape[1] == made.shape[1]
    if is_alike and length:  # Dither is random, so only the louder frames can agree.
        loud = np.flatnonzero(made[:length, 0] >= np.median(made[:, 0]))
        differences = (given[loud] - made[loud])[:, :size]
        is_alike = (
            np.median(abs(differences - differences.mean(axis=0))) <= made.std(axis=0).mean() / 8
        )
    if length and not is_alike:
        raise InputError(
            f"{stored.source}: key {key}: these are not the features that {front_end.mfcc.name} "
            "gives its audio: give the right --mfcc-config, or align them with align_adapted.sh"
        )
