"""l1-regularised speaker coordinates (Zhang et al. 2013, section 4)."""

from dataclasses import dataclass

import numpy as np

from ...kaldi.arrays import Array
from ...solvers.lasso import Lasso, active_set, gradient_projection
from ...solvers.pursuit import matching_pursuit
from ..formats.dictionary_parts import Voices
from ..options import option
from .atoms import Quadratic, SparseAtoms
from .base import convergence_warning
from .eigenvoice import Eigenvoice
from .observations import Observations
from .rsw import Rsw

_SOLVERS = {"active-set": active_set, "gradient-projection": gradient_projection}


@dataclass(frozen=True)
class L1(SparseAtoms):
    """Choose training speakers and eigenvoices together, under an l1 penalty (the lasso)."""

    lambda_: float = option(40.0, "Weight of the l1 penalty.", positive=True)
    solver: str = option("active-set", "gradient-projection is the paper's.", tuple(_SOLVERS))
    gap: float = option(1e-6, "Stop at this duality gap, relative to the gain.", positive=True)
    max_iters: int = option(20000, "Give up after this many solver steps.", positive=True)
    start: str = option(
        "mp",
        "The method whose result the solver starts from. It changes only the number of steps.",
        ("mp", "eigenvoice", "rsw", "rmi"),
    )
    start_atoms: int = option(3, "How many atoms that method may use (the paper: 50 for mp).")

    tunable = ("lambda_",)

    def lasso(self, problem: Quadratic, observed: Observations) -> Lasso:
        """Equation 29."""
        energy = float(
            (observed.marginal_precisions(self.residual_tau) * observed.residuals**2).sum()
        )
        return Lasso(problem.gram, problem.linear, energy, self.lambda_)

    def starting_point(self, problem: Quadratic, observed: Observations) -> Array:
        """(A,): equation 30. The other methods run by maximum likelihood, as in the paper."""
        if self.start == "mp" or not self.start_atoms:
            return matching_pursuit(*problem, self.start_atoms, 0.0, self.tau).x
        select = "weight" if self.start == "rmi" else "likelihood"
        method = (
            Eigenvoice(eigenvoices=self.start_atoms, prior_scale=0.0)
            if self.start == "eigenvoice"
            else Rsw(speakers=self.start_atoms, select=select, prior_scale=0.0)
        )
        [voices], scales = method.estimate(observed).parts, self.scales(observed.dictionary)
        assert isinstance(voices, Voices)
        coordinates = voices.dense(observed.dictionary)
        return np.divide(coordinates, scales, out=np.zeros(len(scales)), where=scales > 0)

    def choose(self, problem: Quadratic, observed: Observations) -> tuple[Array, str, str]:
        start = self.starting_point(problem, observed)
        solve = _SOLVERS[self.solver]
        solution = solve(self.lasso(problem, observed), start, self.gap, self.max_iters)
        note = f"gap {solution.gap:.1e} after {solution.iterations} steps"
        return solution.x, note, convergence_warning(solution)
