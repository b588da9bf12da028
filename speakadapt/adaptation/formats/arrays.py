"""Stored arrays: checking their types and shapes, and a profile's exact, compact encoding."""

import math
import re
import zlib
from collections.abc import Mapping

import numpy as np

from ...kaldi.errors import InputError
from ...kaldi.reader import Array, Reader, encode_integers, format_numbers, parse_numbers

_TYPES = {b"bit": "?", b"byte": "u1", b"int": "<i4", b"half": "<f2", b"float": "<f4"}
_TYPE_NAMES = {np.dtype(code): name for name, code in _TYPES.items()}
_STEPS, _RUNS = b"steps", b"runs"
_MAX_VALUES = 1 << 28
_CLOSE = re.compile(rb"\]")
Schema = Mapping[str, str]  # name -> "<NumPy kind> <size name> ...", such as "f M D"


def rounded(values: Array, exponent: int) -> Array:
    """To multiples of 2 ** exponent, which are stored in a few bits each."""
    return np.ldexp(np.rint(np.ldexp(values, -exponent)), exponent).astype(np.float32) + 0


def _as_steps(values: Array) -> tuple[int, Array] | None:
    """The greatest power of two that divides all the values, and how often, if that is small."""
    for sample in (values.ravel()[:64], values):
        fine = sample * np.float32(1 << 14)
        if not (abs(fine) < 1 << 24).all() or (fine != (steps := fine.astype(np.int32))).any():
            return None
    common = int(np.bitwise_or.reduce(steps, axis=None)) or 1 << 14
    shift = (common & -common).bit_length() - 1
    steps >>= shift
    return (shift - 14, steps) if abs(steps).max() < 1 << 15 else None


def _deflate(data: bytes) -> bytes:
    if len(data) > 1 << 20:
        return zlib.compress(data, 1)
    codes_only = zlib.compressobj(strategy=zlib.Z_HUFFMAN_ONLY)
    return min(zlib.compress(data), codes_only.compress(data) + codes_only.flush(), key=len)


def _encode_steps(exponent: int, steps: Array) -> bytes:
    """Where steps are not zero, as bits; then the low bytes of those, and the high ones."""
    moved = steps[steps != 0]
    codes = (2 * abs(moved) - (moved < 0) - 1).astype("<u2")
    planes = (np.packbits(steps != 0), (codes & 255).astype("u1"), (codes >> 8).astype("u1"))
    return encode_integers([exponent], True) + b"".join(_encode_plain(p, True) for p in planes)


def _read_steps(reader: Reader, size: int) -> Array:
    exponent = reader.integer()
    bits, low, high = (_read_bytes(reader) for _ in range(3))
    cells = np.unpackbits(bits, count=size).view(bool) if len(bits) == -(-size // 8) else None
    if cells is None or not len(low) == len(high) == cells.sum() or abs(exponent) > 30:
        raise InputError("corrupt: an array's steps do not fit its shape")
    codes = low + 256 * high.astype(np.int32)
    values = np.zeros(size, np.float32)
    values[cells] = np.ldexp(np.where(codes % 2, 1, -1) * (codes // 2 + 1), exponent)
    return values


def _read_bytes(reader: Reader) -> Array:
    reader.expect(b"byte")
    return _read_plain(reader, np.dtype("u1"), math.prod(_read_shape(reader)))


def _read_runs(reader: Reader, size: int) -> Array:
    count = reader.count("runs")
    rises, lengths = (_read_steps(reader, min(count, size)).astype(np.int64) for _ in range(2))
    if lengths.sum() != size or lengths.min(initial=0) < 0:
        raise InputError("corrupt: an array's runs do not fit its shape")
    return np.repeat(np.cumsum(rises), lengths).astype(np.int32)


def _head(name: bytes, values: Array, binary: bool) -> bytes:
    return name + b" " + encode_integers([values.ndim, *values.shape], binary)


def _encode_plain(values: Array, binary: bool) -> bytes:
    head = _head(_TYPE_NAMES[values.dtype], values, binary)
    if not binary:
        return head + b"[ " + format_numbers(values) + b"]\n"
    data = (np.packbits(values) if values.dtype.kind == "b" else values).tobytes()
    if values.itemsize == 1:
        data = _deflate(data)
    return head + encode_integers([len(data)], True) + data


def encode_values(values: Array, binary: bool) -> bytes:
    if binary and values.size >= 32:
        if values.dtype == np.float32 and (found := _as_steps(values)):
            return _head(_STEPS, values, True) + _encode_steps(*found)
        if values.dtype == np.int32 and values.ndim == 1:
            firsts = np.r_[0, np.flatnonzero(np.diff(values)) + 1]
            runs = (np.diff(values[firsts], prepend=0), np.diff(firsts, append=len(values)))
            if max(abs(column).max() for column in runs) < 1 << 15:
                head = _head(_RUNS, values, True) + encode_integers([len(firsts)], True)
                return head + b"".join(_encode_steps(0, column) for column in runs)
    return _encode_plain(values, binary)


def _read_shape(reader: Reader) -> list[int]:
    shape = reader.integers(min(reader.count("axes"), 4)).tolist()
    if min(shape, default=0) < 0 or max([math.prod(shape), *shape]) > _MAX_VALUES:
        raise InputError(f"a header claims an array of the shape {tuple(shape)}")
    return shape


def _read_plain(reader: Reader, dtype: np.dtype, size: int) -> Array:
    if reader.binary:
        data = reader.take(reader.count("bytes"))
        length = -(-size // 8) if dtype.kind == "b" else size * dtype.itemsize
        try:
            data = (
                zlib.decompressobj().decompress(data, length + 1) if dtype.itemsize == 1 else data
            )
        except zlib.error as error:
            raise InputError(f"corrupt: {error}") from None
        if len(data) != length:
            raise InputError(f"corrupt: {len(data)} bytes for an array of {length}")
        values = np.frombuffer(data, np.uint8 if dtype.kind == "b" else dtype)
        values = np.unpackbits(values, count=size).view(bool) if dtype.kind == "b" else values
    else:
        reader.expect(b"[")
        values = parse_numbers(reader.until(_CLOSE).split(), dtype.type)
        reader.expect(b"]")
    if len(values) != size or not np.isfinite(values).all():
        raise InputError("corrupt: an array is of the wrong size, or holds NaN or infinity")
    return values


def read_values(reader: Reader) -> Array:
    name = reader.expect(*_TYPES, _STEPS, _RUNS)
    shape = _read_shape(reader)
    if name in _TYPES:
        return _read_plain(reader, np.dtype(_TYPES[name]), math.prod(shape)).reshape(shape)
    return (_read_steps if name == _STEPS else _read_runs)(reader, math.prod(shape)).reshape(shape)


def check_arrays(arrays: Mapping[str, Array], schema: Schema, sizes: dict[str, int]) -> None:
    """Size names missing from `sizes` are added to it when first met."""
    for name, array in arrays.items():
        kind, *axes = schema.get(name, "unknown").split()
        fits = array.dtype.kind == kind and array.ndim == len(axes)
        lengths = zip(axes, array.shape, strict=False)
        if not fits or any(sizes.setdefault(axis, length) != length for axis, length in lengths):
            raise InputError(f"corrupt: {name} is {array.dtype.name} of the shape {array.shape}")
