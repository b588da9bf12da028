"""A speaker's features, kept out of memory until they are asked for."""

import tempfile
import threading
import weakref
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ...adaptation.formats.adapted import AdaptedModel
from ...adaptation.formats.profile import Profile
from ...adaptation.gmm.denoising import Denoising, is_active
from ...asr.frontend.recordings import Recording
from ...asr.lang.written import tokens_of
from ...asr.system.system import System
from ...kaldi.arrays import Array
from ...kaldi.pipeline import cmvn_statistics
from ..learners.learner import Learner, chooses_denoising
from .result import AlignedWord
from .search import AlignmentOptions
from .speaker import AlignedSpeaker, align_speaker
from .utterance import Cue, Utterance

_IN_MEMORY = 1 << 23  # Bytes, or about half an hour. More features wait in a temporary file.


class _Rows:
    """A matrix of floats that grows at its end."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._lock, self._width, self.length = threading.Lock(), 0, 0

    def write(self, first: int, values: Array) -> None:
        self._width, self.length = values.shape[1], max(self.length, first + len(values))
        self._file.seek(4 * self._width * first)
        self._file.write(np.ascontiguousarray(values, np.float32).data)

    def append(self, values: Array) -> range:
        self.write(first := self.length, values)
        return range(first, self.length)

    def read(self, rows: range, frames: slice = slice(None)) -> Array:
        wanted = rows[frames]
        with self._lock:
            self._file.seek(4 * self._width * wanted.start)
            data = self._file.read(4 * self._width * len(wanted))
        return np.frombuffer(data, np.float32).reshape(len(wanted), self._width)


class _Spooled:
    """Features that are read when they are sliced."""

    def __init__(self, read: Callable[[range, slice], Array], rows: range) -> None:
        self._read, self._length = partial(read, rows), len(rows)

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, frames: slice) -> Array:
        return self._read(frames)


class SpeakerSpool:
    """One speaker's recordings with their texts. Add them all, and then call `align`.

    The model's features are made from the raw ones whenever they are asked for.
    """

    def __init__(self, system: System) -> None:
        self._system, self._raws, self._fine = system, _Rows(), _Rows()
        self._parts: list[range] = []  # The rows of each stretch that was read at once.
        self._is_mfcc = True
        self.utterances: list[Utterance] = []
        self.cmvn: Array | None = None
        self.denoising: Denoising | None = None

    @property
    def frames(self) -> int:
        return self._raws.length

    def add(
        self,
        recording: Recording,
        text: str,
        cues: Sequence[Cue] = (),
        corrected: Sequence[AlignedWord] = (),
    ) -> Utterance:
        first, tokens = self._raws.length, tokens_of(self._system.lang.vocabulary, text)
        self._parts += map(self._raws.append, recording.raws)
        self._is_mfcc &= recording.is_mfcc
        features = _Spooled(self._features, range(first, self._raws.length))
        timing = (recording.timeline, recording.frame_shift, recording.span[1])
        parts = zip(recording.fine, recording.raws, strict=False)
        rows = [self._fine.append(fine_rows.reshape(len(raw), -1)) for fine_rows, raw in parts]
        fine = _Spooled(self._fine.read, range(rows[0].start, rows[-1].stop)) if rows else None
        self.utterances.append(
            Utterance(features, text, tokens, *timing, cues, None, fine, corrected)
        )
        return self.utterances[-1]

    def align(
        self, learner: Learner, options: AlignmentOptions, start: Profile | None = None
    ) -> AlignedSpeaker:
        if start is not None:
            self.cmvn, self.denoising = start.cmvn, start.denoising
        self.normalise(chooses_denoising(learner, start, learns=True))
        adapted = AdaptedModel.of(self._system, start)
        return align_speaker(self._system, learner, self.utterances, options, adapted)

    def normalise(self, denoises: bool) -> None:
        """Denoise the speech as far as it calls for, and sum its CMVN statistics."""
        system, raws = self._system, self._raws
        if denoises and self._is_mfcc:
            self.denoising = system.denoiser.choose(
                [_Spooled(raws.read, rows) for rows in self._parts], self.denoising
            )
        for rows in self._parts:
            raw = raws.read(rows)
            if is_active(self.denoising):
                raws.write(rows.start, raw := system.front_end.suppressor(raw, self.denoising))
            if system.pipeline.norm_means:
                stats = cmvn_statistics(raw)
                self.cmvn = stats if self.cmvn is None else self.cmvn + stats

    def _features(self, rows: range, frames: slice) -> Array:
        """Of some frames of the utterance that has these rows."""
        pipeline, wanted = self._system.pipeline, range(len(rows))[frames]
        first = max(wanted.start - pipeline.reach, 0)
        raw = self._raws.read(rows, slice(first, wanted.stop + pipeline.reach))
        return pipeline(raw, self.cmvn)[wanted.start - first : wanted.stop - first]
