"""Maximum likelihood linear regression of the means, with MAPLR and eigen-MLLR."""

from dataclasses import dataclass

import numpy as np

from ...kaldi.arrays import Array
from ...kaldi.errors import InputError
from ...solvers.clustering import ClusterTree
from ...solvers.linear import solve_ridge
from ..formats.dictionary_parts import EigenAffine
from ..formats.parts import Affine
from ..formats.voices import NO_CLASS
from ..options import option
from .base import EXACT_HELP, ONE_WORD_FRAMES, Estimate, Method
from .observations import Observations
from .regression import Regressors, regressors_of


@dataclass(frozen=True)
class Mllr(Method):
    """Transform the means by one affine map for each regression class (MLLR, MAPLR)."""

    exact: bool = option(True, EXACT_HELP)
    type: str = option("full", "The transforms' form.", ("full", "block", "diagonal", "eigen"))
    tau: float = option(350.0, "Frames that the prior towards identity is worth; 0 is plain MLLR.")
    residual_tau: float = option(10.0, "With --tau, the most frames that one Gaussian counts for.")
    classes: int = option(32, "Leaves of the regression-class tree, up to 255.", positive=True)
    class_frames: float = option(3000.0, "A class with fewer frames backs off to its parent.")
    blocks: int = option(3, "Blocks of --type=block.", positive=True)
    prior_scale: float = option(10.0, "Weight of the eigenvalue prior of --type=eigen; 0 for none.")

    enrolment_frames = ONE_WORD_FRAMES
    tunable = ("tau",)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.classes > NO_CLASS:
            raise InputError(f"--classes={self.classes}: the most is {NO_CLASS}")

    def needs(self) -> tuple[str, ...]:
        return ("transforms",) if self.type == "eigen" else ()

    def estimate(self, observed: Observations) -> Estimate:
        regressors = regressors_of(observed.model, observed.stats.silence_phones)
        if self.type == "eigen":
            return self._estimate_eigen(observed, regressors)
        frames = observed.stats.frames
        if frames < self.class_frames and not self.tau:
            return Estimate([], warning="below --class-frames and no prior; not transformed")
        tree = regressors.tree(self.classes if frames >= self.class_frames else 1)
        leaves = tree.leaf_of_point[observed.gaussians]
        below, serving = self._back_off(
            tree, np.bincount(leaves, observed.counts, len(tree.parents))
        )
        nodes, classes = np.unique(serving[tree.leaf_of_point[regressors.speech]], False, True)
        most = self.residual_tau if self.tau else 0.0
        systems = (regressors.normal_equations(observed, below[n, leaves], most) for n in nodes)
        rows = [self.solve(*system) for system in systems]
        labels = np.full(observed.model.num_gaussians, NO_CLASS, np.uint8)
        labels[regressors.speech] = classes
        part = Affine(labels, regressors.transform(np.array(rows)))
        return Estimate([part], f"{len(rows)} transform{'s' if len(rows) > 1 else ''}")

    def _back_off(self, tree: ClusterTree, counts: Array) -> tuple[Array, Array]:
        """Which nodes lie below which, and each node's nearest ancestor with enough frames."""
        below = np.eye(len(counts), dtype=bool)
        for node in range(len(counts) - 1, 0, -1):
            below[tree.parents[node]] |= below[node]
        totals = below @ counts
        serving = np.arange(len(counts))
        for node in range(1, len(counts)):
            if totals[node] < self.class_frames:
                serving[node] = serving[tree.parents[node]]
        return below, serving

    def solve(self, grams: Array, linear: Array) -> Array:
        """Each row's normal equations, over the entries that the transform's form allows."""
        dim = len(linear)
        blocks = {"full": 1, "block": self.blocks, "diagonal": dim}[self.type]
        block_of = np.arange(dim) * min(blocks, dim) // dim
        free = np.column_stack([block_of[:, None] == block_of, np.ones(dim, bool)])
        return solve_ridge(grams * (free[:, :, None] & free[:, None, :]), linear * free, self.tau)

    def _estimate_eigen(self, observed: Observations, regressors: Regressors) -> Estimate:
        grams, linear = regressors.normal_equations(
            observed, observed.dictionary["speech"][observed.gaussians]
        )
        plain = observed.dictionary["transforms"] / regressors.unit[:, None]
        basis = plain @ np.linalg.inv(regressors.to_inputs)  # (T, D, D + 1)
        flat = basis.reshape(len(basis), -1)
        weighted = (basis.transpose(1, 0, 2) @ grams).transpose(1, 0, 2).reshape(flat.shape)
        coordinates = solve_ridge(flat @ weighted.T, flat @ linear.ravel(), self.prior_scale)
        return Estimate(
            [EigenAffine(coordinates.astype(np.float32))], f"{len(basis)} eigen-transforms"
        )
