"""The MAP transform against a general optimiser, numerical integration and planted values."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special

from speakadapt.adaptation.auto.transform import TransformPrior, coordinates_of, map_fmllr
from speakadapt.adaptation.gmm.accumulate import Frames
from speakadapt.adaptation.gmm.model import Model
from speakadapt.adaptation.methods.fmllr import fmllr_statistics
from speakadapt.kaldi.gmm import Gmms
from speakadapt.kaldi.transforms import identity

PRECISIONS = np.array([60.0, 20.0, 10.0])


def problem(dim, count, distortion, seed=0):
    """One Gaussian a pdf, and frames that `matrix` takes to samples of them."""
    random = np.random.default_rng(seed)
    means, inverse = random.normal(0, 2, (50, dim)), random.uniform(0.5, 2, (50, dim))
    arrays = (a.astype("f4") for a in (np.ones(50), means * inverse, inverse))
    model, pdfs = Model(Gmms(np.arange(51), *arrays), None), random.integers(0, 50, count)
    space = coordinates_of(model)
    matrix = identity(dim) + space.plain(distortion * random.normal(size=(dim, dim + 1)))
    clean = means[pdfs] + random.normal(size=(count, dim)) * inverse[pdfs] ** -0.5
    features = np.linalg.solve(matrix[:, :-1], (clean - matrix[:, -1]).T).T.astype("f4")

    def log_likelihood(candidate):
        errors = features @ candidate[:, :-1].T + candidate[:, -1] - means[pdfs]
        jacobian = count * np.linalg.slogdet(candidate[:, :-1])[1]
        return jacobian - 0.5 * (inverse[pdfs] * errors**2).sum()

    stats = fmllr_statistics(model, [Frames(features, pdfs, np.ones(count, "f4"))], identity(dim))
    return model, stats, matrix, log_likelihood


def prior(dim, trust, axes=None):
    axes = np.zeros((0, dim, dim + 1)) if axes is None else axes
    return TransformPrior(identity(dim), axes, PRECISIONS, trust)


@pytest.mark.parametrize("num_axes", [0, 2])
def test_the_estimate_is_the_posteriors_mode(num_axes):
    model, stats, _, log_likelihood = problem(3, 30, 0.1)
    space, axes = coordinates_of(model), np.random.default_rng(1).normal(0, 0.2, (num_axes, 3, 4))
    ridges = np.where(np.eye(3, 4), PRECISIONS[1], PRECISIONS[0])
    ridges[:, -1] = PRECISIONS[2]
    flat = axes.reshape(num_axes, 12)
    precision = np.linalg.inv(np.diag(1 / ridges.ravel()) + flat.T @ flat)

    def matrix_of(x):
        return identity(3) + space.plain(x.reshape(3, 4))

    best = optimize.minimize(
        lambda x: 0.5 * x @ precision @ x - log_likelihood(matrix_of(x)), np.zeros(12)
    )
    found = map_fmllr(model, stats, prior(3, 1e12, space.plain(axes)))  # The precisions stay.
    assert abs(matrix_of(best.x) - identity(3)).max() > 0.05
    assert_allclose(found.matrix, matrix_of(best.x), atol=5e-3)


def test_the_evidence_is_the_integral_over_transforms():
    model, stats, _, log_likelihood = problem(1, 40, 0.2)
    space, grid = coordinates_of(model), np.linspace(-1, 1, 161)
    values = [
        log_likelihood(identity(1) + space.plain(np.array([[scale, bias]])))
        - 0.5 * PRECISIONS[1:] @ [scale**2, bias**2]
        for scale in grid
        for bias in grid
    ]
    volume = (grid[1] - grid[0]) ** 2 * np.sqrt(PRECISIONS[1:].prod()) / (2 * np.pi)
    found = map_fmllr(model, stats, prior(1, 1e12))
    assert found.cost > 1
    wanted = special.logsumexp(values) + np.log(volume)
    assert log_likelihood(found.matrix) - found.cost == pytest.approx(wanted, abs=0.15)


def test_the_evidence_frees_a_far_channel_and_holds_a_matched_one():
    model, stats, planted, _ = problem(12, 400, 0.15)
    far = map_fmllr(model, stats, prior(12, 4)._replace(precisions=np.array([6000.0, 200, 100])))
    assert np.linalg.norm(far.matrix - planted) < 0.45 * np.linalg.norm(identity(12) - planted)
    model, stats, *_ = problem(12, 400, 0)
    near = map_fmllr(model, stats, prior(12, 4)._replace(precisions=np.array([6000.0, 200, 100])))
    assert near.freedom < 0.3 * far.freedom and abs(near.matrix - identity(12)).max() < 0.1
