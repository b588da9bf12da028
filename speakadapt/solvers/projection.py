"""Projection onto l1 balls, by piecewise root finding (Kim et al. 2015)."""

import numpy as np

from .solution import Array


def project_l1(
    points: Array, radii: Array, l2_scales: Array | float = 1.0, l1_scales: Array | float = 1.0
) -> Array:
    """For each row z of `points` (G, D), the u nearest to it with `sum(|u| / l1_scales) <= radius`.

    Distance is `sum(((u - z) / l2_scales) ** 2)`: equation 11. With neither scale it is EPL1.
    """
    # With u counted in l1_scales, each entry falls by its slope times one threshold.
    sizes = abs(points) / l1_scales
    slopes = np.broadcast_to(
        np.square(np.divide(l2_scales, l1_scales), dtype=sizes.dtype), sizes.shape
    )
    thresholds = np.zeros(len(points))
    rows = np.flatnonzero(sizes.sum(axis=1) > radii)
    kept = np.full(len(rows), -1)
    for _ in range(points.shape[1] + 1):  # Each pass finishes a row or shrinks its support.
        block, slope = sizes[rows], slopes[rows]
        support = block > thresholds[rows, None] * slope
        totals, falls = (np.einsum("gd,gd->g", values, support) for values in (block, slope))
        roots = (totals - radii[rows]) / np.where(falls > 0, falls, np.inf)  # Equations 10 and 16.
        thresholds[rows] = np.maximum(roots, thresholds[rows])
        counts = support.sum(axis=1)
        unfinished = counts != kept
        rows, kept = rows[unfinished], counts[unfinished]
        if not len(rows):
            break
    shrunk = np.maximum(sizes - thresholds[:, None] * slopes, 0)  # Equations 7 and 14.
    return np.sign(points) * shrunk * l1_scales
