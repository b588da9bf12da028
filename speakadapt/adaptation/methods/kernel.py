"""Maximum penalized likelihood kernel regression (Mak et al. 2009)."""

from dataclasses import dataclass

import numpy as np

from ...kaldi.arrays import Array
from ...solvers.linear import solve_ridge, weighted_grams
from ..formats.free_parts import Affine, KernelOffsets, gaussian_kernel, mask_of
from ..formats.parts import Part
from ..formats.voices import NO_CLASS
from ..options import option
from .base import ONE_WORD_FRAMES, Estimate, Method
from .observations import Observations
from .regression import regressors_of

_BLOCK = 2048


@dataclass(frozen=True)
class Kernel(Method):
    """Regress the speaker's means on the model's, through a Gaussian kernel (MPLKR)."""

    form: str = option(
        "mplkr",
        "mpllr is MPLKR's linear form; krr is KRR-MLLR, and krr-linear its linear form.",
        ("mplkr", "mpllr", "krr", "krr-linear"),
    )
    sigma: float = option(0.08, "The kernel is exp(-sigma * squared distance).", positive=True)
    beta: float = option(2.0, "Weight of the penalty.", positive=True)
    centres: int = option(1000, "At most this many Gaussians centre a kernel.", positive=True)
    tau: float = option(10.0, "A Gaussian weighs count / (count + tau); the paper has 0.")
    literal: bool = option(False, "Regress plain means on plain means, exactly as the paper does.")
    standardise: bool = option(
        False,
        "With --literal, measure distances as without it, so that --sigma suits any features.",
    )

    min_enrolment_frames = ONE_WORD_FRAMES
    tunable = ("sigma", "beta")

    def estimate(self, observed: Observations) -> Estimate:
        targets = (observed.residuals * observed.deviations).astype(np.float64)  # U* - U
        weights = (observed.counts / (observed.counts + self.tau))[:, None]
        if self.form.startswith("krr"):  # W of equation 26, in units of the average variance.
            weights = observed.precisions * (self._unit(observed) / observed.deviations) ** 2
            if self.literal:  # Its penalty pulls the means themselves to zero, not their offsets.
                targets += observed.model.means_at(observed.gaussians)
        if self.form in ("mpllr", "krr-linear"):
            return Estimate([self._linear(observed, targets, weights)], "linear")
        part = self._kernel(observed, targets, weights)
        return Estimate([part], f"{len(part.coefficients)} centres for {len(targets)} Gaussians")

    @property
    def _is_plain(self) -> bool:
        return self.literal and not self.standardise

    def _unit(self, observed: Observations) -> Array:
        if self._is_plain:
            return np.ones(observed.model.dim)
        return regressors_of(observed.model, observed.stats.silence_phones).unit

    def _linear(self, observed: Observations, targets: Array, weights: Array) -> Part:
        """Equation 20, with the identity as its prior; or equation 26 with a linear kernel."""
        dim = observed.model.dim
        regressors = regressors_of(observed.model, observed.stats.silence_phones)
        basis = np.eye(dim + 1) if self._is_plain else regressors.to_inputs
        inputs = np.column_stack([observed.model.means[observed.gaussians], np.ones(len(targets))])
        inputs = inputs @ basis.T
        rows = solve_ridge(
            weighted_grams(inputs, weights), (weights * targets).T @ inputs, self.beta
        )
        transform = rows @ basis - np.eye(dim, dim + 1) * (self.literal and self.form != "mpllr")
        classes = np.where(observed.speech, 0, NO_CLASS).astype(np.uint8)
        return Affine(classes, transform[None].astype(np.float32))

    def _kernel(self, observed: Observations, targets: Array, weights: Array) -> KernelOffsets:
        """Equation 16 or 26. The kernel matrix is rectangular once Gaussians outnumber centres."""
        model = observed.model
        scales = (self.sigma**0.5 / self._unit(observed)).astype(np.float32)
        chosen = np.sort(np.argsort(-observed.counts, kind="stable")[: self.centres])
        points = model.means[observed.gaussians] * scales
        square = gaussian_kernel(points[chosen], points[chosen])
        penalty = self.beta * (square if self.form == "krr" else np.eye(len(chosen)))
        coefficients = np.empty((len(chosen), model.dim))
        shared = weights.shape[1] == 1
        for dims in np.split(np.arange(model.dim), [] if shared else range(8, model.dim, 8)):
            part = weights if shared else weights[:, dims]
            grams = np.repeat(penalty[None], part.shape[1], axis=0)
            linear = np.zeros((len(dims), len(chosen)))
            for start in range(0, len(points), _BLOCK):
                rows = slice(start, start + _BLOCK)
                kernel = gaussian_kernel(points[rows], points[chosen])
                grams += weighted_grams(kernel, part[rows])
                linear += (part[rows] * targets[rows, dims]).T @ kernel
            coefficients[:, dims] = solve_ridge(grams, linear, 0.0).T
        if self.literal and self.form == "mplkr":
            # Add the prior of equation 18, and keep what earlier parts did.
            coefficients += solve_ridge(
                square[None], model.means[observed.gaussians[chosen]].T, 0.0
            ).T
        centres = mask_of(model, observed.gaussians[chosen])
        return KernelOffsets(
            observed.speech,
            centres,
            coefficients.astype(np.float32),
            scales,
            np.array(self.literal),
        )
