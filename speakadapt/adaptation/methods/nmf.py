"""Mixture weights from latent speakers (Zhang, Demuynck and Van hamme, section 3)."""

from dataclasses import dataclass

import numpy as np

from ...solvers.nmf import mixture
from ..formats.dictionary_parts import LatentWeights
from ..options import option
from .base import Estimate, Method
from .observations import Observations


@dataclass(frozen=True)
class Nmf(Method):
    """Adapt the mixture weights as a mix of latent speakers' weights (NMF)."""

    gap: float = option(1e-3, "Stop when at most this is left to gain, a frame.", positive=True)
    max_iters: int = option(1000, "The most EM steps to take.", positive=True)

    def needs(self) -> tuple[str, ...]:
        return ("weights",)

    def estimate(self, observed: Observations) -> Estimate:
        basis = observed.dictionary["weights"][observed.gaussians].astype(np.float64)
        solution = mixture(basis, observed.counts, self.gap, self.max_iters)  # Equation 5.
        note = f"gap {solution.gap:.1e} after {solution.iterations} steps"
        return Estimate([LatentWeights(solution.x.astype(np.float32))], note)
