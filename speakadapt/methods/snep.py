"""Sparse MAP adaptation by projection onto an l1 ball (Kim et al. 2015)."""

from dataclasses import dataclass

import numpy as np

from ..formats.parts import SparseOffsets, mask_of
from ..formats.profile import Profile, encode_profile
from ..solvers.projection import project_l1
from .base import Estimate, Method, option
from .evidence import Evidence
from .map import Map


@dataclass(frozen=True)
class Snep(Method):
    """MAP that changes few means, for small profiles (SNEP, EPL1)."""

    tau: float = option(3.0, "Relevance factor: larger is sparser.")
    projection: str = option(
        "snep", "snep measures offsets in standard deviations; epl1 does not.", ("snep", "epl1")
    )

    speech_only = False
    enrolment_frames = Map.enrolment_frames
    tunable = ("tau",)

    def estimate(self, evidence: Evidence) -> Estimate:
        model = evidence.model
        units = evidence.deviations if self.projection == "epl1" else np.float32(1)
        points = evidence.residuals * units  # Equation 24; for SNEP, scaled as in equation 35.
        radii = abs(points).sum(axis=1) * evidence.counts / (evidence.counts + self.tau)  # Eq. 30.
        offsets = (project_l1(points, radii) / units).astype(np.float32)
        cells = offsets != 0
        moved = cells.any(axis=1)
        part = SparseOffsets(
            mask_of(model, evidence.gaussians[moved]), cells[moved], offsets[cells]
        )
        unchanged = 1 - len(part.values) / (model.num_gaussians * model.dim)
        size = len(encode_profile(Profile(model.fingerprint, None, (part,)), True))
        note = (
            f"{unchanged:.2%} of means unchanged, {size} bytes "
            f"({size / model.num_bytes:.2%} of the model's {model.num_bytes})"
        )
        return Estimate([part], note, evidence.mean_gain(offsets))
