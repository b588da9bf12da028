"""Eigenvoice adaptation (Zhang et al. 2013, section 2)."""

from dataclasses import dataclass

import numpy as np

from ...solvers.linear import solve_ridge
from ..formats.dictionary import Dictionary
from ..formats.dictionary_parts import Voices
from ..options import option
from .atoms import Subspace
from .base import EXACT_HELP, Estimate
from .observations import Observations


@dataclass(frozen=True)
class Eigenvoice(Subspace):
    """Place the speaker in the space of the leading eigenvoices."""

    exact: bool = option(True, EXACT_HELP)
    eigenvoices: int = option(0, "How many to use; 0 for all.")
    prior_scale: float = option(6.0, "Weight of the eigenvalue prior; 0 is maximum likelihood.")

    tunable = ("prior_scale",)

    def advice(self, dictionary: Dictionary) -> str:
        held = dictionary.sizes["K"]
        short = held < self.eigenvoices
        return f"{dictionary.name} has only {held} eigenvoices; using those" if short else ""

    def estimate(self, observed: Observations) -> Estimate:
        # Each eigenvoice is scaled by its standard deviation, so the prior on x is N(0, I).
        mixes = observed.dictionary["eigenvoices"][:, : self.eigenvoices or None]
        problem = self.quadratic(observed, plain=not self.prior_scale).over(mixes)
        x = solve_ridge(*problem, self.prior_scale)  # Equation 8.
        part = Voices.of(np.r_[np.zeros(len(mixes)), x])
        return Estimate([part], f"{len(x)} eigenvoices", problem.value(x))
