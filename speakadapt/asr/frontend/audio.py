"""A recording's samples, from a file, a pipe or an array."""

import io
import logging
import os
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from typing import IO

import numpy as np

from ...kaldi.arrays import Array
from ...kaldi.errors import InputError, located
from ...kaldi.streams import open_input
from .decoding import open_samples

log = logging.getLogger(__name__)


FULL_SCALE = 32768  # Kaldi's samples are in the range of 16-bit integers.
_LOUDEST_FLOAT = 8.0  # Floats beyond this are taken to be on Kaldi's scale already.
_QUIET_CHANNEL = 0.1  # A channel with under this share of the loudest one's power is passed over.
_IN_MEMORY = 1 << 25  # Bytes. The samples of a longer recording wait in a temporary file.
_STEP_SECONDS = 0.05
_WHOLE_SECONDS, _PIECE_SECONDS = 60, 20


class Audio:
    """`length` samples of each of `channels`, with a full scale of 32768."""

    def __init__(self, blocks: Iterable[Array], rate: int, name: str) -> None:
        """Each block is (N, channels)."""
        if not 1000 <= rate <= 768000:
            raise InputError(f"a sample rate of {rate} Hz")
        self.rate, self.name, self.length, self.channels = rate, name, 0, 1
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._powers: Array = np.zeros(1)
        self._channels_differ = False
        for block in (block for block in blocks if len(block)):
            if not np.isfinite(block).all():
                raise InputError("the samples hold NaN or infinity")
            self.length, self.channels = self.length + len(block), block.shape[1]
            if self.channels > 1:
                self._powers = self._powers + len(block) * block.var(axis=0, dtype=np.float64)
                self._channels_differ |= bool((block != block[:, :1]).any())
            self._file.write(np.ascontiguousarray(block, np.float32).data)

    @classmethod
    def read(cls, rxfilename: str) -> "Audio":
        """From an entry of wav.scp: a file, or a command that ends with `|`."""
        if os.path.isfile(rxfilename):
            return cls.of_file(rxfilename)
        with located(rxfilename), open_input(rxfilename) as reader:
            data = reader.rest()
        return cls.decode(data, rxfilename, streamed=rxfilename.rstrip().endswith("|"))

    @classmethod
    def of_file(cls, path: str) -> "Audio":
        """`path` is a file's name, even if it looks like a command."""
        try:
            file = open(path, "rb")  # noqa: SIM115
        except OSError as error:
            raise InputError(f"{path}: cannot open: {error.strerror}") from None
        with file:
            if file.seekable():
                return cls._decoded(file, path, streamed=False)
            return cls.of_stream(file, path)

    @classmethod
    def of_stream(cls, file: IO[bytes], name: str) -> "Audio":
        """The rest of an open file, which may be a pipe."""
        if not isinstance(data := file.read(), bytes):
            raise InputError(f"{name}: the file must be opened in binary mode")
        return cls.decode(data, name, streamed=not (hasattr(file, "seekable") and file.seekable()))

    @classmethod
    def decode(cls, data: bytes, name: str, streamed: bool = False) -> "Audio":
        """`streamed` says that the data was written to a pipe, and so may state a wrong length."""
        return cls._decoded(io.BytesIO(data), name, streamed)

    @classmethod
    def _decoded(cls, file: IO[bytes], name: str, streamed: bool) -> "Audio":
        with located(name), open_samples(file, name, streamed) as (rate, blocks):
            return cls((block * FULL_SCALE for block in blocks), rate, name)

    @classmethod
    def of_array(cls, samples: Array, rate: int, name: str) -> "Audio":
        """(N,) or (N, channels): floats with a full scale of 1, or integers filling their type."""
        if (
            samples.ndim not in (1, 2)
            or samples.dtype.kind not in "fiu"
            or min(samples.shape[1:], default=1) not in range(1, 65)
        ):
            raise InputError(
                f"{name}: expected samples as (N,) or (N, channels), found {samples.shape}"
            )
        values = samples.astype(np.float32).reshape(len(samples), *samples.shape[1:] or (1,))
        if samples.dtype.kind != "f" and samples.itemsize <= 4:
            half = 2.0 ** (8 * samples.itemsize - 1)
            values = (values - half * (samples.dtype.kind == "u")) * (FULL_SCALE / half)
        elif abs(values).max(initial=0) <= _LOUDEST_FLOAT:
            values *= FULL_SCALE
        with located(name):
            return cls([values], rate, name)

    @property
    def seconds(self) -> float:
        return self.length / self.rate

    def choose_channel(self, number: int = -1) -> int:
        """Counting from 0. By default the first, as in Kaldi, unless another is far louder."""
        if number >= self.channels:
            raise InputError(
                f"{self.name} has no channel {number}: it has {self.channels}, numbered from 0"
            )
        if number < 0 and self._channels_differ:
            number = int(np.argmax(self._powers >= _QUIET_CHANNEL * self._powers.max()))
            log.warning(
                "%s has %d channels that differ; using number %d, counted from 0. The others' "
                "speech is left out",
                *(self.name, self.channels, number),
            )
        return max(number, 0)

    def samples(self, channel: int, span: range | None = None) -> Array:
        """(N,): one channel, or a span of it."""
        start, stop = (0, self.length) if span is None else (span.start, span.stop)
        self._file.seek(4 * self.channels * start)
        data = self._file.read(4 * self.channels * max(stop - start, 0))
        return np.frombuffer(data, np.float32).reshape(-1, self.channels)[:, channel].copy()

    def pieces(self, channel: int, span: range) -> Iterator[range]:
        """The span itself or, if it is long, parts of 10 to 40 s that end in quiet pauses."""
        start, piece, step = span.start, _PIECE_SECONDS * self.rate, int(_STEP_SECONDS * self.rate)
        while len(span) > _WHOLE_SECONDS * self.rate and span.stop - start > 2 * piece:
            start, first = start + piece // 2, start
            window = self.samples(channel, range(start, start + piece // step * step))
            powers = window.reshape(-1, step).var(axis=1)
            start += (3 + int(np.convolve(powers, np.ones(7), "valid").argmin())) * step
            yield range(first, start)
        yield range(start, span.stop)
