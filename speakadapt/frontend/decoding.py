"""Decoding an audio file of any format into blocks of samples, all of it or none."""

import io
import mmap
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any

import numpy as np

from ..kaldi.errors import InputError
from ..kaldi.reader import Array
from .containers import container_of, self_contained_parts
from .ffmpeg import decode_with_ffmpeg
from .mp3 import after_id3_tags
from .resampling import resample

Blocks = Iterator[Array]  # Each is (N, channels) float32, with a full scale of 1.

_BLOCK = 1 << 16
_UNKNOWN_LENGTH = 1 << 62  # libsndfile gives at least this where a header states none.


@contextmanager
def open_samples(file: IO[bytes], name: str, streamed: bool) -> Iterator[tuple[int, Blocks]]:
    """The sample rate and the samples. libsndfile reads what it can, and FFmpeg the rest."""
    import soundfile

    if not file.seek(0, os.SEEK_END):
        raise InputError("the file is empty: expected audio")
    with ExitStack() as stack:
        is_in_memory = isinstance(file, io.BytesIO)
        data: Any = file.getvalue() if is_in_memory else None  # type: ignore[attr-defined]
        data = data or stack.enter_context(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
        start = after_id3_tags(data, 0)
        container = container_of(data[start : start + 12])
        parts = self_contained_parts(data, start, name, streamed)
        if container in (None, "caf", "ogg"):  # libsndfile reads most codecs of those two.
            try:
                file.seek(0)
                sounds = [
                    stack.enter_context(soundfile.SoundFile(part))
                    for part in (map(io.BytesIO, parts) if parts else [file])
                ]
                if container is None or all(sound.frames < _UNKNOWN_LENGTH for sound in sounds):
                    yield sounds[0].samplerate, _joined(sounds)
                    return
            except soundfile.LibsndfileError as error:
                if data[:7] == b"NIST_1A" and b"shorten" in data[:1024]:
                    raise InputError(
                        "shorten-compressed SPHERE: pipe it through sph2pipe"
                    ) from None
                if container is None and data[:4] != b"RIFF":
                    cause = error.error_string.rstrip(".")
                    raise InputError(
                        f"expected WAV or FLAC, or audio such as MP3, Ogg, M4A or WebM ({cause})"
                    ) from None
        file.seek(start)
        yield stack.enter_context(decode_with_ffmpeg(file, container or "wav"))


def _blocks_of(sound: Any) -> Blocks:
    import soundfile

    count = 0
    while count < sound.frames:
        # A FLAC file that states no length ends in an error, after its last samples are delivered.
        block = np.full((min(_BLOCK, sound.frames - count), sound.channels), np.nan, np.float32)
        try:
            block = sound.read(out=block)
        except soundfile.LibsndfileError as error:
            if sound.frames < _UNKNOWN_LENGTH or "seek" not in error.error_string:
                raise InputError(f"truncated or corrupt ({error.error_string})") from None
            yield block[~np.isnan(block[:, 0])]
            return
        if not len(block):
            break
        count += len(block)
        yield block
    # MP3's stated length counts the decoder's delay, and its frames have been counted already.
    if count < sound.frames < _UNKNOWN_LENGTH and sound.format != "MP3":
        raise InputError(f"truncated: {count} of {sound.frames} samples are there")


def _joined(sounds: list[Any]) -> Blocks:
    """Files that were joined with `cat`, at the first one's rate and with the most channels."""
    rate, channels = sounds[0].samplerate, max(sound.channels for sound in sounds)
    for sound in sounds:
        blocks = _blocks_of(sound)
        if sound.samplerate != rate:
            whole = np.concatenate([np.zeros((0, sound.channels), np.float32), *blocks])
            blocks = iter([resample(whole, sound.samplerate, rate)])
        for block in blocks:
            yield block[:, np.arange(channels) % sound.channels]
