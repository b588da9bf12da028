"""l1-regularised speaker coordinates (Zhang et al. 2013, section 4)."""

from dataclasses import dataclass

from ..kaldi.reader import Array
from ..solvers.lasso import Lasso, active_set, gradient_projection
from ..solvers.pursuit import matching_pursuit
from .atoms import Quadratic, SparseAtoms
from .base import convergence_warning, option
from .evidence import Evidence

_SOLVERS = {"active-set": active_set, "gradient-projection": gradient_projection}


@dataclass(frozen=True)
class L1(SparseAtoms):
    """Choose training speakers and eigenvoices together, under an l1 penalty (the lasso)."""

    lambda_: float = option(40.0, "Weight of the l1 penalty.", positive=True)
    solver: str = option("active-set", "gradient-projection is the paper's.", tuple(_SOLVERS))
    gap: float = option(1e-6, "Stop at this duality gap, relative to the gain.", positive=True)
    max_iters: int = option(20000, "Give up after this many solver steps.", positive=True)
    start_atoms: int = option(3, "Steps of matching pursuit that give the start (the paper: 50).")

    tunable = ("lambda_",)

    def lasso(self, problem: Quadratic, evidence: Evidence) -> Lasso:
        """Equation 29."""
        energy = float(
            (evidence.marginal_precisions(self.residual_tau) * evidence.residuals**2).sum()
        )
        return Lasso(problem.gram, problem.linear, energy, self.lambda_)

    def choose(self, problem: Quadratic, evidence: Evidence) -> tuple[Array, str, str]:
        start = matching_pursuit(*problem, self.start_atoms, 0.0, self.tau).x  # Equation 30.
        solve = _SOLVERS[self.solver]
        solution = solve(self.lasso(problem, evidence), start, self.gap, self.max_iters)
        note = f"gap {solution.gap:.1e} after {solution.iterations} steps"
        return solution.x, note, convergence_warning(solution)
