"""Matching pursuit over speakers and eigenvoices (Zhang et al. 2013, section 3)."""

from dataclasses import dataclass

from ...kaldi.arrays import Array
from ...solvers.pursuit import matching_pursuit
from ..options import option
from .atoms import Quadratic, SparseAtoms
from .base import ONE_WORD_FRAMES
from .observations import Observations


@dataclass(frozen=True)
class Mp(SparseAtoms):
    """Choose training speakers and eigenvoices one at a time (matching pursuit)."""

    delta: float = option(20.0, "Stop when the best atom gains less log-likelihood than this.")
    eta: float = option(0.2, "At most this many atoms a frame.")

    min_enrolment_frames = ONE_WORD_FRAMES
    tunable = ("delta",)

    def choose(self, problem: Quadratic, observed: Observations) -> tuple[Array, str, str]:
        limit = min(self.eta * observed.stats.frames, len(observed.dictionary.speakers))  # Eq. 26.
        solution = matching_pursuit(*problem, int(limit), self.delta, self.tau)
        return solution.x, f"stopped by {solution.stop}", ""
