"""Stored arrays: checking their types and shapes, and a profile's exact, compact encoding."""

import math
import re
import zlib
from collections.abc import Mapping

import numpy as np

from ...kaldi.arrays import (
    Array,
    encode_integers,
    format_numbers,
    parse_numbers,
    read_tagged_integers,
)
from ...kaldi.errors import InputError
from ...kaldi.reader import Reader

_TYPES = {b"bit": "?", b"byte": "u1", b"int": "<i4", b"half": "<f2", b"float": "<f4"}
_TYPE_NAMES = {np.dtype(code): name for name, code in _TYPES.items()}
_STEPS, _RUNS, _COLUMNS, _SPARSE = b"steps", b"runs", b"columns", b"sparse"
_MAX_VALUES = 1 << 28
_CLOSE = re.compile(rb"\]")
Schema = Mapping[str, str]  # name -> "<NumPy kind> <size name> ...", such as "f M D"


def _as_columns(values: Array) -> tuple[Array, Array] | None:
    """Each column's greatest common divisor, and how often it divides, if that is small."""
    rows = values.reshape(-1, values.shape[-1] if values.ndim > 1 else 1)
    exponents = np.frexp(abs(rows).max(axis=0))[1] - 24
    for sample in (rows[:8], rows):
        fine = np.ldexp(sample, -exponents)
        if (fine != (whole := fine.astype(np.int32))).any():
            return None
    divisors = np.maximum(np.gcd.reduce(whole, axis=0), 1)
    steps, counts = np.ldexp(divisors, exponents) * whole.any(axis=0), whole // divisors
    if abs(counts).max() >= 1 << 15:
        return None
    is_half = steps.max() < 6e4 and (steps.astype(np.float16) == steps).all()
    return steps.astype(np.float16 if is_half else np.float32), counts.reshape(values.shape)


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
    bits, low, high = (_read_vector(reader, b"byte") for _ in range(3))
    cells = np.unpackbits(bits, count=size).view(bool) if len(bits) == -(-size // 8) else None
    if cells is None or not len(low) == len(high) == cells.sum() or abs(exponent) > 30:
        raise InputError("corrupt: an array's steps do not fit its shape")
    codes = low + 256 * high.astype(np.int32)
    values = np.zeros(size, np.float32)
    values[cells] = np.ldexp(np.where(codes % 2, 1, -1) * (codes // 2 + 1), exponent)
    return values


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
        if values.dtype == np.float32 and (found := _as_columns(values)):
            head = _head(_COLUMNS, values, True) + _encode_plain(found[0], True)
            return head + _encode_steps(0, found[1])
        if values.dtype == np.float32 and 2 * np.count_nonzero(values) < values.size:
            arrays = (values != 0, values[values != 0])
            return _head(_SPARSE, values, True) + b"".join(_encode_plain(a, True) for a in arrays)
        if values.dtype == np.int32 and values.ndim == 1:
            firsts = np.r_[0, np.flatnonzero(np.diff(values)) + 1]
            runs = (np.diff(values[firsts], prepend=0), np.diff(firsts, append=len(values)))
            if max(abs(column).max() for column in runs) < 1 << 15:
                head = _head(_RUNS, values, True) + encode_integers([len(firsts)], True)
                return head + b"".join(_encode_steps(0, column) for column in runs)
    return _encode_plain(values, binary)


def _read_shape(reader: Reader) -> list[int]:
    shape = read_tagged_integers(reader, min(reader.count("axes"), 4)).tolist()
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


def _read_vector(reader: Reader, *names: bytes) -> Array:
    dtype = np.dtype(_TYPES[reader.expect(*names)])
    return _read_plain(reader, dtype, math.prod(_read_shape(reader)))


def _read_columns(reader: Reader, size: int) -> Array:
    steps = _read_vector(reader, b"half", b"float").astype(np.float32)
    if not len(steps) or size % len(steps) or abs(steps).max() > 1e30:
        raise InputError("corrupt: an array's steps do not fit its shape")
    with np.errstate(over="ignore"):
        values = _read_steps(reader, size).reshape(-1, len(steps)) * steps
    if not np.isfinite(values).all():
        raise InputError("corrupt: an array holds infinity")
    return values


def _read_sparse(reader: Reader, size: int) -> Array:
    cells, nonzero = _read_vector(reader, b"bit"), _read_vector(reader, b"float")
    if len(cells) != size or cells.sum() != len(nonzero):
        raise InputError("corrupt: an array's values do not fit its mask")
    values = np.zeros(size, np.float32)
    values[cells] = nonzero
    return values


_READERS = {_STEPS: _read_steps, _RUNS: _read_runs, _COLUMNS: _read_columns, _SPARSE: _read_sparse}


def read_values(reader: Reader) -> Array:
    name = reader.expect(*_TYPES, *_READERS)
    shape = _read_shape(reader)
    if name in _TYPES:
        return _read_plain(reader, np.dtype(_TYPES[name]), math.prod(shape)).reshape(shape)
    return _READERS[name](reader, math.prod(shape)).reshape(shape)


def check_arrays(arrays: Mapping[str, Array], schema: Schema, sizes: dict[str, int]) -> None:
    """Size names missing from `sizes` are added to it when first met."""
    for name, array in arrays.items():
        kind, *axes = schema.get(name, "unknown").split()
        fits = array.dtype.kind == kind and array.ndim == len(axes)
        lengths = zip(axes, array.shape, strict=False)
        if not fits or any(sizes.setdefault(axis, length) != length for axis, length in lengths):
            raise InputError(f"corrupt: {name} is {array.dtype.name} of the shape {array.shape}")
