"""Recordings as samples: any file that libsndfile reads, at the rate that is wanted."""

import io
import logging
import math
import struct
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..kaldi.errors import InputError, excerpt, located
from ..kaldi.reader import Array
from ..kaldi.streams import open_input

log = logging.getLogger(__name__)

_FULL_SCALE = 32768  # Kaldi's samples are in the range of 16-bit integers.
_LOUDEST_FLOAT = 8.0
_QUIET_CHANNEL = 0.1  # Of the loudest channel's power.
_STEADY_DB = 3.0
_BLOCK_SECONDS = 0.05
_WHOLE_SECONDS, _PIECE_SECONDS = 60, 20


class Audio(NamedTuple):
    samples: Array  # (N, channels) float32, with a full scale of 32768
    rate: int
    name: str

    @classmethod
    def read(cls, rxfilename: str) -> "Audio":
        """A file, or a command that ends with `|`."""
        with located(rxfilename), open_input(rxfilename) as reader:
            data = reader.rest()
        return cls.decode(data, rxfilename, streamed=rxfilename.rstrip().endswith("|"))

    @classmethod
    def of_file(cls, path: str) -> "Audio":
        """The name is a file's, whatever it looks like."""
        try:
            with open(path, "rb") as file:
                return cls.decode(file.read(), path, streamed=not file.seekable())
        except OSError as error:
            raise InputError(f"{path}: cannot open: {error.strerror}") from None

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
            values = (values - half * (samples.dtype.kind == "u")) * (_FULL_SCALE / half)
        elif (
            abs(values).max(initial=0) <= _LOUDEST_FLOAT
        ):  # Larger ones are on Kaldi's scale already.
            values *= _FULL_SCALE
        return cls.of(values, rate, name)

    @classmethod
    def decode(cls, data: bytes, name: str, streamed: bool = False) -> "Audio":
        import soundfile

        with located(name):
            if not data:
                raise InputError("the file is empty: expected audio")
            data = _with_true_length(data, streamed)
            try:
                with soundfile.SoundFile(io.BytesIO(data)) as file:
                    samples, rate = file.read(file.frames, "float32", True), file.samplerate
            except (soundfile.SoundFileError, ValueError, MemoryError) as error:
                if data.startswith(b"NIST_1A") and b"shorten" in data[:1024]:
                    raise InputError(
                        "shorten-compressed SPHERE: pipe it through sph2pipe"
                    ) from None
                cause = getattr(error, "error_string", "its header gives no length").rstrip(".")
                raise InputError(f"expected WAV or FLAC, found {excerpt(data)} ({cause})") from None
        samples *= _FULL_SCALE
        return cls.of(samples, rate, name)

    @classmethod
    def of(cls, samples: Array, rate: int, name: str) -> "Audio":
        if not 1000 <= rate <= 768000:
            raise InputError(f"{name}: a sample rate of {rate} Hz")
        if not np.isfinite(samples).all():
            raise InputError(f"{name}: the samples hold NaN or infinity")
        return cls(samples, rate, name)

    def channel(self, number: int = -1) -> Array:
        """(N,). By default the first, as in Kaldi, unless it is far quieter than another."""
        count = self.samples.shape[1]
        if number >= count:
            raise InputError(f"{self.name} has {count} channels, and so no channel {number}")
        if number < 0 and (self.samples != self.samples[:, :1]).any():
            powers = self.samples.var(axis=0, dtype=np.float64)
            number = int(np.argmax(powers >= _QUIET_CHANNEL * powers.max()))
            log.warning("%s has %d channels that differ; using number %d", self.name, count, number)
        return self.samples[:, max(number, 0)]


def _with_true_length(data: bytes, streamed: bool) -> bytes:
    """A WAV file written to a pipe cannot know its length. Any other must have all its samples."""
    at = 12
    while data.startswith(b"RIFF") and at + 8 <= len(data):
        name, size = struct.unpack_from("<4sI", data, at)
        held = len(data) - at - 8
        if name == b"data" and (size > held or not size):
            if not streamed and 0 < size < 0x7FFF0000:
                raise InputError(f"truncated: {held} of {size} bytes of samples are there")
            lengths = struct.pack("<I", len(data) - 8), struct.pack("<I", held)
            return b"".join([b"RIFF", lengths[0], data[8 : at + 4], lengths[1], data[at + 8 :]])
        if name == b"data":
            break
        at += 8 + size + size % 2
    return data


def resample(samples: Array, rate: int, wanted: int) -> Array:
    """With a long filter, since the top mel bin reaches the Nyquist frequency."""
    if rate == wanted or not len(samples):
        return samples
    from scipy import signal

    up, down = (value // math.gcd(rate, wanted) for value in (wanted, rate))
    taps = signal.firwin(128 * max(up, down) + 1, 1 / max(up, down), window=("kaiser", 8.0))
    return signal.resample_poly(samples, up, down, window=taps.astype(np.float32))


def _block_powers(samples: Array, rate: int) -> tuple[Array, int]:
    size = int(rate * _BLOCK_SECONDS)
    return samples[: len(samples) // size * size].reshape(-1, size).var(axis=1), size


def is_steady(samples: Array, rate: int) -> bool:
    """Whether the loudness never changes, as in silence, hiss or a tone, and never in speech."""
    powers = _block_powers(samples, rate)[0] + 1  # One step of a 16-bit sample is nothing.
    return not len(powers) or powers.max() < np.quantile(powers, 0.05) * 10 ** (_STEADY_DB / 10)


def pieces(samples: Array, rate: int) -> Iterator[Array]:
    """The recording itself or, if it is long, parts of 10 to 30 s cut in its quietest pauses."""
    start = 0
    if len(samples) > _WHOLE_SECONDS * rate:
        powers, size = _block_powers(samples, rate)
        quiet = np.convolve(powers, np.ones(7), "same")
        half = int(_PIECE_SECONDS / _BLOCK_SECONDS) // 2
        while len(powers) - (at := start // size) > 4 * half:
            end = (at + half + int(quiet[at + half : at + 3 * half].argmin())) * size
            yield samples[start:end]
            start = end
    yield samples[start:]


def without_dead_air(samples: Array, rate: int) -> Array:
    """Shorten runs of constant samples, whose features would pull the cepstral means far away."""
    powers, size = _block_powers(samples, rate)
    dead = powers == 0
    dead &= np.r_[True, dead[:-1]] & np.r_[dead[1:], True]
    if not dead.any():
        return samples
    return samples[~np.r_[np.repeat(dead, size), np.full(len(samples) % size, dead[-1])]]
