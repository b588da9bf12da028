"""Each paper's method must find a speaker whom we made by that paper's own model."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics.pairwise import rbf_kernel

import speakadapt
from speakadapt.adaptation.gmm.statistics import Statistics
from tests.support import voice_offsets


@pytest.fixture
def random():
    return np.random.default_rng(0)


@pytest.fixture
def speech(toy):
    """The Gaussians that are not silence's."""
    return np.flatnonzero(toy.dictionary["speech"])


def statistics(toy, gaussians, counts, offsets):
    """Of frames drawn about means that are moved by the (M, D) `offsets`, in deviations."""
    counts = np.broadcast_to(counts, len(gaussians)).astype("f4")
    noise = np.random.default_rng(1).normal(size=offsets[gaussians].shape) / counts[:, None] ** 0.5
    sums = counts[:, None] * (offsets[gaussians] + noise) * toy.model.deviations[gaussians]
    return Statistics(toy.model.fingerprint, (1,), gaussians, counts, sums.astype("f4"), None)


def adapt(toy, stats, method, **options):
    """The profile's one part, and the offsets that it gives."""
    profile = speakadapt.adapt(toy.model, stats, method, dictionary=toy.dictionary, **options)
    own = speakadapt.apply(toy.model, profile, dictionary=toy.dictionary)
    return profile.parts[0], (own.means - toy.model.means) / toy.model.deviations


def relative_error(found, planted):
    return np.linalg.norm(found - planted) / np.linalg.norm(planted)


@pytest.mark.parametrize(
    ("method", "options"),
    [("mp", {"tau": 0.01}), ("l1", {}), ("l1", {"solver": "gradient-projection"})],
)
def test_a_mix_of_two_speakers_is_found_from_half_the_gaussians(toy, speech, method, options):
    planted = voice_offsets(toy.dictionary, toy.model)[:, :, [2, 11]] @ [1.5, -0.8]
    stats = statistics(toy, speech[::2], 2000, planted)
    part, found = adapt(toy, stats, method, residual_tau=0.0, **options)
    assert relative_error(found, planted) < 0.03
    largest = np.argsort(-abs(part.coordinates))[:2]
    assert part.atoms[largest].tolist() == [2, 11]
    assert_allclose(part.coordinates[largest], [1.5, -0.8], atol=0.06)


@pytest.mark.parametrize("projection", ["snep", "epl1"])
def test_snep_moves_the_few_dimensions_that_were_moved(toy, speech, random, projection):
    planted = np.zeros(toy.model.means.shape)
    planted[speech, random.integers(0, 4, len(speech))] = random.choice([-2, 2], len(speech))
    stats = statistics(toy, speech, 1000, planted)
    _, found = adapt(toy, stats, "snep", tau=500.0, projection=projection)
    assert_array_equal(np.sign(found.round(4)), np.sign(planted))
    # MAP's share of the offset, and a little more for the noise in the other dimensions.
    assert_allclose(found, planted * 1000 / 1500, atol=0.5)


def test_the_group_lasso_finds_the_eigenphones_that_a_speaker_has(toy, speech, random):
    coordinates, matrix = toy.dictionary["phones"][:, :7], np.zeros((toy.model.dim, 7))
    matrix[:, [0, 1, 3]] = random.normal(0, 0.3, (toy.model.dim, 3))
    stats = statistics(toy, speech, 2000, coordinates @ matrix.T)
    part, _ = adapt(toy, stats, "eigenphone", eigenphones=6, lambda2=0.0, lambda3=2000.0)
    assert np.flatnonzero(part.matrix.any(axis=0)).tolist() == [0, 1, 3]
    assert relative_error(part.matrix, matrix) < 0.05


def test_nmf_finds_a_mix_of_latent_speakers(toy, speech, random):
    latent = toy.dictionary["weights"].astype(float)
    planted = np.zeros(latent.shape[1])
    planted[[0, 2]] = 0.7, 0.3
    counts = random.poisson(1e5 * latent[speech] @ planted) + 0.01
    stats = statistics(toy, speech, counts, np.zeros(toy.model.means.shape))
    part, _ = adapt(toy, stats, "nmf", gap=1e-6, max_iters=100000)
    assert_allclose(part.mix, planted, atol=0.02)


def test_kernel_regression_finds_a_warp_that_no_linear_transform_has(toy, speech, random):
    model = toy.model
    unit = np.sqrt(model.variances[speech].mean(axis=0))
    bumps = rbf_kernel(model.means / unit, model.means[speech[::9]] / unit, gamma=0.02)
    planted = bumps @ random.normal(size=(bumps.shape[1], model.dim)) * unit / model.deviations
    unseen = speech[1::6]
    stats = statistics(toy, np.setdiff1d(speech, unseen), 1e4, planted)
    _, found = adapt(toy, stats, "kernel", sigma=0.02, beta=1e-4)
    _, linear = adapt(toy, stats, "kernel", form="mpllr", beta=1e-4)
    error = relative_error(found[unseen], planted[unseen])
    assert error < 0.05 and error < relative_error(linear[unseen], planted[unseen]) / 4
