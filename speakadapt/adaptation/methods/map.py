"""Maximum a posteriori adaptation, as in Kaldi's gmm-adapt-map."""

from dataclasses import dataclass

import numpy as np

from ...kaldi.arrays import Array
from ...kaldi.errors import InputError
from ..formats.free_parts import Offsets, VarianceFactors, WeightFactors, mask_of
from ..formats.parts import Part
from ..formats.rounding import SHARED_TAU
from ..gmm.change import WEIGHT_FLOOR
from ..options import option
from .base import EXACT_HELP, Estimate, Method
from .observations import Observations

_VARIANCE_FLOOR = 1e-3  # Of the starting variance; reached only when variance_tau is near 0.


def map_offsets(observed: Observations, tau: float) -> Array:
    """(G, D) moves of the means."""
    return observed.residuals * (observed.counts / (observed.counts + tau))[:, None]


def map_log_weights(observed: Observations, tau: float) -> Array:
    """(G,) log-factors that give (count + tau * weight) / (the pdf's count + tau)."""
    weights = np.maximum(observed.start.weights()[observed.gaussians], WEIGHT_FLOOR)
    return np.log1p(observed.counts / (max(tau, 1e-6) * weights))


def map_log_variances(observed: Observations, offsets: Array | float, tau: float) -> Array:
    """(G, D) log-factors, for variances about the means moved by `offsets`."""
    scatter = (observed.spreads + (observed.residuals - offsets) ** 2) * observed.precisions
    return np.log(np.maximum((scatter + tau) / (observed.counts[:, None] + tau), _VARIANCE_FLOOR))


@dataclass(frozen=True)
class Map(Method):
    """Move each observed Gaussian towards the speaker's own frames (MAP)."""

    exact: bool = option(True, EXACT_HELP)
    tau: float = option(10.0, "Frames that the prior mean is worth.", alias="--mean-tau")
    variance_tau: float = option(50.0, "Frames that the prior variance is worth.")
    weight_tau: float = option(10.0, "Frames that a pdf's prior weights are worth.")
    update_flags: str = option("m", "What to adapt: some of m (means), v (variances), w (weights).")

    min_count = 0.0
    speech_only = False
    min_enrolment_frames = 500.0  # From a few words, it would make those words attract all others.
    tunable = ("tau",)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.update_flags or self.update_flags.strip("mvw"):
            raise InputError(f"--update-flags={self.update_flags}: expected some of m, v and w")

    def reads_variances(self) -> bool:
        return "v" in self.update_flags

    def prior_frames(self) -> float:
        return max(self.tau, SHARED_TAU)

    def estimate(self, observed: Observations) -> Estimate:
        rows = mask_of(observed.model, observed.gaussians)
        offsets = map_offsets(observed, self.tau)
        parts: list[Part] = []
        if "m" in self.update_flags:
            parts.append(Offsets(rows, offsets))
        if "v" in self.update_flags:
            moved = offsets if "m" in self.update_flags else 0.0
            factors = map_log_variances(observed, moved, self.variance_tau)
            parts.append(VarianceFactors(rows, factors.astype(np.float32)))
        if "w" in self.update_flags:
            parts.append(WeightFactors(rows, map_log_weights(observed, self.weight_tau)))
        gain = observed.mean_gain(offsets) if self.update_flags == "m" else None
        return Estimate(parts, f"{len(offsets)} Gaussians", gain)
