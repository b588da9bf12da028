"""The joint Gaussian posterior of x and W in u_m = Y_m x + W phi(m), given their precisions.

Y_m (D, S) holds the S training speakers' offsets at Gaussian m, and phi(m) has F features.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...kaldi.arrays import Array
from ...solvers.linear import weighted_grams
from ..formats.voices import DenseRows

_TOLERANCE, _MOST_STEPS = 1e-3, 30


class Joint:
    """The posterior mean of x by conjugate gradients, which only multiply Y by vectors."""

    def __init__(
        self, voices: DenseRows, typical: Array, strength: float, features: Array, weights: Array
    ) -> None:
        """`weights` (G, 1) are the precisions, with the residual marginalised.

        `typical` (S, S) is Y'Y for an average frame, which preconditions the search.
        """
        self._voices, self._strength = voices, strength
        self._features, self._weights = features, weights
        self._gram = features.T @ (weights * features)
        self._preconditioner = np.linalg.inv(
            weights.sum() * typical + strength * np.eye(len(typical))
        )

    def voices(
        self,
        targets: Array,
        ridges: Array,
        start: Array | None = None,
        tolerance: float = _TOLERANCE,
    ) -> Array:
        """x, with the features' matrix eliminated. `ridges` (F,) are that matrix's precisions."""
        features, weights = self._features, self._weights
        inverse = np.linalg.inv(self._gram + np.diag(ridges)).astype(np.float32)

        def unexplained(values: Array) -> Array:
            """Y' diag(weights) times the residual of `values` after regression on the features."""
            fitted = features @ (inverse @ (features.T @ (weights * values)))
            return self._voices.correlate(weights * (values - fitted))

        x = np.zeros(len(self._preconditioner)) if start is None else start.copy()
        residual = unexplained(targets - self._voices.mix(x)) - self._strength * x
        direction, last = np.zeros_like(x), 1.0
        for _ in range(_MOST_STEPS):
            preconditioned = self._preconditioner @ residual
            if (size := float(preconditioned @ residual)) <= tolerance * (
                1 + self._strength * x @ x
            ):
                break
            direction, last = preconditioned + size / last * direction, size
            product = unexplained(self._voices.mix(direction)) + self._strength * direction
            length = size / float(direction @ product)
            x, residual = x + length * direction, residual - length * product
        return x


class OffsetPosterior(NamedTuple):
    x: Array  # (S,)
    matrix: Array  # (D, F)
    x_variances: Array  # (S,)
    matrix_variances: Array  # (F,), summed over the D dimensions


class NormalEquations(NamedTuple):
    """The whole normal equations, for the posterior's variances. The priors are left out."""

    voices: Array  # (S, S)
    cross: Array  # (D, F, S)
    features: Array  # (D, F, F), or (1, F, F) when all dimensions share it
    voices_pull: Array  # (S,)
    features_pull: Array  # (D, F)

    @classmethod
    def of(
        cls, blocks: Iterable[tuple[slice, Array]], features: Array, weights: Array, targets: Array
    ) -> "NormalEquations":
        """`blocks` are copies of the (rows, D, S) offsets; `weights` is (G, D) or (G, 1)."""
        roots = np.sqrt(weights)
        voices: Array = np.zeros(())
        cross = pull = voices
        for rows, block in blocks:
            block *= roots[rows, :, None]
            design = block.reshape(-1, block.shape[2])
            voices = voices + (design.T @ design).astype(np.float64)
            pull = pull + (roots[rows] * targets[rows]).ravel() @ design
            block *= roots[rows, :, None]
            cross = cross + features[rows].T @ block.reshape(len(block), -1)
        cross = cross.reshape(features.shape[1], targets.shape[1], -1).transpose(1, 0, 2)
        grams = weighted_grams(features.astype(np.float64), weights)
        return cls(voices, cross.astype(np.float64), grams, pull, (weights * targets).T @ features)

    def solve(self, voice_strength: float, feature_strengths: Array) -> OffsetPosterior:
        """Eliminate the features dimension by dimension; a Schur complement is left for x."""
        size = len(self.voices)
        inverse = np.linalg.inv(self.features + np.diag(feature_strengths))
        solved_cross = inverse @ self.cross  # (D, F, S)
        flat = solved_cross.reshape(-1, size)
        schur = self.voices - self.cross.reshape(-1, size).T @ flat + voice_strength * np.eye(size)
        covariance = np.linalg.inv(schur)
        x = covariance @ (self.voices_pull - self.features_pull.ravel() @ flat)
        matrix = (inverse @ self.features_pull[:, :, None])[:, :, 0] - solved_cross @ x
        conditional = np.einsum("dff->f", inverse) * (len(matrix) / len(inverse))
        shared = ((flat @ covariance) * flat).sum(axis=1).reshape(matrix.shape).sum(axis=0)
        return OffsetPosterior(x, matrix, covariance.diagonal(), conditional + shared)
