"""The whole posterior of auto/joint.py's x and W, with the variances that learning priors needs."""

from typing import NamedTuple

import numpy as np

from ...kaldi.arrays import Array
from ..formats.voices import DenseRows


class OffsetPosterior(NamedTuple):
    x: Array  # (S,)
    matrix: Array  # (D, F)
    x_variances: Array  # (S,)
    matrix_variances: Array  # (F,), summed over the D dimensions


class NormalEquations(NamedTuple):
    """Of one speaker's residuals, for S voices and F features. The priors are left out."""

    voices: Array  # (S, S)
    cross: Array  # (F, D, S)
    features: Array  # (F, F)
    voices_pull: Array  # (S,)
    features_pull: Array  # (F, D)

    @classmethod
    def of(
        cls, offsets: DenseRows, basis: Array, features: Array, weights: Array, targets: Array
    ) -> "NormalEquations":
        """The voices are the columns of `basis`, as mixes of the offsets'. `weights` is (G, 1)."""
        weighted, pulls, size = weights * features, weights * targets, len(basis)
        gram, cross = np.zeros((size, size)), np.zeros((), np.float32)
        for rows, block in offsets.blocks(512):
            cross = cross + weighted[rows].T @ block.reshape(len(block), -1)
            block *= np.sqrt(weights[rows, :, None])
            gram += block.reshape(-1, size).T @ block.reshape(-1, size)
        cross = cross.reshape(-1, size) @ basis.astype(np.float32)
        return cls(
            basis.T @ gram @ basis,
            cross.reshape(features.shape[1], targets.shape[1], -1),
            weighted.T.astype(np.float64) @ features,
            offsets.correlate(pulls) @ basis,
            features.T @ pulls,
        )

    def solve(self, voice_strength: float, feature_strengths: Array) -> OffsetPosterior:
        """Eliminate the features, which leaves a Schur complement for x."""
        count, dim, size = self.cross.shape
        inverse = np.linalg.inv(self.features + np.diag(feature_strengths))
        solved = (inverse.astype(np.float32) @ self.cross.reshape(count, -1)).reshape(-1, size)
        schur = self.voices - self.cross.reshape(-1, size).T @ solved
        covariance = np.linalg.inv(schur + voice_strength * np.eye(size))
        x = covariance @ (self.voices_pull - self.features_pull.ravel() @ solved)
        matrix = inverse @ self.features_pull - (solved @ x.astype(np.float32)).reshape(count, dim)
        shared = ((solved @ covariance.astype(np.float32)) * solved).reshape(count, -1).sum(axis=1)
        return OffsetPosterior(
            x, matrix.T, covariance.diagonal(), dim * inverse.diagonal() + shared
        )
