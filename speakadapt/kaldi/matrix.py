"""Matrices and vectors: float, double, compressed and text."""

import re
import reprlib
import struct
from contextlib import suppress

import numpy as np

from .arrays import Array, encode_integers, format_numbers, parse_numbers
from .errors import InputError
from .reader import Reader, unexpected

_CLOSE = re.compile(rb"\]")
_NOT_BLANK = re.compile(rb"[^ \t]")
_FLOAT_TYPES: dict[bytes, np.dtype] = {b"F": np.dtype("<f4"), b"D": np.dtype("<f8")}


def _byte_weights() -> Array:
    """(4, 256): what a CM byte takes from its column's 0th, 25th, 75th and 100th percentile."""
    return np.stack([np.interp(np.arange(256), [0, 64, 192, 255], row) for row in np.eye(4)])


_BYTE_WEIGHTS = _byte_weights()


def _check_shape(rows: int, columns: int) -> None:
    if rows < 0 or columns < 0 or (rows and not columns):
        raise InputError(f"a header claims a matrix of {rows} x {columns}")


def _read_compressed(reader: Reader, kind: bytes) -> Array:
    low, span, rows, columns = struct.unpack("<ffii", reader.take(16))
    _check_shape(rows, columns)
    if not rows:
        reader.accept(bytes(4))  # Kaldi writes an empty one with a header 4 bytes too long.
        return np.zeros((0, 0), np.float32)
    with np.errstate(all="ignore"):
        if kind != b"CM":
            width = 2 if kind == b"CM2" else 1
            codes = np.frombuffer(reader.take(rows * columns * width), f"<u{width}")
            step = np.float32(span / (256**width - 1))
            return (np.float32(low) + codes * step).reshape(rows, columns)
        data = reader.take(columns * (8 + rows))
        marks = np.frombuffer(data, "<u2", 4 * columns).reshape(columns, 4)
        percentiles = np.float32(low) + np.float32(span) * np.float32(1 / 65535) * marks
        codes = np.frombuffer(data, np.uint8, offset=8 * columns).reshape(columns, rows)
        if rows < 32:  # A table of 256 values a column would be larger than the matrix.
            return np.einsum("ck,kcr->rc", percentiles, _BYTE_WEIGHTS[:, codes]).astype("f4", "C")
        table = (percentiles @ _BYTE_WEIGHTS).astype(np.float32)
        return table.take(np.add(codes.T, 256 * np.arange(columns), order="C"))


def _read_text_rows(reader: Reader, expected: str) -> list[list[bytes]]:
    reader.skip_space()
    if not reader.accept(b"["):
        raise unexpected(reader, expected)
    body = reader.until(_CLOSE)
    if not reader.accept(b"]"):
        raise InputError("truncated: no closing ]")
    return [words for line in body.replace(b";", b"\n").splitlines() if (words := line.split())]


def read_matrix(reader: Reader) -> Array:
    """float64 from a double or text matrix, float32 from the others."""
    if not reader.binary:
        lines = _read_text_rows(reader, "a matrix")
        reader.until(_NOT_BLANK)
        if reader.accept(b"["):
            raise InputError("expected a matrix, found posteriors")
        for number, words in enumerate(lines, 1):
            if len(words) != len(lines[0]):
                raise InputError(
                    f"ragged matrix: row {number} has {len(words)} values, row 1 {len(lines[0])}"
                )
        values = parse_numbers([word for words in lines for word in words], np.float64)
        return values.reshape(len(lines), len(lines[0]) if lines else 0)
    start = reader.peek(4)
    if start.startswith((b"CM ", b"CM2 ", b"CM3 ")):
        return _read_compressed(reader, reader.token())
    if start[:3] not in (b"FM ", b"DM "):
        raise unexpected(reader, "a matrix")
    dtype = _FLOAT_TYPES[reader.take(3)[:1]]
    rows, columns = reader.integer(), reader.integer()
    _check_shape(rows, columns)
    return np.frombuffer(reader.take(rows * columns * dtype.itemsize), dtype).reshape(rows, columns)


def read_vector(reader: Reader) -> Array:
    if not reader.binary:
        lines = _read_text_rows(reader, "a vector")
        if len(lines) > 1:
            raise InputError("expected a vector, found a matrix")
        return parse_numbers(lines[0] if lines else [], np.float64)
    if reader.peek(3) not in (b"FV ", b"DV "):
        raise unexpected(reader, "a vector")
    dtype = _FLOAT_TYPES[reader.take(3)[:1]]
    return np.frombuffer(reader.take(reader.count("values") * dtype.itemsize), dtype)


def single(values: Array) -> Array:
    """As float32; what is too large becomes infinite, for the caller's check to find."""
    if isinstance(values, np.ndarray) and values.dtype == np.float32:
        return values
    with np.errstate(over="ignore", invalid="ignore"):
        return np.asarray(values, np.float32)


def encode_array(values: Array, binary: bool) -> bytes:
    """A matrix or a vector: double if it is float64, else float."""
    letter = b"D" if values.dtype == np.float64 else b"F"
    values = np.ascontiguousarray(values, _FLOAT_TYPES[letter])
    if binary:
        shape = values.shape if values.size else (0,) * values.ndim
        token = letter + (b"M " if values.ndim == 2 else b"V ")
        return b"".join([token, encode_integers(shape, True), values.reshape(-1).data])
    if values.ndim == 1 or not values.size:
        return b" [ " + format_numbers(values) + b"]\n"
    return b" [" + b"".join(b"\n  " + format_numbers(row) for row in values) + b"]\n"


def numbers_of(values: object, name: str) -> Array:
    """A caller's array, or nested lists, of real numbers."""
    with suppress(ValueError, TypeError):
        if (array := np.asarray(values)).dtype.kind in "biuf":
            return array
    raise InputError(f"{name}: expected an array of numbers, found {reprlib.repr(values)}")
