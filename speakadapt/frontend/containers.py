"""Audio in the containers that only FFmpeg reads, such as a phone's m4a and a browser's webm."""

import io
import os
import re
import shutil
import subprocess
import tempfile

import numpy as np

from ..kaldi.errors import InputError
from ..kaldi.reader import Array

# FFmpeg is told the format, so that it never takes a file for a playlist and opens what that names.
_SIGNATURES = {
    "mp4": rb"....(?:ftyp|moov|mdat|wide)",
    "matroska": rb"\x1a\x45\xdf\xa3",
    "aac": rb"\xff[\xf0\xf1\xf8\xf9]",
    "amr": rb"#!AMR",
    "asf": rb"\x30\x26\xb2\x75",
    "caf": rb"caff",
    "ogg": rb"OggS",
}
_SLACK_SECONDS = 0.5  # A codec's padding makes the stated length a little too long.


def container_of(data: bytes) -> str | None:
    """FFmpeg's name for the format."""
    return next((name for name, start in _SIGNATURES.items() if re.match(start, data, re.S)), None)


def decode_container(data: bytes, container: str) -> tuple[Array, int]:
    """The first audio stream as (N, channels) floats with a full scale of 1, and its rate."""
    try:
        import av
    except ImportError:
        return _through_ffmpeg(data, container)
    try:
        with av.open(io.BytesIO(data), "r", format=container, metadata_errors="ignore") as file:
            if not file.streams.audio:
                raise InputError(f"the {container} file holds no audio")
            stream, convert = file.streams.audio[0], av.AudioResampler("fltp")
            frames = [new for frame in file.decode(stream) for new in convert.resample(frame)]
            frames += convert.resample(None)
            is_stated = container in ("mp4", "matroska") and len(file.streams) == 1
            stated = (file.duration or 0) / av.time_base * is_stated
    except (av.FFmpegError, ValueError, EOFError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"a truncated or corrupt {container} file ({cause})") from None
    if not frames:
        raise InputError(f"a truncated or corrupt {container} file (it has no samples)")
    samples, rate = np.hstack([frame.to_ndarray() for frame in frames]).T, frames[0].sample_rate
    if len(samples) / rate < stated - _SLACK_SECONDS:
        raise InputError(f"truncated: {len(samples) / rate:.1f} of {stated:.1f} seconds are there")
    return samples.copy(), rate


def _through_ffmpeg(data: bytes, container: str) -> tuple[Array, int]:
    import soundfile

    if not shutil.which("ffmpeg"):
        raise InputError(
            f"{container} audio needs a decoder: run 'pip install av' or install ffmpeg"
        )
    with tempfile.TemporaryDirectory() as folder:
        source, target = (os.path.join(folder, name) for name in ("in", "out.wav"))
        with open(source, "wb") as file:
            file.write(data)
        command = ["ffmpeg", "-nostdin", "-v", "error", "-f", container, "-i", source]
        command += ["-map", "0:a:0", "-c:a", "pcm_f32le", "-rf64", "auto", target]
        run = subprocess.run(command, capture_output=True, text=True, errors="replace")
        if run.returncode or run.stderr:
            cause = run.stderr.strip().rpartition("\n")[2].rpartition(": ")[2]
            raise InputError(f"a truncated or corrupt {container} file ({cause})")
        samples, rate = soundfile.read(target, dtype="float32", always_2d=True)
    return samples, rate
