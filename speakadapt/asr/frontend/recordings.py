"""The one way from a recording to its features, for files, arrays and data folders alike."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

import numpy as np

from ...kaldi.arrays import Array
from .activity import detector_runs_here, digital_silence, non_speech, runs_of
from .audio import Audio
from .fine import fine_features
from .mfcc import Mfcc
from .pitch import Pitch
from .timeline import Timeline

log = logging.getLogger(__name__)


# What the systems of `speakadapt train-mono` expect, at the recordings' own rate.
PLAIN = {"use-energy": False, "dither": 0.0}
_CLIPPED = 1e-3  # A recording is clipped if over this share of its samples is at the peak.


class Cut(Enum):
    """What is cut out of a recording before its features are made."""

    NOTHING = 0  # The features are Kaldi's, frame for frame.
    DIGITAL_SILENCE = 1
    NON_SPEECH = 2  # Also what both the speech detector and the acoustic model take for no speech.

    @classmethod
    def of(cls, detect_speech: bool) -> "Cut":
        return cls.NON_SPEECH if detect_speech else cls.NOTHING

    @classmethod
    def for_alignment(cls, detect_speech: bool) -> "Cut":
        """A transcript says where there is speech better than a detector can."""
        return cls.DIGITAL_SILENCE if detect_speech else cls.NOTHING


class Recording(NamedTuple):
    """A recording's speech, as utterances that are short enough to search. There may be none."""

    name: str  # For messages.
    raws: list[Array]  # Each utterance's features, as feats.scp would hold them.
    timelines: list[Timeline]  # Where each utterance's frames lie in the recording.
    frame_shift: float  # In seconds.
    cut_seconds: float = 0.0
    audio_channel: int = 0  # Counted from 0.
    span: tuple[float, float] = (0.0, math.inf)  # What was read, in seconds.
    is_mfcc: bool = True  # False if the user gave features that may be of another kind.
    fine: Sequence[Array] = ()  # Each utterance's features of fine.py, if they were asked for.

    @property
    def timeline(self) -> Timeline:
        """Of all its speech as one utterance."""
        seconds = [len(raw) * self.frame_shift for raw in self.raws]
        return Timeline.join(self.timelines, seconds) if seconds else Timeline.uncut(self.span[0])


@dataclass(frozen=True)
class Extractor:
    """From samples to the raw features, which are those that a feats.scp would hold."""

    mfcc: Mfcc | None = None  # None stands for the PLAIN options.
    pitch: Pitch | None = None
    # From a stretch's features to a mask of the frames that the acoustic model takes for speech.
    find_speech: Callable[[Array, bool], Array] | None = None
    check_kind: Callable[[Array, str], None] | None = None  # Of features, against the model.
    _low_rates: set[int] = field(default_factory=set)  # Those that have had their warning.

    def _mfcc_at(self, rate: int) -> Mfcc:
        return self.mfcc or Mfcc(PLAIN | {"sample-frequency": rate})

    def features(self, samples: Array, rate: int) -> Array:
        """(N,) -> (T, C): the MFCCs, and then any pitch features."""
        mfcc = self._mfcc_at(rate)
        samples = mfcc.resampled(samples, rate)
        cepstra = mfcc(samples, mfcc.rate)
        if self.pitch is None:
            return cepstra
        pitch = self.pitch(samples, mfcc.rate)
        length = min(len(cepstra), len(pitch))  # As in paste-feats --length-tolerance.
        return np.hstack([cepstra[:length], pitch[:length]])

    def read(
        self,
        audio: Audio,
        cut: Cut,
        audio_channel: int = -1,
        seconds: tuple[float, float] = (0.0, math.inf),
        whole: bool = False,
        with_fine: bool = False,
    ) -> Recording:
        """The features of a span of one channel. A long one is split unless it must be `whole`."""
        rate, mfcc = audio.rate, self._mfcc_at(audio.rate)
        if rate < mfcc.rate and rate not in self._low_rates:
            self._low_rates.add(rate)
            message = "%s is at %d Hz and the model at %d: expect errors"
            log.warning(message, audio.name, rate, mfcc.rate)
        audio_channel = audio.choose_channel(
            mfcc["channel"] if audio_channel < 0 else audio_channel
        )
        span = range(*(int(min(time * rate + 0.5, audio.length)) for time in seconds))
        raws, fine, timelines, kept_samples, clipped = [], [], [], 0, 0
        for piece in [span] if whole else audio.pieces(audio_channel, span):
            samples = audio.samples(audio_channel, piece)
            kept = self._kept(samples, rate, cut)
            if len(samples := samples[kept]):
                kept_samples += len(samples)
                is_peak = (samples >= 0.99 * samples.max()) | (samples <= 0.99 * samples.min())
                clipped += max(int(is_peak.sum()) - 20, 0)
                samples = mfcc.resampled(samples, rate)
                if len(raw := self.features(samples, mfcc.rate)):
                    if self.check_kind:
                        self.check_kind(raw, f"{audio.name}, by the options of {mfcc.name}")
                    raws.append(raw)
                    fine += [fine_features(mfcc, samples, len(raw))] if with_fine else []
                    timelines.append(Timeline.of_runs(piece.start + runs_of(kept), rate))
        if cut is not Cut.NOTHING and clipped > _CLIPPED * kept_samples:
            message = "%s is clipped (%.1f%% of its samples): record it at a lower gain"
            log.warning(message, audio.name, 100 * clipped / kept_samples)
        cut_seconds = (len(span) - kept_samples) / rate
        read = (span.start / rate, span.stop / rate)
        shift = mfcc.frame_shift
        return Recording(
            audio.name, raws, timelines, shift, cut_seconds, audio_channel, read, fine=fine
        )

    def _kept(self, samples: Array, rate: int, cut: Cut) -> Array:
        """(N,) mask of the samples that may be speech."""
        if cut is Cut.NOTHING or not len(samples):
            return np.ones(len(samples), bool)
        kept = ~digital_silence(samples, rate)
        if cut is Cut.NON_SPEECH and self.find_speech and kept.any():
            samples, size = samples[kept], self._mfcc_at(rate).frame_shift * rate
            without_vad = not detector_runs_here()
            doubted = np.ones(len(samples), bool) if without_vad else non_speech(samples, rate)
            for start, end in runs_of(doubted):
                is_speech = self.find_speech(self.features(samples[start:end], rate), without_vad)
                for first, last in runs_of(is_speech):
                    stop = end if last == len(is_speech) else start + round(last * size)
                    doubted[start + round(first * size) : stop] = False
            kept[kept] = ~doubted
        return kept
