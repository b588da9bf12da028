"""Sparse MAP adaptation by projection onto an l1 ball (Kim et al. 2015)."""

from dataclasses import dataclass

import numpy as np

from ...solvers.projection import project_l1
from ..formats.free_parts import SparseOffsets, mask_of
from ..formats.profile import Profile, encode_profile
from ..formats.rounding import SHARED_TAU
from ..gmm.model import Model
from ..options import option
from .base import Estimate, Method
from .map import Map
from .observations import Observations


@dataclass(frozen=True)
class Snep(Method):
    """MAP that changes few means, for small profiles (SNEP, EPL1)."""

    tau: float = option(3.0, "Relevance factor: larger is sparser.")
    projection: str = option(
        "snep", "snep measures offsets in standard deviations; epl1 does not.", ("snep", "epl1")
    )

    speech_only = False
    min_enrolment_frames = Map.min_enrolment_frames
    tunable = ("tau",)

    def prior_frames(self) -> float:
        return max(self.tau, SHARED_TAU)

    def estimate(self, observed: Observations) -> Estimate:
        model = observed.model
        units = observed.deviations if self.projection == "epl1" else np.float32(1)
        points = observed.residuals * units  # Equation 24; for SNEP, scaled as in equation 35.
        radii = abs(points).sum(axis=1) * observed.counts / (observed.counts + self.tau)  # Eq. 30.
        offsets = (project_l1(points, radii) / units).astype(np.float32)
        cells = offsets != 0
        moved = cells.any(axis=1)
        part = SparseOffsets(
            mask_of(model, observed.gaussians[moved]), cells[moved], offsets[cells]
        )
        return Estimate([part], "", observed.mean_gain(offsets))

    def describe(self, profile: Profile, model: Model) -> str:
        changed = sum(len(part.values) for part in profile.parts if isinstance(part, SparseOffsets))
        size = len(encode_profile(profile, True))
        return (
            f"{1 - changed / (model.num_gaussians * model.dim):.2%} of means unchanged, {size} "
            f"bytes ({size / model.num_bytes:.2%} of the model's {model.num_bytes})"
        )
