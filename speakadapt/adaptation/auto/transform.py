"""fMLLR under a Gaussian prior (fMAPLR), whose precisions are chosen by marginal likelihood."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...kaldi.arrays import Array
from ...solvers.transform import Curvature, MapProblem, maximise
from ..gmm.model import Model
from ..methods.fmllr import FmllrStatistics

_ROUNDS = 3  # Of MacKay's updates.
_FIXED = 1e9  # The precision of an entry that may not move.
_FREE = {"full": (0, 1, 2), "diag": (1, 2), "offset": (2,), "none": ()}


class Coordinates:
    """A transform as a map from standardised features to the Gaussians' standard deviations."""

    def __init__(self, model: Model) -> None:
        means, variances = (moment.astype(np.float64) for moment in model.pdf_moments)
        self.unit = np.sqrt(variances.mean(axis=0))[:, None]
        spread = np.sqrt(means.var(axis=0) + variances.mean(axis=0))
        self.to_inputs = np.diag(np.r_[1 / spread, 1])
        self.to_inputs[:-1, -1] = -means.mean(axis=0) / spread
        self._from_inputs = np.linalg.inv(self.to_inputs)

    def standard(self, matrix: Array) -> Array:
        """(..., D, D + 1)"""
        return matrix / self.unit @ self._from_inputs

    def plain(self, matrix: Array) -> Array:
        return self.unit * matrix @ self.to_inputs


coordinates_of = lru_cache(maxsize=2)(Coordinates)


class TransformPrior(NamedTuple):
    """Transforms are near `mean` plus a standard normal sum of `axes`."""

    mean: Array  # (D, D + 1)
    axes: Array  # (B, D, D + 1)
    precisions: Array  # lambda0 of the entries off the diagonal, on it, and of the bias.
    nu: float  # Pseudo-count of the hyperprior on each of those precisions.
    weight: float = 0.0  # The speech behind `mean`, as a multiple of the new speech.
    form: str = "full"  # Or diag or offset: the entries that may leave `mean`.


class TransformFit(NamedTuple):
    matrix: Array
    freedom: float  # The number of its entries that the speech decided, rather than the prior.
    cost: float  # The Occam factor: the log-likelihood less this is the marginal one.


def map_fmllr(
    model: Model, stats: FmllrStatistics, prior: TransformPrior, start: Array | None = None
) -> TransformFit:
    """The posterior's mode. MacKay's updates choose the precisions."""
    space = coordinates_of(model)
    centre = space.standard(prior.mean)
    axes = space.standard(prior.axes if prior.form == "full" else prior.axes[:0])
    grams = space.to_inputs @ stats.grams @ space.to_inputs.T
    grams *= space.unit[:, :, None] ** 2
    pull = space.unit * stats.linear @ space.to_inputs.T
    pull -= (grams @ centre[:, :, None])[:, :, 0]
    groups = np.eye(len(centre), len(centre) + 1, dtype=np.int64)
    groups[:, -1] = 2
    is_free = np.isin(groups, _FREE[prior.form])
    fixed_precisions = prior.weight * np.einsum("dnn->dn", grams) + _FIXED * ~is_free
    x = np.zeros_like(centre) if start is None else space.standard(start) - centre
    # A start far from the prior's mean is a guess that the prior is weak. The rounds correct it.
    sizes, squares = (np.bincount(groups.ravel(), v, 3) for v in (None, x.ravel() ** 2))
    lambdas = np.minimum(prior.precisions, 0.5 * sizes / (squares + 1e-30) + 1e-3)
    for _ in range(_ROUNDS):
        ridges = lambdas[groups] + fixed_precisions
        curvature = Curvature(grams, ridges, axes)
        problem = MapProblem(stats.frames, centre, pull, curvature)
        x = maximise(problem, x, 1e-4 * problem.count, 50).x
        variance_left = ridges * np.einsum("dnn->dn", curvature.row_inverses)
        off_axes = curvature.off_axes(x)
        gamma, squares = (
            np.bincount(groups.ravel(), v.ravel(), 3) for v in (1 - variance_left, off_axes**2)
        )
        lambdas = (gamma + prior.nu) / (squares + prior.nu / prior.precisions)
    cost = 0.5 * float((ridges * off_axes * x).sum() - np.log(variance_left).sum())
    matrix = np.where(is_free, space.plain(centre + x), prior.mean)
    return TransformFit(matrix, float(gamma.sum()), cost)
