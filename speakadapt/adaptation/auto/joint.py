"""The joint Gaussian posterior of x and W in u_m = Y_m x + W phi(m), given their precisions.

Y_m (D, S) holds the S training speakers' offsets at Gaussian m, and phi(m) has F features.
"""

import numpy as np

from ...kaldi.arrays import Array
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
