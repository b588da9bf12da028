"""A data folder's speakers, with the features that a system expects."""

import logging
from collections.abc import Sequence
from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np

from ..frontend.channel import Channel, Cleaner, cleans
from ..frontend.data_folder import features_of, recording_reader
from ..frontend.pipeline import Pipeline, cmvn_statistics, defect
from ..frontend.recordings import Cut, FrontEnd, Recording
from ..kaldi.datadir import DataDir, group
from ..kaldi.errors import InputError, located
from ..kaldi.matrix import read_matrix, single
from ..kaldi.reader import Array
from ..kaldi.tables import read_entry
from ..kaldi.tally import Notice, Skip, some_of
from .system import System

log = logging.getLogger(__name__)


class SpeakerFeatures(NamedTuple):
    """One speaker's usable utterances, before the feature pipeline."""

    name: str
    raw: dict[str, Array]
    cmvn: Array | None  # None if the pipeline takes none.
    channel: Channel | None = None  # What has been removed from them.

    def cleaned(self, cleaner: Cleaner, channel: Channel) -> "SpeakerFeatures":
        """These must be all the speaker's utterances, since the cepstral means change."""
        raw = {key: cleaner(own, channel) for key, own in self.raw.items()}
        cmvn = None if self.cmvn is None else reduce(add, map(cmvn_statistics, raw.values()))
        return SpeakerFeatures(self.name, raw, cmvn, channel)

    def part(self, name: str, keys: Sequence[str]) -> "SpeakerFeatures":
        return self._replace(name=name, raw={key: self.raw[key] for key in keys if key in self.raw})

    def features(self, pipeline: Pipeline) -> dict[str, Array]:
        return {key: pipeline(raw, self.cmvn) for key, raw in self.raw.items()}


class RawFeatures:
    """Reads a speaker's features from feats.scp, or makes them from the audio.

    Features from which anything is `cut` do not fit alignments that were made elsewhere.
    """

    def __init__(
        self,
        data: DataDir,
        pipeline: Pipeline,
        front_end: FrontEnd | None,
        skip: Skip,
        cut: Cut = Cut.NOTHING,
        channel: int = -1,
    ) -> None:
        self.data, self._pipeline, self._skip = data, pipeline, skip
        self.speakers = group(data.utt2spk)
        self.recordings: dict[str, Recording] = {}  # Those read so far, without their features.
        self._make = recording_reader(data, front_end, cut, channel) if front_end else None

    def report_cuts(self, name: str) -> None:
        """Warn of what was cut out of a speaker's recordings when they were read."""
        for key in filter(self.cut_seconds, self.speakers.get(name, [])):
            if self.recordings[key].timelines:
                reason = "what is no speech was cut out; see --detect-speech"
                Notice.Shortened.give(key, reason, self.cut_seconds(key))
            else:
                reason = "it holds no speech; see --detect-speech"
                Notice.Wordless.give(key, reason, self.cut_seconds(key))

    def cut_seconds(self, key: str) -> float:
        return self.recordings[key].cut_seconds if key in self.recordings else 0.0

    def read(self, key: str) -> Array:
        if self._make is not None:
            recording = self._make(key)
            self.recordings[key] = recording._replace(raws=[])
            return features_of(recording)
        return single(read_entry(self.data.source, key, self.data.feats[key], read_matrix))

    def __call__(self, name: str, keys: Sequence[str] | None = None) -> SpeakerFeatures:
        """All the speaker's utterances, or some. The cepstral means are of all."""
        own, raw = self.speakers.get(name, []), {}
        for key in own if keys is None else keys:
            if reason := defect(features := self.read(key)):
                if not self.cut_seconds(key):  # A recording of no speech is not an error.
                    self._skip(key, reason)
            else:
                raw[key] = features
        if not (raw and self._pipeline.norm_means):
            return SpeakerFeatures(name, raw, None)
        if name in self.data.cmvn:
            script = f"{self.data.folder}/cmvn.scp"
            cmvn = read_entry(script, name, self.data.cmvn[name], read_matrix)
            with located(f"{script}: key {name}"), np.errstate(all="ignore"):
                if not defect(self._pipeline(next(iter(raw.values()))[:1], cmvn)):
                    return SpeakerFeatures(name, raw, cmvn)
            log.warning("%s: key %s: NaN or absurd values; using the features' own", script, name)
        everything = (raw[key] if key in raw else self.read(key) for key in own)
        usable = [cmvn_statistics(features) for features in everything if not defect(features)]
        if len({stats.shape for stats in usable}) > 1:
            raise InputError(f"{self.data.source}: the features of {name} differ in dimension")
        return SpeakerFeatures(name, raw, reduce(add, usable))


def denoised(
    system: System, own: SpeakerFeatures, chooses: bool, known: Channel | None = None
) -> SpeakerFeatures:
    """Without the channel that the speech `chooses`, or else without the `known` one."""
    channel = system.denoiser.choose(list(own.raw.values()), known) if chooses else known
    if channel is None or not cleans(channel):
        return own._replace(channel=channel)
    return own.cleaned(system.denoiser.clean, channel)


class DataFeatures(RawFeatures):
    """A data folder's features, which are checked to be of the kind that the system takes."""

    def __init__(
        self, system: System, data: DataDir, skip: Skip, cut: Cut = Cut.NOTHING, channel: int = -1
    ) -> None:
        front_end = system.front_end if data.recordings else None
        super().__init__(data, system.pipeline, front_end, skip, cut, channel)
        self._model = system.model

    def read(self, key: str) -> Array:
        raw = super().read(key)
        if len(raw) and self._pipeline.output_dim(raw.shape[1]) != self._model.dim:
            raise InputError(
                f"{self.data.source}: key {key}: features of dimension {raw.shape[1]} do not give "
                f"the {self._model.dim} of {self._model.name}: they are of another kind"
            )
        return raw

    def check(self) -> None:
        """Read an utterance, and warn of the speakers whose cepstral means must be computed."""
        lacking = [name for name in self.speakers if name not in self.data.cmvn]
        if lacking and self._pipeline.norm_means and self._make is None:
            some = some_of(lacking, len(self.speakers), "speakers")
            log.warning("%s/cmvn.scp lacks %s; using their features' own", self.data.folder, some)
        self.read(next(iter(self.data.utt2spk)))
