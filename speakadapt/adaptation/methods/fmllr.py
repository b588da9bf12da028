"""Feature-space MLLR, as in Kaldi's gmm-est-fmllr. It needs frames rather than statistics."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...kaldi.arrays import Array
from ...kaldi.transforms import identity, log_determinant, transform
from ...solvers.linear import weighted_grams
from ..gmm.accumulate import Frames, GaussianPosteriors, batches, gaussian_posteriors_of
from ..gmm.model import Model
from ..options import Options, option

_MAX_CONDITION = 1e10


class FmllrStatistics(NamedTuple):
    frames: float
    linear: Array  # (D, D + 1)
    grams: Array  # (D, D + 1, D + 1)
    log_likelihood: float

    def objective(self, matrix: Array) -> float:
        weighted = (self.grams @ matrix[:, :, None])[:, :, 0]
        return self.frames * log_determinant(matrix) + float(
            np.vdot(matrix, self.linear - weighted / 2)
        )


def posterior_statistics(
    model: Model, posteriors: GaussianPosteriors, inputs: Array
) -> FmllrStatistics:
    """From given Gaussian posteriors. `inputs` (T, D + 1) are the plain features, then 1."""
    linear = posteriors.mix(model.gmms.means_invvars).T @ inputs
    grams = weighted_grams(inputs, posteriors.mix(model.gmms.inv_vars))
    frames = float(posteriors.values.sum(dtype=np.float64))
    return FmllrStatistics(frames, linear, grams, 0.0)


def fmllr_statistics(
    model: Model, utterances: Iterable[Frames], matrix: Array, aligning_model: Model | None = None
) -> FmllrStatistics:
    """Of the plain frames, with the posteriors of `aligning_model` or `model` after `matrix`."""
    total = log_likelihood = 0.0
    linear, grams = np.zeros(matrix.shape), np.zeros((*matrix.shape, model.dim + 1))
    for frames in batches(utterances):
        moved = frames._replace(features=transform(frames.features, matrix))
        posteriors = gaussian_posteriors_of(aligning_model or model, moved)
        inputs = np.column_stack([frames.features, np.ones(len(frames.pdfs))])
        stats = posterior_statistics(model, posteriors, inputs)
        linear, grams = linear + stats.linear, grams + stats.grams
        total += float(frames.weights.sum(dtype=np.float64))
        log_likelihood += float(frames.weights @ posteriors.log_likelihoods.astype(np.float64))
    return FmllrStatistics(total, linear, grams, log_likelihood + total * log_determinant(matrix))


class FmllrFit(NamedTuple):
    matrix: Array
    frames: float
    gain: float
    obstacle: str


@dataclass(frozen=True)
class Fmllr(Options):
    fmllr_update_type: str = option(
        "full", "The transform's form.", ("full", "diag", "offset", "none")
    )
    fmllr_min_count: float = option(500.0, "Estimate only from more frames than this.")
    fmllr_num_iters: int = option(40, "Passes over the rows of a full transform.")

    def shortage(self, frames: float) -> str:
        """What to tell the user if so many frames are too few."""
        is_enough = frames > self.fmllr_min_count
        return "" if is_enough else f"only {frames:.4g} frames, not above --fmllr-min-count"

    def obstacle(self, stats: FmllrStatistics) -> str:
        """Why no transform can be estimated, if so."""
        if shortage := self.shortage(stats.frames):
            return shortage
        grams, rows = stats.grams, np.arange(len(stats.grams))
        if self.fmllr_update_type == "diag":
            pairs = np.column_stack([rows, np.full(len(rows), -1)])
            grams = grams[rows[:, None, None], pairs[:, :, None], pairs[:, None, :]]
        elif self.fmllr_update_type != "full":
            return ""
        roots = np.sqrt(np.einsum("dnn->dn", grams)) + 1e-30
        values = np.linalg.eigvalsh(grams / (roots[:, :, None] * roots[:, None, :]))
        return (
            "singular statistics" if (values[:, 0] * _MAX_CONDITION < values[:, -1]).any() else ""
        )

    def fit(
        self,
        model: Model,
        utterances: Iterable[Frames],
        start: Array,
        iters: int,
        aligning_model: Model | None = None,
    ) -> FmllrFit:
        """EM. The first posteriors are those of `aligning_model` (final.alimdl) on plain frames."""
        frames, matrix, gain = list(utterances) if iters > 1 else utterances, start, 0.0
        for iteration in range(iters):
            if aligning_model and not iteration:
                stats = fmllr_statistics(model, frames, identity(model.dim), aligning_model)
            else:
                stats = fmllr_statistics(model, frames, matrix)
            if obstacle := self.obstacle(stats):
                break
            before, matrix = matrix, self.estimate(stats, matrix)
            gain += stats.objective(matrix) - stats.objective(before)
        return FmllrFit(matrix, stats.frames, gain, obstacle)

    def estimate(self, stats: FmllrStatistics, start: Array) -> Array:
        """The (D, D + 1) transform. Only a full one depends on `start`."""
        if self.fmllr_update_type == "none":
            return start
        if self.fmllr_update_type == "full":
            return _update_rows(stats, start, self.fmllr_num_iters)
        rows = np.arange(len(start))
        square, mixed = stats.grams[rows, rows, rows], stats.grams[rows, rows, -1]
        constant, scales = stats.grams[:, -1, -1], np.ones(len(rows))
        if self.fmllr_update_type == "diag":  # With the offset eliminated: a s^2 - b s = frames.
            a = square - mixed**2 / constant
            b = stats.linear[rows, rows] - mixed * stats.linear[:, -1] / constant
            scales = (b + np.sqrt(b**2 + 4 * a * stats.frames)) / (2 * a)
        return np.column_stack([np.diag(scales), (stats.linear[:, -1] - scales * mixed) / constant])


def _update_rows(stats: FmllrStatistics, start: Array, passes: int) -> Array:
    """Gales's row-by-row update. The inverse, which gives the cofactors, follows by rank one."""
    matrix = start.astype(np.float64)
    inverse_grams = np.linalg.inv(stats.grams)
    anchors = (inverse_grams @ stats.linear[:, :, None])[:, :, 0]
    for _ in range(passes):
        inverse = np.linalg.inv(matrix[:, :-1])
        for row, anchor in enumerate(anchors):
            cofactors = inverse[:, row].copy()
            direction = inverse_grams[row, :, :-1] @ cofactors
            a, b = float(direction[:-1] @ cofactors), float(anchor[:-1] @ cofactors)
            root = (b * b + 4 * a * stats.frames) ** 0.5
            step = (root - b if b >= 0 else -root - b) / (2 * a)  # The better of the two roots.
            new = anchor + step * direction
            inverse -= cofactors[:, None] * ((new - matrix[row])[:-1] @ inverse / (step * a + b))
            matrix[row] = new
    return matrix
