"""A speaker's departure from a model, as plain arrays."""

from dataclasses import dataclass

import numpy as np

from ..kaldi.errors import InputError
from ..kaldi.gmm import Gmms
from ..kaldi.matrix import single
from ..kaldi.reader import Array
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

    def locate(self, rows: Array) -> tuple[Array, Array]:
        """For an (M,) mask: where its Gaussians are in this change, and among the masked."""
        here = np.flatnonzero(rows[self.gaussians])
        return here, (np.cumsum(rows, dtype=np.int32) - 1)[self.gaussians[here]]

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

    def adapted_model(self) -> Model:
        """The change must cover all Gaussians. What it leaves alone stays the same to the bit."""
        gmms = self.model.gmms
        linear, inverse = self.offsets / self.model.deviations, gmms.inv_vars
        linear += gmms.means_invvars
        if self.log_variances is not None:
            factors = np.exp(-self.log_variances)
            linear, inverse = linear * factors, inverse * factors
        relative = gmms if self.log_variances is None else None
        adapted = Gmms(
            gmms.starts, self.weights(), single(linear), single(inverse), relative=relative
        )
        if not np.isfinite(adapted.gconsts).all():
            raise InputError("the adapted model is not finite: a corrupt profile or dictionary")
        return Model(adapted, self.model.transitions, self.model.name)
