"""A model's means as regressors: their scale, and their regression classes."""

from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import DTypeLike

from ...kaldi.arrays import Array
from ...solvers.clustering import ClusterTree, split_tree
from ...solvers.linear import weighted_grams
from ..gmm.model import Model
from .observations import Observations


class Regressors:
    """The speech means, standardised so that a prior on a transform suits any features."""

    def __init__(self, model: Model, silence_phones: tuple[int, ...]) -> None:
        self._model = model
        self.speech = ~model.gaussians_of_phones(silence_phones)
        means = model.means[self.speech]
        self.centre = means.mean(axis=0, dtype=np.float64)
        self.unit = np.sqrt(model.variances[self.speech].mean(axis=0, dtype=np.float64))  # (D,)
        self.spread = np.maximum(means.std(axis=0, dtype=np.float64), 0.1 * self.unit)
        self._trees: dict[int, ClusterTree] = {}

    def inputs(self, gaussians: Array) -> Array:
        """(G, D + 1): standardised means, then 1."""
        means = (self._model.means[gaussians] - self.centre) / self.spread
        return np.column_stack([means, np.ones(len(means))])

    @cached_property
    def to_inputs(self) -> Array:
        """(D + 1, D + 1): takes [mean, 1] to a row of `inputs`."""
        matrix = np.diag(np.r_[1 / self.spread, 1])
        matrix[:-1, -1] = -self.centre / self.spread
        return matrix

    def transform(self, rows: Array) -> Array:
        """(..., D, D + 1): from `inputs` to offsets in `unit`s, into one on plain means."""
        return (self.unit[:, None] * rows @ self.to_inputs).astype(np.float32)

    def normal_equations(
        self,
        observed: Observations,
        rows: Array,
        residual_tau: float = 0.0,
        dtype: DTypeLike = float,
    ) -> tuple[Array, Array]:
        """(D, D + 1, D + 1) and (D, D + 1), for the observed Gaussians at `rows`.

        Their products are taken in `dtype`. float32 is enough under a strong prior.
        """
        inputs = self.inputs(observed.gaussians[rows])
        scales = self.unit / observed.deviations[rows]
        precisions = observed.marginal_precisions(residual_tau)[rows]
        grams = weighted_grams(inputs.astype(dtype), (precisions * scales**2).astype(dtype))
        return grams, (precisions * observed.residuals[rows] * scales).T @ inputs

    def tree(self, max_leaves: int) -> ClusterTree:
        """Regression classes. `leaf_of_point` is (M,), with -1 for silence."""
        if max_leaves not in self._trees:
            tree = split_tree(self._model.means[self.speech] / self.unit, max_leaves)
            leaves = np.full(len(self.speech), -1)
            leaves[self.speech] = tree.leaf_of_point
            self._trees[max_leaves] = tree._replace(leaf_of_point=leaves)
        return self._trees[max_leaves]


regressors_of = lru_cache(maxsize=1)(Regressors)
