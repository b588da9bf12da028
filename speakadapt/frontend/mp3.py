"""Walking the frames of an MP3 file, to find its true length.

libsndfile reads only as many samples as the first Xing header states or, with no such header, as
it guesses from the first frame's bit rate.
"""

import logging
import re
import struct
from typing import NamedTuple

from ..kaldi.errors import InputError

log = logging.getLogger(__name__)


# Layer III's bit rates in kbit/s, for MPEG-2 and 2.5 and then for MPEG-1.
_BIT_RATES = (
    (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0),
    (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0),
)
_SYNC = re.compile(rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb]")


class _Frame(NamedTuple):
    size: int  # In bytes.
    kind: tuple[int, bool]  # The sample rate, and whether it is mono.
    tag_at: int  # Where a Xing header would begin in it.


def after_id3_tags(data: bytes, at: int) -> int:
    while data[at : at + 3] == b"ID3" and len(head := data[at : at + 10]) == 10:
        size = sum((byte & 127) << 7 * place for place, byte in enumerate(head[:5:-1]))
        at += 10 + size + 10 * bool(head[5] & 16)
    return at


def _frame(head: bytes) -> _Frame | None:
    if len(head) < 4 or not _SYNC.match(head):
        return None
    version, is_mono = head[1] >> 3 & 3, head[3] >> 6 == 3
    rate = (44100, 48000, 32000, 0)[head[2] >> 2 & 3] // {3: 1, 2: 2, 0: 4}[version]
    if not (rate and (kilobits := _BIT_RATES[version == 3][head[2] >> 4])):
        return None
    size = (144000 if version == 3 else 72000) * kilobits // rate + (head[2] >> 1 & 1)
    side_information = ((17, 9), (32, 17))[version == 3][is_mono]
    return _Frame(size, (rate, is_mono), 4 + side_information)


def _next_frame(data: bytes, at: int) -> int:
    """Pass over tags and other bytes to a frame that another follows, or to the end."""
    while match := _SYNC.search(data, after_id3_tags(data, at)):
        if 0 <= (tag := data.find(b"ID3", at + 1, match.start())) < after_id3_tags(data, tag):
            at = tag  # A tag's picture may hold what looks like a frame.
            continue
        at = match.start()
        frame = _frame(data[at : at + 4])
        if frame and _frame(data[at + frame.size : at + frame.size + 4]):
            return at
        at += 1
    return len(data)


def _stated_frames(frame: bytes, tag_at: int) -> int | None:
    """None unless this frame is a Xing or VBRI header; 0 if that does not state their number."""
    if frame[tag_at : tag_at + 4] in (b"Xing", b"Info"):
        flags, count = struct.unpack_from(">II", frame, tag_at + 4)
        return count if flags & 1 else 0
    return int.from_bytes(frame[50:54]) if frame[36:40] == b"VBRI" else None


def _xing_frame(head: bytes, count: int) -> bytes:
    head = bytes([255, head[1] | 1, 9 << 4 | head[2] & 12, head[3]])
    frame = _frame(head)
    assert frame is not None
    tag = b"Xing" + struct.pack(">II", 1, count)
    return (head.ljust(frame.tag_at, b"\0") + tag).ljust(frame.size, b"\0")


def mp3_parts(data: bytes, at: int, name: str) -> list[bytes]:
    """Each run of frames as a file that states its true length. None if this is not MP3."""
    parts: list[bytes] = []
    if not (data[at : at + 1] == b"\0" or _frame(data[at : at + 4]) or at):
        return parts
    while (at := _next_frame(data, at)) < len(data):
        first = _frame(data[at : at + 4])
        assert first is not None
        header = data[at : at + first.size]
        stated = _stated_frames(header, first.tag_at)
        start = at = at + first.size * (stated is not None)
        count = 0
        while (frame := _frame(data[at : at + 4])) and frame.kind == first.kind:
            if at + frame.size > len(data):
                if not stated:
                    log.warning("%s ends in the middle of an MP3 frame: it may be truncated", name)
                at = len(data)
            elif count == (stated or -1) or _stated_frames(data[at : at + 54], frame.tag_at):
                break
            else:
                count, at = count + 1, at + frame.size
        if stated and count < stated - 1:  # Some encoders count the header's own frame.
            raise InputError(f"truncated or corrupt: {count} of {stated} MP3 frames are there")
        if count:
            is_whole = stated and header[36:40] != b"VBRI"
            parts.append((header if is_whole else _xing_frame(header, count)) + data[start:at])
    return parts
