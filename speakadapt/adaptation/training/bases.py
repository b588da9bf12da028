"""The bases that the training speakers span: eigenvoices, transforms, phones and weights."""

import numpy as np

from ...kaldi.arrays import Array
from ...solvers.linear import leading_axes, principal_axes
from ...solvers.nmf import factorise
from ..auto.transform import coordinates_of
from ..formats.voices import TrainingVoices, ranges
from ..gmm.model import Model
from .speakers import TrainingSet

_RUN = 4096  # Gaussians at a time.
# Of offsets, from which the phone coordinates' axes are found. With only a few thousand Gaussians,
# the later axes fit the sample, and eigenphones make more errors.
_SAMPLE_BYTES = 1 << 28
_ROUGH_SAMPLE = 3000  # Gaussians. That is enough to learn the strength of a prior from.
_NMF_ITERATIONS = (30, 100)  # For the largest matrices of counts, and for small ones.
_NMF_CELLS = 6e8  # Counts times iterations, between those.
_PHONE_ENERGY = 10.0  # Against the origin's 1, so that one penalty suits all columns.


def _or_zero(columns: Array) -> Array:
    """Speakers identical to the model span nothing; one zero column stands for that."""
    return columns if columns.shape[1] else np.zeros((len(columns), 1), np.float32)


def eigenvoices(training: TrainingSet, voices: TrainingVoices, pca: str) -> dict[str, Array]:
    """PCA of the (M, D, S) offsets about the model, each Gaussian weighted by its occupancy.

    The "plain" PCA of Zhang et al. 2013 is of the supervectors as they are, about their mean.
    An eigenvoice is a mix of speakers, scaled so that their coordinates on it have mean square
    one. Every atom gets its `powers` (that weighted norm) and `norms` (the Euclidean one).
    """
    model, size = training.model, voices.size
    weighted, plain = np.zeros((2, size, size))
    for rows in ranges(model.num_gaussians, _RUN):
        block = voices.at(model, np.arange(model.num_gaussians)[rows])
        weighted += block.gram(training.shares[rows, None])
        plain += block.gram(1 / model.gmms.inv_vars[rows])
    centring = np.eye(size) - 1 / size
    scatter = centring @ plain @ centring if pca == "plain" else weighted
    mixes = _or_zero(principal_axes(scatter)[1]) / np.sqrt(size)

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


def phone_coordinates(
    training: TrainingSet,
    voices: TrainingVoices,
    most: int,
    used: Array,
    gaussians: Array,
    is_rough: bool = False,
) -> Array:
    """(M, 1 + N): 1, then principal components over the speakers `used` (S,), at `gaussians`.

    This is equation 2 of Zhang et al. 2014. The coordinates keep their relative sizes, and
    their squares sum to _PHONE_ENERGY on average. Silence has zeros, so nothing moves it.
    If it `is_rough`, the axes are found from fewer Gaussians.
    """
    model = training.model
    size = _SAMPLE_BYTES // (4 * model.dim * voices.size)
    sample, shares = _sample(training.shares, min(size, _ROUGH_SAMPLE) if is_rough else size)
    matrix = np.empty((len(sample), model.dim * used.sum()), np.float32)
    for rows, block in voices.at(model, sample).blocks(256):
        matrix[rows] = block.compress(used, axis=2).reshape(len(block), -1)
    centre = shares @ matrix
    matrix -= centre
    matrix *= np.sqrt(shares)[:, None]
    values, axes = leading_axes(lambda basis: matrix.T @ (matrix @ basis), matrix.shape[1], most)
    axes *= np.sqrt(_PHONE_ENERGY / (values.sum() or 1))
    origin = centre @ axes
    coordinates = np.zeros((model.num_gaussians, 1 + len(values)), np.float32)
    gaussians = gaussians[training.regressors.speech[gaussians]]
    coordinates[gaussians, 0] = 1
    for rows, block in voices.at(model, gaussians).blocks(256):
        coordinates[gaussians[rows], 1:] = (
            block.compress(used, axis=2).reshape(len(block), -1) @ axes - origin
        )
    return coordinates


def _sample(shares: Array, most: int) -> tuple[Array, Array]:
    """All that have a share or, if those are too many, a systematic sample with its own shares."""
    if np.count_nonzero(shares) <= most:
        return np.flatnonzero(shares), shares[shares > 0]
    totals = np.cumsum(shares, dtype=np.float64)
    drawn = np.searchsorted(totals, (np.arange(most) + 0.5) / most * totals[-1])
    sample, counts = np.unique(drawn, return_counts=True)
    return sample, (counts / most).astype(np.float32)


def transform_prior(model: Model, transforms: list[Array], most: int = 100) -> dict[str, Array]:
    """The mean and the scaled principal axes of a SAT system's training transforms."""
    mean = np.mean(transforms, axis=0)
    differences = np.array(transforms[:: -(-len(transforms) // (10 * most))]) - mean
    flat = coordinates_of(model).standard(differences).reshape(len(differences), -1)
    mixes = _or_zero(principal_axes(flat @ flat.T)[1])[:, :most] / np.sqrt(len(flat))
    return {"fmllr_mean": mean, "fmllr_axes": np.tensordot(mixes.T, differences, 1)}


def latent_weights(training: TrainingSet, most: int, tau: float) -> Array:
    """(M, L) weight vectors. Each pdf of each has `tau` frames of prior at the model's weights."""
    model = training.model
    size = min(most, len(training.speakers))
    noise = np.random.default_rng(0).uniform(0.5, 1.5, (model.num_gaussians, size))
    start = (model.weights[:, None] * noise).astype(np.float32)
    start /= model.pdf_totals(start)
    prior = np.float32(tau) * model.weights
    iterations = np.clip(_NMF_CELLS / (len(start) * len(training.speakers)), *_NMF_ITERATIONS)
    return factorise(training.count_blocks, model.gmms.starts, start, prior, int(iterations))
