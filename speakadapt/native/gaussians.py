"""Kernels that score Gaussians, and share frames among them."""

from typing import Any

import numpy as np

from . import lanes as v
from .layouts import LANES, Array, Mixtures, Scores

_u = np.uint64  # An unsigned index spares the test for a negative one.


@v.inlined
def move_window(scores: Scores, columns: Array, frame: int) -> None:
    """`columns` is (D, T + LANES): the features, transposed and padded."""
    for d in range(len(columns)):
        x = v.load(columns, d * columns.shape[1] + frame)
        v.store(scores.window, 2 * d * LANES, x)
        v.store(scores.window, (2 * d + 1) * LANES, v.multiply(x, v.splat(-0.5)))


@v.inlined
def _term(mixtures: Mixtures, g: int, d: int, x: Any, half: Any, so_far: Any) -> Any:
    """In Horner's form, so that only one of the two steps waits for `so_far`."""
    linear = v.splat(mixtures.means_invvars[_u(g), _u(d)])
    slope = v.multiply_add(v.splat(mixtures.inv_vars[_u(g), _u(d)]), half, linear)
    return v.multiply_add(slope, x, so_far)


@v.compiled
def score_pdf(mixtures: Mixtures, scores: Scores, pdf: int) -> tuple[Any, Any]:
    """The pdf's log-likelihood at each frame of the window. Four Gaussians share each load.

    It leaves their scores in `scratch`, and returns the peak and the sum of exp(score - peak).
    """
    first, last = mixtures.starts[pdf], mixtures.starts[pdf + 1] - 1
    peak, dim = v.splat(-np.inf), mixtures.inv_vars.shape[1]
    for g0 in range(first, last + 1, 4):
        g1, g2, g3 = min(g0 + 1, last), min(g0 + 2, last), min(g0 + 3, last)
        s0, s1 = v.splat(mixtures.gconsts[g0]), v.splat(mixtures.gconsts[g1])
        s2, s3 = v.splat(mixtures.gconsts[g2]), v.splat(mixtures.gconsts[g3])
        for at in range((g0 + 4) * dim, min(g0 + 8, last + 1) * dim, LANES):
            v.prefetch(mixtures.means_invvars, at)
            v.prefetch(mixtures.inv_vars, at)
        for d in range(dim):
            x = v.load(scores.window, 2 * d * LANES)
            half = v.load(scores.window, (2 * d + 1) * LANES)
            s0, s1 = _term(mixtures, g0, d, x, half, s0), _term(mixtures, g1, d, x, half, s1)
            s2, s3 = _term(mixtures, g2, d, x, half, s2), _term(mixtures, g3, d, x, half, s3)
        v.store(scores.scratch, (g0 - first) * LANES, s0)
        v.store(scores.scratch, (g1 - first) * LANES, s1)
        v.store(scores.scratch, (g2 - first) * LANES, s2)
        v.store(scores.scratch, (g3 - first) * LANES, s3)
        peak = v.maximum(peak, v.maximum(v.maximum(s0, s1), v.maximum(s2, s3)))
    total = v.splat(0.0)
    for row in range(last + 1 - first):
        total = v.add(total, v.exp(v.subtract(v.load(scores.scratch, row * LANES), peak)))
    v.store(scores.values, pdf * LANES, v.add(peak, v.log(total)))
    return peak, total


@v.compiled
def score_all(mixtures: Mixtures, scores: Scores, columns: Array, out: Array) -> int:
    """Fills `out` (T, P)."""
    for frame in range(0, len(out), LANES):
        move_window(scores, columns, frame)
        for pdf in range(out.shape[1]):
            score_pdf(mixtures, scores, pdf)
            for lane in range(min(LANES, len(out) - frame)):
                out[frame + lane, pdf] = scores.values[pdf, lane]
    return 0


@v.compiled
def share(
    mixtures: Mixtures,
    scores: Scores,
    features: Array,
    pdfs: Array,
    weights: Array,
    order: Array,
    floor: float,
    log_likelihoods: Array,
    rows: Array,
    gaussians: Array,
    posteriors: Array,
) -> int:
    """Share each weighted frame among its pdf's Gaussians, and count the shares above `floor`.

    `order` sorts the frames by pdf, so that up to LANES of them are scored together.
    """
    count = start = 0
    least, window, scratch = np.float32(floor), scores.window, scores.scratch
    while start < len(order):
        pdf, size = pdfs[order[start]], 0
        while size < LANES and start + size < len(order) and pdfs[order[start + size]] == pdf:
            for d in range(features.shape[1]):
                window[_u(2 * d), _u(size)] = features[_u(order[start + size]), _u(d)]
            size += 1
        for d in range(features.shape[1]):
            x = v.load(window, 2 * d * LANES)
            v.store(window, (2 * d + 1) * LANES, v.multiply(x, v.splat(-0.5)))
        peak, total = score_pdf(mixtures, scores, pdf)
        group, first = order[start : start + size], mixtures.starts[pdf]
        for lane, row in enumerate(group):
            log_likelihoods[row] = scores.values[pdf, lane]
        for g in range(mixtures.starts[pdf + 1] - first):
            found = v.divide(v.exp(v.subtract(v.load(scratch, g * LANES), peak)), total)
            v.store(scratch, g * LANES, found)
            for lane in range(size):
                at, row, posterior = _u(count), group[_u(lane)], scratch[_u(g), _u(lane)]
                rows[at], gaussians[at], posteriors[at] = (
                    row,
                    first + g,
                    posterior * weights[_u(row)],
                )
                count += posterior > least
        start += size
    return count


@v.compiled
def add_moments(
    mixtures: Mixtures,
    features: Array,
    rows: Array,
    gaussians: Array,
    posteriors: Array,
    counts: Array,
    sums: Array,
) -> int:
    """Add each share's weight to `counts` (M,), and x - mean and its square to `sums` (M, 2, X).

    X is whole LANES. A Gaussian's row is first written with its first share.
    """
    dim, stride, start = features.shape[1], sums.shape[2], 0
    while start < len(rows):
        g, end, count = gaussians[start], start, 0.0
        while end < len(rows) and gaussians[_u(end)] == g:
            count, end = count + posteriors[_u(end)], end + 1
        for d in range(0, dim, LANES):
            inverse = v.maximum(
                v.load_some(mixtures.inv_vars, g * dim + d, dim - d), v.splat(1e-30)
            )
            mean = v.divide(v.load_some(mixtures.means_invvars, g * dim + d, dim - d), inverse)
            at, first, second = g * 2 * stride + d, v.splat(0.0), v.splat(0.0)
            for n in range(start, end):
                x = v.subtract(v.load_some(features, rows[_u(n)] * dim + d, dim - d), mean)
                weighted = v.multiply(v.splat(posteriors[_u(n)]), x)
                first, second = v.add(first, weighted), v.multiply_add(weighted, x, second)
            if counts[g]:
                first, second = (
                    v.add(first, v.load(sums, at)),
                    v.add(second, v.load(sums, at + stride)),
                )
            v.store(sums, at, first)
            v.store(sums, at + stride, second)
        counts[g], start = counts[g] + count, end
    return 0
