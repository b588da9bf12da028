"""How a speaker's model differs from the unadapted one, as plain arrays."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...kaldi.arrays import Array
from ...kaldi.errors import InputError
from ...kaldi.gmm import Gmms
from ...kaldi.matrix import single
from .model import Model

WEIGHT_FLOOR = 1e-10  # Kaldi takes the weights' logarithm.


@dataclass
class Change:
    """The change at G chosen Gaussians. Weights are normalised by pdf, so they cover all M."""

    model: Model
    gaussians: Array  # (G,), ascending
    offsets: Array  # (G, D), in the model's standard deviations
    log_variances: Array | None = None  # (G, D): log of the factor on each variance
    log_weights: Array | None = None  # (M,): log of the factor on each weight

    @classmethod
    def zero(cls, model: Model, gaussians: Array | None = None) -> "Change":
        gaussians = np.arange(model.num_gaussians) if gaussians is None else gaussians
        return cls(model, gaussians, np.zeros((len(gaussians), model.dim), np.float32))

    def copy(self) -> "Change":
        factors = (None if a is None else a.copy() for a in (self.log_variances, self.log_weights))
        return Change(self.model, self.gaussians, self.offsets.copy(), *factors)

    def locate(self, rows: Array) -> tuple[Array, Array]:
        """For an (M,) mask: where its Gaussians are in this change, and among the masked."""
        here = np.flatnonzero(rows[self.gaussians])
        if len(self.gaussians) and self.gaussians[-1] - self.gaussians[0] < len(self.gaussians):
            # The Gaussians are consecutive.
            return here, np.arange(len(here)) + np.count_nonzero(rows[: self.gaussians[0]])
        return here, np.searchsorted(np.flatnonzero(rows), self.gaussians[here])

    def variance_logs(self) -> Array:
        """`log_variances`, made if there are none yet."""
        if self.log_variances is None:
            self.log_variances = np.zeros_like(self.offsets)
        return self.log_variances

    def weights(self) -> Array:
        """(M,) adapted weights. A pdf with no factor keeps its own exactly."""
        model = self.model
        if self.log_weights is None:
            return model.weights
        raw = np.maximum(model.weights, WEIGHT_FLOOR) * np.exp(self.log_weights.astype(np.float64))
        adapted = np.maximum(raw / model.pdf_totals(raw), WEIGHT_FLOOR)
        return single(
            np.where(model.pdf_totals(abs(self.log_weights)) == 0, model.weights, adapted)
        )


def adapted_model(model: Model, weights: Array, changes: Iterable[Change]) -> Model:
    """Apply `changes` to consecutive blocks of Gaussians. Unchanged values stay exact."""
    gmms = model.gmms
    linear, inverse = np.empty_like(gmms.means_invvars, np.float32), gmms.inv_vars
    for change in changes:
        rows = slice(change.gaussians[0], change.gaussians[-1] + 1)
        block = np.sqrt(gmms.inv_vars[rows], out=linear[rows])
        block *= change.offsets
        block += gmms.means_invvars[rows]
        if change.log_variances is not None:
            inverse = inverse.copy() if inverse is gmms.inv_vars else inverse
            factors = np.exp(-change.log_variances)
            block *= factors
            inverse[rows] *= factors
    relative = gmms if inverse is gmms.inv_vars else None
    adapted = Gmms(gmms.starts, weights, linear, single(inverse), relative=relative)
    if not np.isfinite(adapted.gconsts).all():
        raise InputError("the adapted model is not finite: a corrupt profile or dictionary")
    return Model(adapted, model.transitions, model.name)
