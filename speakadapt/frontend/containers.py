"""The structure of audio files: their format, whether they are whole, and where each part begins.

Decoders trust a header's length, or stop without a word at the end of a file's first part. So
these facts are checked here, before any decoder runs.
"""

import logging
import math
import re
import struct
from contextlib import suppress
from itertools import pairwise

from ..kaldi.errors import InputError
from .mp3 import mp3_parts

log = logging.getLogger(__name__)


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
_FLAC_STREAM = re.compile(rb"fLaC[\0\x80]\0\0\x22")
_PLACEHOLDER = 0x7F000000  # Programs that write to a pipe state a length of this or more.


def container_of(start: bytes) -> str | None:
    """FFmpeg's name for the format, unless libsndfile always reads it."""
    return next((name for name, sign in _SIGNATURES.items() if re.match(sign, start, re.S)), None)


def self_contained_parts(data: bytes, start: int, name: str, streamed: bool) -> list[bytes]:
    """The files to decode in place of this one, or none. A truncated file is an error.

    `start` is where the audio begins, after any ID3 tags.
    """
    head = data[start : start + 12]
    with suppress(struct.error, IndexError):  # The decoder will say what is wrong with a header.
        if head.startswith(b"RIFF"):
            return _wav_parts(data, streamed)
        if head.startswith(b"OggS"):
            return _ogg_parts(data, start, name)
        if head.startswith(b"fLaC"):
            return _flac_parts(data, start)
        if container_of(head) is None and (parts := mp3_parts(data, start, name)):
            return parts
        if len(data) < (stated := _stated_size(data, head)) and not streamed:
            raise InputError(f"truncated: {len(data)} of {stated} bytes are there")
    return []


def _wav_parts(data: bytes, streamed: bool) -> list[bytes]:
    """A WAV file that was written to a pipe cannot know its length, and gets its true one."""
    at = 12
    while at + 8 <= len(data):
        chunk, size = struct.unpack_from("<4sI", data, at)
        held = len(data) - at - 8
        if chunk == b"data" and (size > held or not size):
            if not streamed and 0 < size < _PLACEHOLDER:
                raise InputError(f"truncated: {held} of {size} bytes of samples are there")
            lengths = struct.pack("<I", len(data) - 8), struct.pack("<I", held)
            return [b"".join([b"RIFF", lengths[0], data[8 : at + 4], lengths[1], data[at + 8 :]])]
        if chunk == b"data":
            end = 8 + struct.unpack_from("<I", data, 4)[0]
            if data[end : end + 4] != b"RIFF":
                break
            return [data[:end], *(_wav_parts(data[end:], streamed) or [data[end:]])]
        at += 8 + size + size % 2
    return []


def _flac_parts(data: bytes, start: int) -> list[bytes]:
    """Each stream begins with the format's mark and the header of a 34-byte STREAMINFO block."""
    starts = [match.start() for match in _FLAC_STREAM.finditer(data, start)]
    return [data[a:b] for a, b in pairwise([*starts, len(data)])] if starts[1:] else []


def _ogg_parts(data: bytes, at: int, name: str) -> list[bytes]:
    """A chained Ogg file holds several streams, one after another."""
    starts, flags, first_page, last_page = [], 0, 2, 4
    while (at := data.find(b"OggS", at)) >= 0:
        table = data[at + 27 : at + 27 + data[at + 26]] if at + 27 <= len(data) else b""
        end = at + 27 + len(table) + sum(table)
        if end > len(data) or len(table) < data[at + 26]:
            raise InputError("truncated: its last Ogg page is cut short")
        if data[at + 5] & first_page and not flags & first_page:
            starts.append(at)
        flags, at = data[at + 5], end
    if not flags & last_page:  # Some messaging programs never mark the end.
        log.warning("%s has no mark at the end of its Ogg stream: it may be truncated", name)
    return [data[a:b] for a, b in pairwise([*starts, len(data)])] if starts[1:] else []


def _stated_size(data: bytes, head: bytes) -> int:
    """The least number of bytes that the file's header promises."""
    container = container_of(head)
    if head.startswith((b"FORM", b"RIFX")):  # AIFF, and big-endian WAV.
        size = struct.unpack_from(">I", data, 4)[0]
        return 8 + size - size % 2 if size < _PLACEHOLDER else 0
    if head.startswith(b".snd"):
        offset, size = struct.unpack_from(">II", data, 4)
        return offset + size if size < _PLACEHOLDER else 0
    if head.startswith((b"RF64", b"riff")):  # The 64-bit forms of WAV.
        size = struct.unpack_from("<q", data, 20 if head.startswith(b"RF64") else 16)[0]
        return size if size < 1 << 48 else 0
    if head.startswith(b"NIST_1A") and b"shorten" not in data[:1024]:
        names = rb"(?:sample_count|sample_n_bytes|channel_count) -\w+ (\d{1,12})"
        return 1024 + math.prod(map(int, re.findall(names, data[:1024])))
    if container == "matroska":  # The EBML header, and then the segment.
        return _end_of_ebml_element(data, _end_of_ebml_element(data, 0))
    at = 8 if container == "caf" else 0
    while container == "caf" and at + 12 <= len(data):
        if (size := struct.unpack_from(">q", data, at + 4)[0]) < 0:
            return 0
        at += 12 + size
    while container == "mp4" and at + 16 <= len(data):
        size, box, long_size = struct.unpack_from(">I4sQ", data, at)
        if (size := long_size if size == 1 else size) < 8 or not box.isalnum():
            return 0
        at += size
    return at


def _end_of_ebml_element(data: bytes, at: int) -> int:
    """Of one with an identifier of four bytes; 0 if its size is unknown, as in a live stream."""
    width = 9 - data[at + 4].bit_length()
    unknown = (1 << 7 * width) - 1
    size = int.from_bytes(data[at + 4 : at + 4 + width]) & unknown
    return 0 if size == unknown else at + 4 + width + size
