"""Alignments, posteriors and lists of tokens."""

import struct
from typing import NamedTuple

import numpy as np

from .arrays import (
    TAGGED_INT,
    Array,
    encode_integers,
    parse_numbers,
    read_tagged_integers,
)
from .errors import InputError
from .reader import Reader, unexpected
from .text import decode_word, encode

# Binary alignments and posteriors carry no type. But the bits of a real weight, read as an
# integer, are above this, and the bits of an id, read as a weight, are below it.
_ID_LIMIT = 1 << 23


class Posterior(NamedTuple):
    """Weighted ids by frame, as three parallel arrays in frame order."""

    num_frames: int
    frames: Array
    ids: Array
    weights: Array

    @classmethod
    def from_alignment(cls, ids: Array) -> "Posterior":
        return cls(len(ids), np.arange(len(ids)), ids, np.ones(len(ids), np.float32))

    def at(self, mask: Array) -> "Posterior":
        """With nothing on the frames outside the (T,) mask."""
        kept = mask[self.frames]
        return Posterior(self.num_frames, self.frames[kept], self.ids[kept], self.weights[kept])


def read_integers(reader: Reader) -> Array:
    """An alignment, or a transcript as word ids."""
    if not reader.binary:
        words = reader.line().split()
        if words[:1] == [b"["]:
            found = "posteriors or a vector" if len(words) > 1 else "a matrix"
            raise InputError(f"expected an alignment (integers), found {found}")
        return parse_numbers(words, np.int32)
    if reader.peek(1) != b"\x04":
        raise unexpected(reader, "an alignment (integers)")
    values = read_tagged_integers(reader, reader.count("integers"))
    if len(values) and values.max() >= 8 * _ID_LIMIT:
        raise InputError("expected an alignment (integers), found posteriors")
    return values


def encode_integer_list(values: Array, binary: bool) -> bytes:
    if binary:
        return encode_integers([len(values)], True) + encode_integers(values, True)
    return encode_integers(values, False) + b"\n"


def _found_alignment() -> InputError:
    return InputError("expected posteriors, found an alignment: give --ali, or use ali-to-post")


def _read_text_posterior(reader: Reader) -> Posterior:
    line = reader.line().strip()
    if line[:1].isdigit():
        raise _found_alignment()
    if line == b"[":
        raise InputError("expected posteriors, found a matrix")
    *groups, tail = [group.split() for group in line.split(b"]")]
    if tail or any(group[:1] != [b"["] or len(group) % 2 == 0 for group in groups):
        raise InputError("expected posteriors as '[ id weight ... ]' a frame; found other text")
    words = [word for group in groups for word in group[1:]]
    frames = np.repeat(np.arange(len(groups)), [len(group) // 2 for group in groups] or 0)
    ids, weights = parse_numbers(words[::2], np.int32), parse_numbers(words[1::2], np.float32)
    return Posterior(len(groups), frames, ids, weights)


def read_posterior(reader: Reader) -> Posterior:
    if not reader.binary:
        return _read_text_posterior(reader)
    if reader.peek(1) != b"\x04":
        raise unexpected(reader, "posteriors")
    num_frames = reader.count("frames")
    items: list[int] = []  # A frame is its size, then that many (id, weight) pairs.
    heads: list[int] = []
    head = 0
    # Each round takes only items that must exist, so the next object is never touched.
    while (missing := head + num_frames - len(heads) - len(items)) > 0:
        items += read_tagged_integers(reader, missing).tolist()
        while head < len(items) and len(heads) < num_frames:
            size = items[head]
            if size < 0:
                raise InputError(f"a header claims {size} posteriors in a frame")
            if size and head + 2 < len(items) and 0 < items[head + 2] < _ID_LIMIT and not heads:
                raise _found_alignment()
            heads.append(head)
            head += 1 + 2 * size
    values = np.array(items, np.int32)
    pairs = np.delete(values, np.array(heads, int))
    frames = np.repeat(np.arange(num_frames), values[heads])
    return Posterior(num_frames, frames, pairs[::2], pairs[1::2].view(np.float32))


def encode_posterior(posterior: Posterior, binary: bool) -> bytes:
    sizes = np.bincount(posterior.frames, minlength=posterior.num_frames)
    firsts = np.cumsum(sizes) - sizes
    weights = posterior.weights.astype(np.float32)
    if not binary:
        pairs = [b"%d %.9g " % pair for pair in zip(posterior.ids, weights, strict=True)]
        groups = (b"".join(pairs[at : at + size]) for at, size in zip(firsts, sizes, strict=True))
        return b"".join(b"[ " + group + b"] " for group in groups) + b"\n"
    values = np.column_stack([posterior.ids.astype(np.int32), weights.view(np.int32)]).ravel()
    items = np.empty(len(values) + len(sizes), TAGGED_INT)
    items["size"], items["value"] = 4, np.insert(values, 2 * firsts, sizes)
    return struct.pack("<bi", 4, posterior.num_frames) + items.tobytes()


def read_tokens(reader: Reader) -> list[str]:
    """The rest of a line of spk2utt or text."""
    if reader.binary:
        raise unexpected(reader, "a line of text")
    return [decode_word(word) for word in reader.line().split()]


def read_token(reader: Reader) -> str:
    """The rest of a line of utt2spk."""
    tokens = read_tokens(reader)
    if len(tokens) != 1:
        raise InputError(f"expected one word after the key, found {len(tokens)}")
    return tokens[0]


def encode_tokens(tokens: list[str], binary: bool) -> bytes:
    return encode(" ".join(tokens)) + b"\n"
