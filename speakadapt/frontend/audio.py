"""Recordings as samples: any file that libsndfile or FFmpeg reads, at the rate that is wanted."""

import io
import logging
import math
import struct
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..kaldi.errors import InputError, located
from ..kaldi.reader import Array
from ..kaldi.streams import open_input
from .containers import container_of, decode_container

log = logging.getLogger(__name__)

FULL_SCALE = 32768  # Kaldi's samples are in the range of 16-bit integers.
_LOUDEST_FLOAT = 8.0
_QUIET_CHANNEL = 0.1  # Of the loudest channel's power.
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
            values = (values - half * (samples.dtype.kind == "u")) * (FULL_SCALE / half)
        elif (
            abs(values).max(initial=0) <= _LOUDEST_FLOAT
        ):  # Larger ones are on Kaldi's scale already.
            values *= FULL_SCALE
        return cls.of(values, rate, name)

    @classmethod
    def decode(cls, data: bytes, name: str, streamed: bool = False) -> "Audio":
        with located(name):
            samples, rate = _decode(_with_true_length(data, streamed))
        samples *= FULL_SCALE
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


def _decode(data: bytes) -> tuple[Array, int]:
    """(N, channels) floats with a full scale of 1, and their rate."""
    import soundfile

    if not data:
        raise InputError("the file is empty: expected audio")
    container = container_of(data)
    if container in (None, "caf", "ogg"):  # libsndfile reads most codecs of these.
        try:
            with soundfile.SoundFile(io.BytesIO(data)) as file:
                return file.read(file.frames, "float32", True), file.samplerate
        except (soundfile.SoundFileError, ValueError, MemoryError) as error:
            cause = getattr(error, "error_string", "its header gives no length").rstrip(".")
    if container is not None:
        return decode_container(data, container)
    if data.startswith(b"NIST_1A") and b"shorten" in data[:1024]:
        raise InputError("shorten-compressed SPHERE: pipe it through sph2pipe")
    raise InputError(f"expected WAV or FLAC, or audio such as MP3, Ogg, M4A or WebM ({cause})")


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


def resample_as_kaldi(samples: Array, rate: int, wanted: int) -> Array:
    """With the short filter of Kaldi's ResampleWaveform: a sinc of six zeros in a Hann window."""
    if rate == wanted or not len(samples):
        return samples
    from scipy import signal

    up, down = (value // math.gcd(rate, wanted) for value in (wanted, rate))
    cutoff, zeros = 0.99 * min(rate, wanted) / 2, 6
    half = int(zeros / (2 * cutoff) * rate * up)
    phases = 2 * cutoff * np.arange(-half, half + 1) / (rate * up)
    taps = np.sinc(phases) * np.cos(np.pi / 2 * phases / zeros) ** 2 * 2 * cutoff / (rate * up)
    return signal.resample_poly(samples, up, down, window=taps.astype(np.float32))


def _block_powers(samples: Array, rate: int) -> tuple[Array, int]:
    size = int(rate * _BLOCK_SECONDS)
    return samples[: len(samples) // size * size].reshape(-1, size).var(axis=1), size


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
