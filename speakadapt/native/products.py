"""Products with sparse matrices."""

from ctypes import POINTER, c_int64, c_void_p

import numpy as np

from .library import (
    LANES,
    Array,
    Struct,
    aligned_zeros,
    array_of,
    check_indices,
    check_shape,
    declare,
    padded,
    plain,
)


class _EntriesStruct(Struct):
    c_name = "Entries"
    _fields_ = [("dim", c_int64), *((name, c_void_p) for name in ("starts", "speakers", "values"))]


_FLOATS, _INTEGERS, _LONGS = (array_of(kind) for kind in (np.float32, np.int32, np.int64))
_ROWS = (_FLOATS, c_int64)  # A matrix, and the length of its rows.
_ENTRIES = (POINTER(_EntriesStruct), c_int64, _LONGS)
_add_rows = declare("add_rows", c_int64, _INTEGERS, _INTEGERS, _FLOATS, *_ROWS, *_ROWS)
_add_pairs = declare("add_pairs", c_int64, _LONGS, _LONGS, _FLOATS, *_ROWS, *_ROWS)
_add_outer_products = declare(
    "add_outer_products", c_int64, _LONGS, _LONGS, _LONGS, *_ROWS, *_ROWS, *_ROWS
)
_mix_entries = declare("mix_entries", *_ENTRIES, _FLOATS, *_ROWS)
_correlate_entries = declare("correlate_entries", *_ENTRIES, _FLOATS, _FLOATS)


def _indices(values: Array, length: int, limit: int, dtype: str) -> Array:
    check_shape(values, length)
    check_indices(values, limit)
    return plain(values, dtype)


def sum_rows(size: int, targets: Array, table: Array, sources: Array, weights: Array) -> Array:
    """(size, X): row r is the sum of `weights * table[sources]` where `targets` is r."""
    count, width = len(weights), table.shape[1]
    out = aligned_zeros(size, padded(width))
    indices = _indices(targets, count, size, "i4"), _indices(sources, count, len(table), "i4")
    _add_rows(count, *indices, plain(weights, "f4"), plain(table, "f4"), width, out, padded(width))
    return out[:, :width]


def sum_pairs(size: int, rows: Array, speakers: Array, left: Array, right: Array) -> Array:
    """(size, size): by their speakers, `left[a] @ right[b]` for the pairs b <= a in one row.

    `rows` is sorted. An entry's product with itself counts half.
    """
    (count, dim), out = left.shape, np.zeros((size, size), np.float32)
    check_shape(right, count, dim)
    check_shape(rows, count)
    indices = plain(rows, "i8"), _indices(speakers, count, size, "i8")
    _add_pairs(count, *indices, plain(left, "f4"), plain(right, "f4"), dim, out, size)
    return out


def sum_outer_products(
    size: int, rows: Array, speakers: Array, inputs: Array, values: Array
) -> Array:
    """(size, N, D): by their speakers, the outer products of `inputs[rows]` and `values`."""
    (count, dim), width = values.shape, inputs.shape[1]
    out = aligned_zeros(size, width, padded(dim))
    indices = _indices(rows, count, len(inputs), "i8"), _indices(speakers, count, size, "i8")
    order = np.argsort(speakers.astype(np.uint16), kind="stable")  # Keeps a sum in the cache.
    matrices = (plain(inputs, "f4"), width, plain(values, "f4"), dim, out, padded(dim))
    _add_outer_products(count, plain(order, "i8"), *indices, *matrices)
    return out[:, :, :dim]


class Entries:
    """A sparse (M, D, S) array of bytes: Gaussian m has the entries from `starts[m]` to the next.

    `speakers` is (E,) and `values` is (E, D). They go on for LANES entries after the last.
    """

    def __init__(self, starts: Array, speakers: Array, values: Array, num_speakers: int) -> None:
        check_shape(speakers, len(values))
        check_indices(starts, len(values) - LANES + 1)
        check_indices(speakers, num_speakers)
        self.starts, self.speakers, self.values = starts, speakers, values
        self._num_speakers, self._dim = num_speakers, values.shape[1]
        arrays = map(plain, (starts, speakers, values), ("i8", "u2", "i1"))
        self._struct = _EntriesStruct(self._dim, *arrays)

    def _at(self, gaussians: Array) -> tuple[_EntriesStruct, int, Array]:
        count = len(gaussians)
        return self._struct, count, _indices(gaussians, count, len(self.starts) - 1, "i8")

    def mix(self, gaussians: Array, x: Array) -> Array:
        """(S,) -> (G, D): the entries at `gaussians`, times x."""
        check_shape(x, self._num_speakers)
        out = np.empty((len(gaussians), padded(self._dim)), np.float32)
        _mix_entries(*self._at(gaussians), plain(x, "f4"), out, padded(self._dim))
        return out[:, : self._dim]

    def correlate(self, gaussians: Array, vectors: Array) -> Array:
        """(G, D) -> (S,): the transpose of `mix`."""
        check_shape(vectors, len(gaussians), self._dim)
        terms = aligned_zeros(self._num_speakers, LANES)
        _correlate_entries(*self._at(gaussians), plain(vectors, "f4"), terms)
        return terms.sum(axis=1, dtype=np.float64)
