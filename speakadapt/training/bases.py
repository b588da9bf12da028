"""The bases that the training speakers span: eigenvoices, transforms, phones and weights."""

from collections.abc import Iterator

import numpy as np

from ..kaldi.reader import Array
from ..solvers.linear import leading_axes, principal_axes
from ..solvers.nmf import factorise
from .speakers import BLOCK_BYTES, TrainingSet

_NMF_ITERATIONS = 100
_PHONE_ENERGY = 10.0  # Against the origin's 1, so that one penalty suits all columns.


def _ranges(offsets: Array) -> Iterator[slice]:
    step = max(1, BLOCK_BYTES // offsets[0].nbytes)
    return (slice(start, start + step) for start in range(0, len(offsets), step))


def _or_zero(columns: Array) -> Array:
    """Speakers identical to the model span nothing; one zero column stands for that."""
    return columns if columns.shape[1] else np.zeros((len(columns), 1), np.float32)


def eigenvoices(training: TrainingSet, offsets: Array) -> dict[str, Array]:
    """PCA of the (M, D, S) offsets about the model, each Gaussian weighted by its occupancy.

    An eigenvoice is a mix of speakers, scaled so that their coordinates on it have mean square
    one. Every atom gets its `powers` (that weighted norm) and `norms` (the Euclidean one).
    """
    size = offsets.shape[2]
    weighted, plain = np.zeros((2, size, size))
    for rows in _ranges(offsets):
        scalings = (np.sqrt(training.shares[rows, None]), training.model.deviations[rows])
        for gram, scales in zip((weighted, plain), scalings, strict=True):
            design = (offsets[rows] * scales[:, :, None]).reshape(-1, size)
            gram += design.T @ design
    mixes = _or_zero(principal_axes(weighted)[1]) / np.sqrt(size)

    def lengths(gram: Array) -> Array:
        return np.sqrt(np.r_[gram.diagonal(), (mixes * (gram @ mixes)).sum(axis=0)].clip(0))

    return {"eigenvoices": mixes, "powers": lengths(weighted), "norms": lengths(plain)}


def eigen_transforms(training: TrainingSet, most: int) -> Array:
    """(T, D, D + 1) principal components of the speakers' MLLR transforms, scaled likewise."""
    flat = np.array([speaker.overall.ravel() for speaker in training.speakers], np.float64)
    mixes = _or_zero(principal_axes(flat @ flat.T)[1])[:, :most] / np.sqrt(len(flat))
    return training.regressors.transform(
        (mixes.T @ flat).reshape(-1, *training.speakers[0].overall.shape)
    )


def phone_coordinates(training: TrainingSet, offsets: Array, most: int, used: Array) -> Array:
    """(M, 1 + N): 1, then each Gaussian's principal components over the speakers `used` (S,).

    This is equation 2 of Zhang et al. 2014. The coordinates keep their relative sizes, and
    their squares sum to _PHONE_ENERGY on average. Silence has zeros, so nothing moves it.
    """
    matrix = offsets.reshape(len(offsets), -1)
    columns = np.tile(used, offsets.shape[1])[:, None]
    centre = sum(training.shares[rows] @ matrix[rows] for rows in _ranges(offsets))

    def project(axes: Array) -> Array:
        axes = axes * columns
        return np.vstack([matrix[rows] @ axes for rows in _ranges(offsets)]) - centre @ axes

    def covariance_times(axes: Array) -> Array:
        weighted = project(axes) * training.shares[:, None]
        return columns * sum(matrix[rows].T @ weighted[rows] for rows in _ranges(offsets))

    values, axes = leading_axes(covariance_times, matrix.shape[1], most)
    coordinates = project(axes) * np.sqrt(_PHONE_ENERGY / (values.sum() or 1))
    padded = np.column_stack([np.ones(len(offsets)), coordinates])
    return (padded * training.regressors.speech[:, None]).astype(np.float32)


def latent_weights(training: TrainingSet, most: int, tau: float) -> Array:
    """(M, L) weight vectors. Each pdf of each has `tau` frames of prior at the model's weights."""
    model = training.model
    size = min(most, len(training.speakers))
    noise = np.random.default_rng(0).uniform(0.5, 1.5, (model.num_gaussians, size))
    start = (model.weights[:, None] * noise).astype(np.float32)
    start /= model.pdf_totals(start)
    prior = np.float32(tau) * model.weights
    return factorise(training.count_blocks, model.gmms.starts, start, prior, _NMF_ITERATIONS)
