"""Kernels that multiply by sparse matrices."""

import numpy as np

from . import lanes as v
from .layouts import LANES, Array, Entries


@v.compiled
def add_rows(out: Array, targets: Array, table: Array, sources: Array, weights: Array) -> int:
    """`out[targets] += weights * table[sources]`, with repeats. Rows of `out` are whole LANES."""
    width, stride = table.shape[1], out.shape[1]
    for n in range(len(weights)):
        weight = v.splat(weights[n])
        for d in range(0, width, LANES):
            at = targets[n] * stride + d
            values = v.load_some(table, sources[n] * width + d, width - d)
            v.store(out, at, v.multiply_add(weight, values, v.load(out, at)))
    return 0


@v.compiled
def add_pairs(out: Array, rows: Array, speakers: Array, left: Array, right: Array) -> int:
    """Add `left[a] @ right[b]` at their speakers, for each pair b <= a of entries in one row.

    `rows` is sorted. An entry's product with itself counts half.
    """
    dim, first = left.shape[1], 0
    for a in range(len(rows)):
        first = first if rows[a] == rows[first] else a
        for b in range(first, a + 1):
            terms = v.splat(0.0)
            for d in range(0, dim, LANES):
                x = v.load_some(left, a * dim + d, dim - d)
                terms = v.multiply_add(x, v.load_some(right, b * dim + d, dim - d), terms)
            out[speakers[a], speakers[b]] += v.total(terms) * np.float32(0.5 if a == b else 1.0)
    return 0


@v.compiled
def add_outer(
    out: Array, order: Array, speakers: Array, inputs: Array, rows: Array, values: Array
) -> int:
    """`out[speakers] += outer(inputs[rows], values)`. Rows of `out` are whole LANES."""
    dim, stride = values.shape[1], out.shape[2]
    for entry in order:
        row = inputs[rows[entry]]
        for d in range(0, dim, LANES):
            x, at = (
                v.load_some(values, entry * dim + d, dim - d),
                speakers[entry] * len(row) * stride + d,
            )
            for n in range(len(row)):
                place = at + n * stride
                v.store(out, place, v.multiply_add(v.splat(row[n]), x, v.load(out, place)))
    return 0


@v.compiled
def mix_entries(entries: Entries, gaussians: Array, x: Array, out: Array) -> int:
    """`out` (G, whole LANES) becomes the entries times x (S,), and beyond D holds nothing of use.

    The values go on for LANES bytes after the last entry.
    """
    dim = entries.values.shape[1]
    for row, g in enumerate(gaussians):
        for d in range(0, dim, LANES):
            total = v.splat(0.0)
            for at in range(entries.starts[g], entries.starts[g + 1]):
                values = v.load_bytes(entries.values, at * dim + d)
                total = v.multiply_add(v.splat(x[entries.speakers[at]]), values, total)
            v.store(out, row * out.shape[1] + d, total)
    return 0


@v.compiled
def correlate_entries(entries: Entries, gaussians: Array, pulls: Array, out: Array) -> int:
    """The transpose: rows of `out` (S, LANES) come to sum to the entries times `pulls` (G, D)."""
    dim = entries.values.shape[1]
    for row, g in enumerate(gaussians):
        for d in range(0, dim, LANES):
            pull = v.load_some(pulls, row * dim + d, dim - d)
            for at in range(entries.starts[g], entries.starts[g + 1]):
                place, values = (
                    entries.speakers[at] * LANES,
                    v.load_bytes(entries.values, at * dim + d),
                )
                v.store(out, place, v.multiply_add(pull, values, v.load(out, place)))
    return 0
