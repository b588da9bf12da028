"""Euclidean projection onto l1 balls, by piecewise root finding (Kim et al. 2015)."""

import numpy as np

from .solution import Array


def project_l1(points: Array, radii: Array) -> Array:
    """Each row of `points` (G, D) onto the l1 ball of its radius (G,)."""
    sizes = abs(points)
    thresholds = np.zeros(len(points))
    rows = np.flatnonzero(sizes.sum(axis=1) > radii)
    kept = np.full(len(rows), -1)
    for _ in range(points.shape[1] + 1):  # Each pass finishes a row or shrinks its support.
        block = sizes[rows]
        support = block > thresholds[rows, None]
        counts = support.sum(axis=1)
        totals = np.einsum("gd,gd->g", block, support)
        roots = (totals - radii[rows]) / np.maximum(counts, 1)  # Equation 10.
        thresholds[rows] = np.maximum(roots, thresholds[rows])
        unfinished = counts != kept
        rows, kept = rows[unfinished], counts[unfinished]
        if not len(rows):
            break
    return np.sign(points) * np.maximum(sizes - thresholds[:, None], 0)  # Equations 5, 7.
