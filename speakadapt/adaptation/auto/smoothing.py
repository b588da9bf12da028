"""Choosing how far to pool each Gaussian's variance with its pdf's.

A Gaussian trained on few speakers is too narrow for a new one.
"""

import numpy as np

from ...kaldi.arrays import Array

# The grid that a dictionary's scores refer to. Part of its format.
STRENGTHS = np.array([0, 0.25, 0.5, 1, 2, 4, 8], np.float32)
SCALES = np.array([0.6, 0.8, 1, 1.3, 1.7, 2.2], np.float32)


def smoothing_scores(
    counts: Array, scatter: Array, variances: Array, pooled: Array, support: Array
) -> Array:
    """The log-likelihood of some frames at each (strength, scale) of the grid.

    `counts` and `support` are (G,); the rest are (G, D) in one unit: the frames' mean squared
    error, the Gaussians' variances and their pdfs'.
    """
    scores = np.empty((len(STRENGTHS), len(SCALES)))
    for row, strength in enumerate(STRENGTHS):
        shares = (strength / (strength + support))[:, None]
        kept, lent = (1 - shares) * variances, shares * pooled
        for column, scale in enumerate(SCALES):
            smoothed = kept + scale * lent
            scores[row, column] = -0.5 * (counts @ (np.log(smoothed) + scatter / smoothed)).sum()
    return scores
