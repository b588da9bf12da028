"""Reference speaker weighting (Zhang et al. 2013, section 2.2)."""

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
class Rsw(Subspace):
    """Combine the training speakers that fit best (reference speaker weighting)."""

    exact: bool = option(True, EXACT_HELP)
    speakers: int = option(30, "How many reference speakers to combine.", positive=True)
    select: str = option(
        "likelihood",
        "Rank speakers by their own model's likelihood, or by their interpolation weight (RMI).",
        ("likelihood", "weight"),
    )
    prior_scale: float = option(6.0, "Weight of a Gaussian prior; 0 is maximum likelihood.")

    tunable = ("speakers", "prior_scale")

    def advice(self, dictionary: Dictionary) -> str:
        held = len(dictionary.speakers)
        short = held < self.speakers
        return f"{dictionary.name} has only {held} speakers; using those" if short else ""

    def estimate(self, observed: Observations) -> Estimate:
        problem = self.quadratic(observed, plain=not self.prior_scale)
        gram, linear = problem
        if self.select == "likelihood":
            scores = linear - 0.5 * gram.diagonal()  # Equation 3 at each unit vector.
        else:
            scores = abs(solve_ridge(gram, linear, self.prior_scale * len(linear)))
        chosen = np.argsort(-scores, kind="stable")[: self.speakers]
        x = np.zeros(len(linear))
        ridge = self.prior_scale * len(chosen)
        x[chosen] = solve_ridge(gram[np.ix_(chosen, chosen)], linear[chosen], ridge)  # Equation 8.
        nearest = observed.dictionary.speakers[chosen[0]]
        return Estimate(
            [Voices.of(x)], f"{len(chosen)} speakers led by {nearest}", problem.value(x)
        )
