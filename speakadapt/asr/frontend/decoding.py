"""Decoding an audio file of any format, all of it or none, with FFmpeg's libraries (PyAV).

One check serves every format: FFmpeg must decode as many seconds as the file states, and must read
nearly all of its bytes. Where it cannot tell that a file was cut short, the file gives the audio
that it holds, as a WAV does in Kaldi.
"""

import logging
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from types import SimpleNamespace
from typing import IO, Any

import numpy as np

from ...kaldi.arrays import Array
from ...kaldi.errors import InputError

log = logging.getLogger(__name__)

# FFmpeg may take a file for no other format, since a playlist would open the files that it names.
_FORMATS = "aac,aiff,amr,asf,au,caf,flac,matroska,mov,mp3,nistsphere,ogg,w64,wav"
_OPTIONS = {"format_whitelist": _FORMATS, "max_probe_packets": "1"}  # More would only take time.
SLACK_SECONDS = 0.1  # Timestamps and stated lengths may be off by less than this.
_TAG_BYTES, _INDEX_BYTES = 24000, 16  # What may follow the audio: tags, and an index by packet.


def _stated_seconds(container: Any, audio_bytes: int) -> float:
    """0 if the file states no length, and FFmpeg has only guessed one from the bit rate."""
    import av

    seconds = (container.duration or 0) / av.time_base
    bit_rate = container.streams.audio[0].bit_rate
    is_guess = bit_rate and abs(8 * audio_bytes / bit_rate - seconds) < SLACK_SECONDS
    return 0.0 if is_guess else seconds


def _frames(container: Any, name: str, streamed: bool) -> Iterator[Any]:
    """Those of the first audio stream. After the last, an error says if any audio is missing."""
    import av

    audio, size, reached, lost = container.streams.audio[0], container.size, 0.0, 0.0
    packets, packet_bytes, first_byte, last_byte, is_cut = 0, 0, size, 0, False
    for packet in container.demux():
        seconds = float((packet.duration or 0) * (packet.time_base or 0))
        if packet.pts is not None:
            reached = max(reached, float(packet.pts * packet.time_base) + seconds)
        if packet.pos is not None:
            first_byte = min(first_byte, packet.pos)
            last_byte = max(last_byte, packet.pos + packet.size)
        packets, packet_bytes = packets + 1, packet_bytes + packet.size
        is_cut |= packet.is_corrupt
        try:
            yield from packet.decode() if packet.stream is audio else ()
        except av.FFmpegError:  # Also in AMR's pauses, and at the tags between two joined files.
            lost += seconds
    stated = 0.0 if streamed else _stated_seconds(container, size - first_byte)
    if (decoded := max(reached - lost, 0)) < stated - SLACK_SECONDS:
        raise InputError(f"truncated or corrupt: {decoded:.2f} of {stated:.2f} s are there")
    if (unread := size - max(last_byte, packet_bytes)) > _TAG_BYTES + _INDEX_BYTES * packets:
        raise InputError(
            f"{unread} of its {size} bytes follow the audio that its header describes: if it is "
            "several files joined with cat, join them with sox or ffmpeg"
        )
    if lost > SLACK_SECONDS:
        log.warning("%s: %.1f s could not be decoded, and count as silence", name, lost)
    elif is_cut and not streamed:
        log.warning("%s is shorter than its header says: it is truncated, or was piped", name)


def _blocks(frames: Iterable[Any], first: Any, origin: float) -> Iterator[Array]:
    """In the `first` frame's layout and rate. Gaps become silence, so times are the container's."""
    import av

    rate, channels = first.sample_rate, first.layout.nb_channels
    done, form, resampler = 0, None, av.AudioResampler()
    for frame in chain([first], frames):
        gap = 0 if frame.time is None else round((frame.time - origin) * rate) - done
        if gap > 0 and (not done or gap > SLACK_SECONDS * rate):
            for start in range(0, gap, rate):
                yield np.zeros((min(rate, gap - start), channels), np.float32)
            done += gap
        if form != (form := (frame.layout.name, frame.format.name, frame.sample_rate)):
            resampler = av.AudioResampler("flt", first.layout, rate)  # It may change part-way.
        for converted in resampler.resample(frame):
            done += converted.samples
            yield converted.to_ndarray().reshape(-1, channels)


@contextmanager
def open_samples(
    file: IO[bytes], name: str, streamed: bool
) -> Iterator[tuple[int, Iterator[Array]]]:
    """The sample rate, and (N, channels) blocks of float32 samples with a full scale of 1.

    A file that was `streamed` into a pipe may state a wrong length, which is then ignored.
    """
    import av

    if not file.seek(0, os.SEEK_END):
        raise InputError("the file is empty: expected audio")
    file.seek(0)
    # FFmpeg is not told the name, since suffixes can lie.
    unnamed: Any = SimpleNamespace(read=file.read, seek=file.seek, tell=file.tell)
    # Before PyAV 19, which needs Python 3.12, a tag that is not UTF-8 is an error by default.
    lenient: Any = {"metadata_errors": "replace"} if int(av.__version__.split(".")[0]) < 19 else {}
    try:
        with av.open(unnamed, "r", options=_OPTIONS, **lenient) as container:
            if not container.streams.audio:
                raise InputError("the file holds no audio")
            frames = _frames(container, name, streamed)
            if (first := next(frames, None)) is None:
                yield container.streams.audio[0].sample_rate, iter(())
            else:
                origin = (container.start_time or 0) / av.time_base
                yield first.sample_rate, _blocks(frames, first, origin)
    except (av.FFmpegError, ValueError, EOFError, OSError) as error:
        raise InputError(
            "expected WAV or FLAC, or audio such as MP3, Ogg, M4A or WebM: it is of another "
            f"format, truncated or corrupt ({getattr(error, 'strerror', error)})"
        ) from None
