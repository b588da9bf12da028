"""Audio that only FFmpeg decodes, such as a phone's m4a and a browser's webm.

The ffmpeg program is used if it is on PATH, and else the package av. Both give the first audio
stream, with silence wherever it starts late or has a gap, so that times are the container's.
"""

import re
import shutil
import struct
import subprocess
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from typing import IO, Any

import numpy as np

from ..kaldi.errors import InputError
from ..kaldi.reader import Array
from ..kaldi.text import decode

_BLOCK_BYTES = 1 << 20
_LEAST_GAP = 0.1  # Seconds. Timestamps may be off by less than this.

Decoded = tuple[int, Iterator[Array]]  # The sample rate, and blocks of (N, channels) samples.


def _corrupt(container: str, cause: object) -> InputError:
    return InputError(f"a truncated or corrupt {container} file ({cause})")


@contextmanager
def decode_with_ffmpeg(file: IO[bytes], container: str) -> Iterator[Decoded]:
    """From the file's present position on."""
    with tempfile.NamedTemporaryFile() as copy:
        shutil.copyfileobj(file, copy)
        copy.flush()
        with (_program if shutil.which("ffmpeg") else _package)(copy.name, container) as decoded:
            yield decoded


def _least_gap(container: str) -> float:
    return 0.01 if container == "amr" else _LEAST_GAP


def _silence(length: int, rate: int, channels: int) -> Iterator[Array]:
    for start in range(0, length, rate):
        yield np.zeros((min(rate, length - start), channels), np.float32)


def _has_only_pauses(errors: str, container: str) -> bool:
    """AMR sends no speech in a pause. FFmpeg refuses such frames, whose time becomes silence."""
    pause = "Not yet implemented|Corrupt bitstream|Invalid data|dtx mode|Last message"
    is_amr = container == "amr" or "Not yet implemented" in errors
    return is_amr and all(re.search(pause, line) for line in errors.splitlines())


def _first_time(command: list[str]) -> float:
    """The seconds from the container's start to the first sample, by a listing of one frame."""
    listing = subprocess.run(
        [*command, "-frames:a", "1", "-f", "framecrc", "-"], capture_output=True
    )
    unit = re.search(rb"#tb 0: (\d+)/(\d+)", listing.stdout)
    stamp = re.search(rb"^0, *-?\d+, *(\d+),", listing.stdout, re.MULTILINE)
    return int(stamp[1]) * int(unit[1]) / int(unit[2]) if unit and stamp else 0.0


@contextmanager
def _program(path: str, container: str) -> Iterator[Decoded]:
    command = ["ffmpeg", "-nostdin", "-v", "error", "-f", container, "-i", path, "-map", "0:a:0"]
    command += ["-max_error_rate", "1"]
    delay = _first_time(command)
    command += ["-af", f"aresample=async=1:min_hard_comp={_least_gap(container)}"]
    command += ["-c:a", "pcm_f32be", "-f", "au", "-"]
    with (
        tempfile.TemporaryFile() as errors,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors) as process,
    ):
        output = process.stdout
        assert output is not None

        def check() -> None:
            status, _ = process.wait(), errors.seek(0)
            text = re.sub(r"\[.*? @ .*?\] ", "", decode(errors.read()).replace(f"{path}: ", ""))
            said = "" if _has_only_pauses(text, container) else text
            if "matches no streams" in said:
                raise InputError(f"the {container} file holds no audio")
            if status or said:
                raise _corrupt(container, said.partition("\n")[0] or f"ffmpeg's status {status}")

        if len(header := output.read(24)) < 24:
            check()
            raise _corrupt(container, "it has no samples")
        _, offset, _, _, rate, channels = struct.unpack(">4s5I", header)
        output.read(offset - 24)

        def blocks() -> Iterator[Array]:
            yield from _silence(round(delay * rate), rate, channels)
            while data := output.read(_BLOCK_BYTES * channels):
                yield np.frombuffer(data, ">f4").reshape(-1, channels).astype(np.float32)
            check()

        yield rate, blocks()


@contextmanager
def _package(path: str, container: str) -> Iterator[Decoded]:
    try:
        import av
    except ImportError:
        message = f"{container} audio needs a decoder: install ffmpeg, or run 'pip install av'"
        raise InputError(message) from None

    def blocks(frames: Iterable[Any], origin: float) -> Iterator[Array]:
        done, kind, convert = 0, None, None
        for frame in frames:
            gap = 0 if frame.time is None else round((frame.time - origin) * rate) - done
            if gap > _least_gap(container) * rate or (gap > 0 and not done):
                yield from _silence(gap, rate, channels)
                done += gap
            if kind != (kind := (frame.layout.name, frame.format.name, frame.sample_rate)):
                convert = av.AudioResampler("flt", layout, rate)  # A stream may change part-way.
            assert convert is not None
            for new in convert.resample(frame):
                done += new.samples
                yield new.to_ndarray().reshape(-1, channels)

    def decoded(packets: Iterable[Any]) -> Iterator[Any]:
        for packet in packets:
            try:
                yield from packet.decode()
            except av.FFmpegError:
                if not packet.stream.codec_context.name.startswith("amr"):  # See _has_only_pauses.
                    raise

    try:
        with av.open(path, "r", format=container) as file:
            if not file.streams.audio:
                raise InputError(f"the {container} file holds no audio")
            frames = decoded(file.demux(file.streams.audio[0]))
            if (first := next(frames, None)) is None:
                raise _corrupt(container, "it has no samples")
            rate, layout, channels = first.sample_rate, first.layout.name, first.layout.nb_channels
            yield rate, blocks(chain([first], frames), (file.start_time or 0) / av.time_base)
    except (av.FFmpegError, ValueError, EOFError) as error:
        raise _corrupt(container, getattr(error, "strerror", error)) from None
