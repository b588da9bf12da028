from dataclasses import replace

import numpy as np
from numpy.testing import assert_allclose

import speakadapt
from speakadapt.adaptation.auto.joint import Joint
from speakadapt.adaptation.formats.voices import DenseRows
from speakadapt.adaptation.training.posterior import NormalEquations


def test_the_schur_complement_gives_the_dense_posterior():
    random, tau = np.random.default_rng(0), 4.0
    offsets, features = random.normal(size=(20, 3, 5)), random.normal(size=(20, 4))
    counts, targets = random.uniform(1, 9, (20, 1)), random.normal(size=(20, 3))
    strengths = np.array([1.0, 2, 3, 4])
    rows, weights = DenseRows(offsets, np.arange(20)), counts / (1 + counts / tau)
    found = NormalEquations.of(rows, np.eye(5), features, weights, targets).solve(7, strengths)

    shared = np.einsum("gf,de->gdef", features, np.eye(3)).reshape(60, 12)
    design = np.hstack([offsets.reshape(60, 5), shared, np.eye(60)])  # The residual is explicit.
    weighted = design.T * np.broadcast_to(counts, (20, 3)).ravel()
    prior = np.r_[np.full(5, 7), np.tile(strengths, 3), np.full(60, tau)]
    covariance = np.linalg.inv(weighted @ design + np.diag(prior))
    assert_allclose(
        np.r_[found.x, found.matrix.ravel()], (covariance @ weighted @ targets.ravel())[:17], 1e-5
    )
    assert_allclose(found.x_variances, covariance.diagonal()[:5], 1e-5)
    assert_allclose(
        found.matrix_variances, covariance.diagonal()[5:17].reshape(3, 4).sum(axis=0), 1e-5
    )


def test_conjugate_gradients_give_the_same_posterior(toy):
    random, gaussians = np.random.default_rng(0), np.arange(10, 60)
    voices = toy.dictionary.voices.at(toy.model, gaussians)
    features, targets = (random.normal(size=(50, n)).astype("f4") for n in (4, 12))
    weights, ridges = random.uniform(1, 9, (50, 1)).astype("f4"), np.array([1.0, 2, 3, 4])
    everyone = np.eye(len(toy.dictionary.speakers))
    wanted = NormalEquations.of(voices, everyone, features, weights, targets).solve(7, ridges).x
    joint = Joint(voices, toy.dictionary.typical_gram, 7, features, weights)
    assert_allclose(joint.voices(targets, ridges, tolerance=1e-9), wanted, atol=1e-4)


def test_much_data_gives_the_speakers_own_model(toy):
    model, stats = toy.model, toy.stats
    much = replace(stats, **{n: getattr(stats, n) * 1e5 for n in ("counts", "first", "second")})
    profile = speakadapt.adapt(model, much, dictionary=toy.dictionary)
    own = speakadapt.apply(model, profile, dictionary=toy.dictionary)
    solid = stats.select(stats.counts > 5)
    shifts = solid.first / solid.counts[:, None]
    assert_allclose(own.means[solid.gaussians], model.means[solid.gaussians] + shifts, atol=0.01)
    variances = solid.second / solid.counts[:, None] - shifts**2
    assert_allclose(own.variances[solid.gaussians], variances, rtol=0.02)
    totals = np.bincount(model.pdf_of_gaussian[stats.gaussians], stats.counts)
    weights = solid.counts / totals[model.pdf_of_gaussian[solid.gaussians]]
    assert_allclose(own.weights[solid.gaussians], weights, atol=0.01)


def test_first_order_statistics_will_do(toy):
    models = []
    for stats in (toy.stats, replace(toy.stats, second=None)):
        profile = speakadapt.adapt(toy.model, stats, dictionary=toy.dictionary)
        models.append(speakadapt.apply(toy.model, profile, dictionary=toy.dictionary))
    assert_allclose(models[0].means, models[1].means, atol=1e-5)


def test_unsupervised_estimates_learn_less_of_wrong_labels(toy):
    model, truth = toy.model, toy.speech
    muddled = [(x, np.roll(ids, 15) if n % 2 else ids) for n, (x, ids) in enumerate(truth)]
    right, wrong = (speakadapt.accumulate(model, s, silence_phones=[1]) for s in (truth, muddled))

    def pull(**options):
        profiles = (
            speakadapt.adapt(model, s, dictionary=toy.dictionary, exact=True, **options)
            for s in (right, wrong)
        )
        good, bad = (speakadapt.apply(model, p, dictionary=toy.dictionary) for p in profiles)
        return [np.linalg.norm(getattr(good, n) - getattr(bad, n)) for n in ("means", "variances")]

    (means, variances), (full_means, full_variances) = pull(unsupervised=True), pull()
    assert 0 < means < full_means and 0 < variances < full_variances
