"""Kernels that score Gaussians, and share frames among them."""

from typing import Any

import numpy as np

from . import lanes as v
from .layouts import LANES, Array, Mixtures, Scores


@v.inlined
def move_window(scores: Scores, columns: Array, frame: int) -> None:
    """`columns` is (D, T + LANES): the features, transposed and padded."""
    for d in range(len(columns)):
        x = v.load(columns, d * columns.shape[1] + frame)
        v.store(scores.window, 2 * d * LANES, x)
        v.store(scores.window, (2 * d + 1) * LANES, v.multiply(v.multiply(x, x), v.splat(-0.5)))


@v.inlined
def _term(mixtures: Mixtures, g: int, d: int, x: Any, square: Any, so_far: Any) -> Any:
    so_far = v.multiply_add(v.splat(mixtures.means_invvars[np.uint64(g), np.uint64(d)]), x, so_far)
    return v.multiply_add(v.splat(mixtures.inv_vars[np.uint64(g), np.uint64(d)]), square, so_far)


@v.compiled
def score_pdf(mixtures: Mixtures, scores: Scores, pdf: int) -> None:
    """The pdf's log-likelihood at each frame of the window. Four Gaussians share each load."""
    first, last = mixtures.starts[pdf], mixtures.starts[pdf + 1] - 1
    peak = v.splat(-np.inf)
    for g0 in range(first, last + 1, 4):
        g1, g2, g3 = min(g0 + 1, last), min(g0 + 2, last), min(g0 + 3, last)
        s0, s1 = v.splat(mixtures.gconsts[g0]), v.splat(mixtures.gconsts[g1])
        s2, s3 = v.splat(mixtures.gconsts[g2]), v.splat(mixtures.gconsts[g3])
        for d in range(mixtures.inv_vars.shape[1]):
            x = v.load(scores.window, 2 * d * LANES)
            square = v.load(scores.window, (2 * d + 1) * LANES)
            s0, s1 = _term(mixtures, g0, d, x, square, s0), _term(mixtures, g1, d, x, square, s1)
            s2, s3 = _term(mixtures, g2, d, x, square, s2), _term(mixtures, g3, d, x, square, s3)
        v.store(scores.scratch, (g0 - first) * LANES, s0)
        v.store(scores.scratch, (g1 - first) * LANES, s1)
        v.store(scores.scratch, (g2 - first) * LANES, s2)
        v.store(scores.scratch, (g3 - first) * LANES, s3)
        peak = v.maximum(peak, v.maximum(v.maximum(s0, s1), v.maximum(s2, s3)))
    total = v.splat(0.0)
    for row in range(last + 1 - first):
        total = v.add(total, v.exp(v.subtract(v.load(scores.scratch, row * LANES), peak)))
    v.store(scores.values, pdf * LANES, v.add(peak, v.log(total)))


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
    features: Array,
    pdfs: Array,
    weights: Array,
    floor: float,
    scratch: Array,
    log_likelihoods: Array,
    rows: Array,
    gaussians: Array,
    posteriors: Array,
) -> int:
    """Share each weighted frame among its pdf's Gaussians, and count the shares above `floor`.

    `scratch` has LANES more entries than the largest pdf has Gaussians.
    """
    dim, count = features.shape[1], 0
    for row in range(len(pdfs)):
        first = mixtures.starts[pdfs[row]]
        size, peak = mixtures.starts[pdfs[row] + 1] - first, np.float32(-np.inf)
        for g in range(size):
            terms = v.splat(0.0)
            for d in range(0, dim, LANES):
                x = v.load_some(features, row * dim + d, dim - d)
                linear = v.load_some(mixtures.means_invvars, (first + g) * dim + d, dim - d)
                inverse = v.load_some(mixtures.inv_vars, (first + g) * dim + d, dim - d)
                slope = v.multiply_add(v.multiply(x, v.splat(-0.5)), inverse, linear)
                terms = v.multiply_add(slope, x, terms)
            scratch[g] = v.total(terms) + mixtures.gconsts[first + g]
            peak = max(peak, scratch[g])
        total = np.float32(0)
        for g in range(0, size, LANES):
            v.store(scratch, g, v.exp(v.subtract(v.load_some(scratch, g, size - g), v.splat(peak))))
            total += v.total(v.load_some(scratch, g, size - g))
        log_likelihoods[row] = peak + v.total(v.log(v.splat(total))) / LANES
        scale = weights[row] / total
        for g in range(size):
            rows[count], gaussians[count], posteriors[count] = row, first + g, scratch[g] * scale
            count += scratch[g] > floor
    return count


@v.compiled
def add_moments(
    model_means: Array,
    features: Array,
    rows: Array,
    gaussians: Array,
    posteriors: Array,
    places: Array,
    sums: Array,
) -> int:
    """Add each share's x - mean and its square to `sums[places[gaussian]]`, (2, whole LANES)."""
    dim, stride = features.shape[1], sums.shape[2]
    for n in range(len(rows)):
        weight, at = v.splat(posteriors[n]), places[gaussians[n]] * 2 * stride
        for d in range(0, dim, LANES):
            x = v.load_some(features, rows[n] * dim + d, dim - d)
            x = v.subtract(x, v.load_some(model_means, places[gaussians[n]] * dim + d, dim - d))
            weighted = v.multiply(weight, x)
            v.store(sums, at + d, v.add(weighted, v.load(sums, at + d)))
            v.store(
                sums, at + stride + d, v.multiply_add(weighted, x, v.load(sums, at + stride + d))
            )
    return 0
