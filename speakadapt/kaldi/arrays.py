"""Runs of Kaldi's basic types, as NumPy arrays."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import InputError
from .reader import Reader, parse_integers, parse_reals

Array = NDArray[Any]

TAGGED_INT = np.dtype([("size", "i1"), ("value", "<i4")])
_PIECE = 1 << 20


def read_array(reader: Reader, count: int, dtype: np.dtype[Any]) -> Array:
    """`count` packed items. A large array is read in pieces, and so is held only once."""
    size = count * dtype.itemsize
    if reader.size is not None and _PIECE < size <= reader.size:  # The header is believable.
        whole = np.empty(size, np.uint8)  # NumPy asks for huge pages, which speed a search.
        for start in range(0, size, _PIECE):
            whole.data[start : start + _PIECE] = reader.take(min(size - start, _PIECE))
        return whole.view(dtype)
    data = bytearray()
    while len(data) < size:
        data += reader.take(min(size - len(data), _PIECE))
    return np.frombuffer(data, dtype)


def read_tagged_integers(reader: Reader, count: int) -> Array:
    """`count` integers, each written as a basic type."""
    if not reader.binary:
        return parse_numbers([reader.token() for _ in range(count)], np.int32)
    items = np.frombuffer(reader.take(5 * count), TAGGED_INT)
    if (items["size"] != 4).any():
        raise InputError("expected 4-byte integers, found other data")
    return items["value"].copy()


def read_packed_integers(reader: Reader) -> Array:
    """What Kaldi's WriteIntegerVector writes."""
    if reader.binary:
        return np.frombuffer(reader.take(4 * reader.count("integers")), "<i4")
    reader.expect(b"[")
    return parse_numbers(list(iter(reader.token, b"]")), np.int32)


def parse_numbers(words: list[bytes], dtype: type[np.generic]) -> Array:
    values = parse_integers(words) if issubclass(dtype, np.integer) else parse_reals(words)
    try:
        with np.errstate(over="ignore"):
            return np.array(values, dtype)
    except OverflowError:
        raise InputError(f"an integer is out of range for {np.dtype(dtype).name}") from None


def format_numbers(values: Array) -> bytes:
    """Blank-terminated numbers, with enough digits to read back exactly."""
    form = b"%d " if values.dtype.kind in "iub" else b"%.17g " if values.itemsize == 8 else b"%.9g "
    return (form * values.size) % tuple(values.ravel().tolist())


def encode_integers(values: Iterable[int] | Array, binary: bool) -> bytes:
    """Integers, each as a basic type."""
    array = np.asarray(values, np.int32).ravel()
    if not binary:
        return format_numbers(array)
    items = np.empty(len(array), TAGGED_INT)
    items["size"], items["value"] = 4, array
    return items.tobytes()
