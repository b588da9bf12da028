"""A speaker's features, kept out of memory until they are asked for."""

import tempfile
import threading
import weakref
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ..experiment.system import System
from ..frontend.channel import Channel, cleans
from ..frontend.pipeline import cmvn_statistics
from ..frontend.recordings import Recording
from ..kaldi.reader import Array
from ..lang.written import Token
from ..methods.learner import Learner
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
    """The model's features are made from the raw ones whenever they are asked for.

    They depend on all of the speaker's speech, so add every utterance and then call `finish`.
    """

    def __init__(self, system: System) -> None:
        self._system, self._raws, self._fine = system, _Rows(), _Rows()
        self._parts: list[range] = []  # The rows of each stretch that was read at once.
        self._is_audio = True
        self.cmvn: Array | None = None
        self.channel: Channel | None = None

    def utterance(
        self, recording: Recording, text: str, tokens: Sequence[Token], cues: Sequence[Cue] = ()
    ) -> Utterance:
        first = self._raws.length
        self._parts += map(self._raws.append, recording.raws)
        self._is_audio &= recording.is_audio
        features = _Spooled(self._features, range(first, self._raws.length))
        timing = (recording.timeline, recording.frame_shift, recording.span[1])
        parts = zip(recording.fine, recording.raws, strict=False)
        rows = [self._fine.append(own.reshape(len(raw), -1)) for own, raw in parts]
        fine = _Spooled(self._fine.read, range(rows[0].start, rows[-1].stop)) if rows else None
        return Utterance(features, text, tokens, *timing, cues, fine=fine)

    def finish(self, learner: Learner) -> None:
        """Choose and remove the channel if `learner` does that, and sum the cepstral means."""
        system, raws = self._system, self._raws
        if learner.denoises and self._is_audio:
            self.channel = system.denoiser.choose([_Spooled(raws.read, own) for own in self._parts])
        for rows in self._parts:
            raw = raws.read(rows)
            if cleans(self.channel):
                raws.write(rows.start, raw := system.denoiser.clean(raw, self.channel))
            if system.pipeline.norm_means:
                stats = cmvn_statistics(raw)
                self.cmvn = stats if self.cmvn is None else self.cmvn + stats

    def _features(self, rows: range, frames: slice) -> Array:
        """Of some frames of the utterance that has these rows."""
        pipeline, wanted = self._system.pipeline, range(len(rows))[frames]
        first = max(wanted.start - pipeline.reach, 0)
        raw = self._raws.read(rows, slice(first, wanted.stop + pipeline.reach))
        return pipeline(raw, self.cmvn)[wanted.start - first : wanted.stop - first]
