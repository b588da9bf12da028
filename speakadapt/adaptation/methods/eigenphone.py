"""Regularised eigenphone matrix estimation (Zhang et al. 2014)."""

from dataclasses import dataclass

import numpy as np

from ...solvers.linear import solve_ridge, weighted_grams
from ...solvers.proximal import Penalty, proximal_descent
from ...solvers.solution import CONVERGED, Solution
from ..formats.dictionary import Dictionary
from ..formats.dictionary_parts import Eigenphones
from ..options import option
from .base import ONE_WORD_FRAMES, Estimate, Method, convergence_warning
from .observations import Observations


@dataclass(frozen=True)
class Eigenphone(Method):
    """Estimate the speaker's eigenphones, under lasso, ridge and group-lasso penalties."""

    eigenphones: int = option(0, "How many to use, besides the origin; 0 for all.")
    lambda1: float = option(0.0, "Weight of the lasso penalty.")
    lambda2: float = option(100.0, "Weight of the ridge penalty.")
    lambda3: float = option(20.0, "Weight of the group-lasso penalty on whole eigenphones.")
    whiten: bool = option(False, "Give the phone coordinates unit variance before the penalties.")
    gap: float = option(1e-6, "Stop at this relative size of a subgradient.", positive=True)
    max_iters: int = option(5000, "Give up after this many solver steps.", positive=True)

    min_enrolment_frames = ONE_WORD_FRAMES
    tunable = ("lambda2", "lambda3")

    def needs(self) -> tuple[str, ...]:
        return ("phones",)

    def advice(self, dictionary: Dictionary) -> str:
        held = dictionary.sizes["N"] - 1
        short = held < self.eigenphones
        return f"{dictionary.name} has only {held} eigenphones; using those" if short else ""

    def estimate(self, observed: Observations) -> Estimate:
        columns = self.eigenphones + 1 if self.eigenphones else None
        coordinates = observed.dictionary["phones"][observed.gaussians, :columns].astype(np.float64)
        scales = observed.dictionary.phone_deviations[:columns] if self.whiten else 1.0
        coordinates /= scales
        grams = weighted_grams(coordinates, observed.precisions)  # A and b of equation 5.
        linear = observed.pulls.T @ coordinates
        if self.lambda1 or self.lambda3:
            penalty = Penalty(self.lambda1, self.lambda2, self.lambda3)
            solution = proximal_descent(grams, linear, penalty, self.gap, self.max_iters)
        else:  # Smooth, so the minimum has a closed form.
            solution = Solution(solve_ridge(grams, linear, 2 * self.lambda2), 0, CONVERGED)
        zeros = solution.x == 0
        note = (
            f"{zeros.mean():.1%} of elements and {zeros.all(axis=0).mean():.1%} of columns zero, "
            f"{solution.iterations} steps"
        )
        part = Eigenphones((solution.x / scales).astype(np.float32))
        return Estimate([part], note, warning=convergence_warning(solution))
