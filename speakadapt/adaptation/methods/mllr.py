"""Maximum likelihood linear regression of the means, with MAPLR and eigen-MLLR."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from ...kaldi.arrays import Array
from ...kaldi.errors import InputError
from ...solvers.clustering import ClusterTree
from ...solvers.linear import solve_ridge
from ..formats.dictionary_parts import EigenAffine
from ..formats.free_parts import Affine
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

    min_enrolment_frames = ONE_WORD_FRAMES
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
        if observed.stats.frames < self.class_frames and not self.tau:
            return Estimate([], warning="below --class-frames and no prior; not transformed")
        part, _ = self.fit(observed, np.float64)
        count = len(part.transforms)
        return Estimate([part], f"{count} transform{'s' if count > 1 else ''}")

    def fit(self, observed: Observations, dtype: DTypeLike) -> tuple[Affine, tuple[Array, Array]]:
        """The classes' transforms, and the normal equations of one for all the speech."""
        regressors = regressors_of(observed.model, observed.stats.silence_phones)
        tree = regressors.tree(self.classes if observed.stats.frames >= self.class_frames else 1)
        leaves = tree.leaf_of_point[observed.gaussians]
        counts = np.bincount(leaves, observed.counts, len(tree.parents))
        below, serving = self._back_off(tree, counts)
        nodes, classes = np.unique(serving[tree.leaf_of_point[regressors.speech]], False, True)
        most = self.residual_tau if self.tau else 0.0
        # Each Gaussian is summed once, for the node that serves it. Its ancestors add that sum.
        sums = (
            regressors.normal_equations(observed, serving[leaves] == n, most, dtype) for n in nodes
        )
        grams, linear = map(np.array, zip(*sums, strict=True))
        rows = [self.solve(grams[has].sum(0), linear[has].sum(0)) for has in below[nodes][:, nodes]]
        labels = np.full(observed.model.num_gaussians, NO_CLASS, np.uint8)
        labels[regressors.speech] = classes
        return Affine(labels, regressors.transform(np.array(rows))), (grams.sum(0), linear.sum(0))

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
