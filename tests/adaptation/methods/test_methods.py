"""Each method against its definition, worked out densely in the features' own units."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import logsumexp
from scipy.stats import norm
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.preprocessing import StandardScaler

import speakadapt
from speakadapt.adaptation.catalogue import NAMES
from speakadapt.adaptation.formats.voices import NO_CLASS
from tests.support import voice_offsets

VARIANTS = [(name, {}) for name in NAMES] + [
    ("map", {"update_flags": "mvw"}),
    ("mllr", {"type": "block", "class_frames": 100}),
    ("mllr", {"type": "diagonal"}),
    ("mllr", {"type": "eigen"}),
    ("rsw", {"select": "weight", "speakers": 5}),
    ("l1", {"solver": "gradient-projection"}),
    ("snep", {"projection": "epl1"}),
    ("eigenphone", {"lambda1": 3.0}),
    ("kernel", {"form": "mpllr"}),
    ("kernel", {"form": "krr"}),
    ("kernel", {"centres": 15}),
]


def adapt(toy, method, stats=None, **options):
    stats = stats or toy.stats
    profile = speakadapt.adapt(
        toy.model, stats, method, dictionary=toy.dictionary, exact=True, **options
    )
    return profile, speakadapt.apply(toy.model, profile, dictionary=toy.dictionary)


def log_likelihood(model, speech):
    features, ids = map(np.concatenate, zip(*speech, strict=True))
    scores = norm.logpdf(features[:, None], model.means, model.deviations).sum(axis=2)
    own = model.pdf_of_gaussian == model.pdf_of_id[ids][:, None]
    return logsumexp(scores, axis=1, b=own * model.weights)[model.phone_of_id[ids] != 1].mean()


@pytest.fixture
def seen(toy):
    """The observed Gaussians, their counts, and their offsets to the speaker's own means."""
    stats = toy.stats.select(toy.stats.counts >= 0.01)
    return stats.gaussians, stats.counts.astype(float), stats.first / stats.counts[:, None]


def atoms_of(toy, mixes):
    return (voice_offsets(toy.dictionary, toy.model) @ mixes) * toy.model.deviations[:, :, None]


def whitened(toy, seen, atoms, residual_variance=0.1):
    """The weighted least-squares problem over (M, D, K) atoms."""
    gaussians, counts, offsets = seen
    roots = ((1 / counts[:, None] + residual_variance) * toy.model.variances[gaussians]) ** -0.5
    return (atoms[gaussians] * roots[:, :, None]).reshape(roots.size, -1), (roots * offsets).ravel()


@pytest.mark.parametrize(("method", "options"), VARIANTS)
def test_unseen_speech_becomes_likelier_and_silence_stays(toy, method, options):
    stats = speakadapt.accumulate(toy.model, toy.speech[:6], silence_phones=[1])
    _, own = adapt(toy, method, stats, **options)
    assert log_likelihood(own, toy.speech[6:]) > log_likelihood(toy.model, toy.speech[6:])
    silence = toy.model.gaussians_of_phones([1])
    for name in ("means", "variances", "weights"):
        assert_array_equal(getattr(own, name)[silence], getattr(toy.model, name)[silence])


@pytest.mark.parametrize(("method", "options"), VARIANTS)
def test_chains_work_in_either_order(toy, method, options):
    first, alone = adapt(toy, method, **options)
    _, then_map = adapt(toy, "map", prior=first, tau=7.0)
    gaussians, counts = toy.stats.gaussians, toy.stats.counts[:, None]
    sums = toy.stats.first + counts * toy.model.means[gaussians]
    wanted = (sums + 7 * alone.means[gaussians]) / (counts + 7)
    assert_allclose(then_map.means[gaussians], wanted, atol=1e-4)
    start, before = adapt(toy, "mllr", type="diagonal")
    profile, after = adapt(toy, method, prior=start, **options)
    assert profile.parts[0] is start.parts[0]
    assert log_likelihood(after, toy.speech) >= log_likelihood(before, toy.speech)


@pytest.mark.parametrize("method", NAMES)
def test_no_data_gives_the_unadapted_model(toy, method):
    profile, own = adapt(toy, method, speakadapt.accumulate(toy.model, []))
    assert not profile.parts
    assert_array_equal(own.gmms.means_invvars, toy.model.gmms.means_invvars)


@pytest.mark.parametrize(("form", "width"), [("full", 12), ("block", 4), ("diagonal", 1)])
def test_mllr_is_weighted_regression(toy, seen, form, width):
    gaussians, counts, offsets = seen
    _, own = adapt(toy, "mllr", type=form, tau=0.0, classes=1, class_frames=0.0)
    for dim in range(toy.model.dim):
        inputs = toy.model.means[gaussians, dim - dim % width :][:, :width].astype(float)
        weights = counts / toy.model.variances[gaussians, dim]
        wanted = LinearRegression().fit(inputs, offsets[:, dim], weights).predict(inputs)
        assert_allclose((own.means - toy.model.means)[gaussians, dim], wanted, atol=1e-4)


def test_maplr_is_ridge_regression_with_saturated_counts(toy, seen):
    gaussians, counts, offsets = seen
    speech = toy.dictionary["speech"]
    means, variances = toy.model.means[speech], toy.model.variances[speech]
    inputs = (toy.model.means[gaussians] - means.mean(axis=0)) / means.std(axis=0)
    inputs = np.column_stack([inputs, np.ones(len(inputs))])
    _, own = adapt(toy, "mllr", tau=50.0, residual_tau=8.0)
    for dim in range(toy.model.dim):
        weights = 1 / (1 / counts + 1 / 8) / toy.model.variances[gaussians, dim]
        oracle = Ridge(50 / variances[:, dim].mean(), fit_intercept=False)
        wanted = oracle.fit(inputs, offsets[:, dim], weights).predict(inputs)
        assert_allclose((own.means - toy.model.means)[gaussians, dim], wanted, atol=1e-4)


def test_classes_back_off_and_the_prior_pulls_to_identity(toy):
    parts = [adapt(toy, "mllr", class_frames=n)[0].parts[0] for n in (50.0, 300.0, 1e6)]
    assert len(parts[0].transforms) > len(parts[1].transforms) > len(parts[2].transforms) == 1
    assert_array_equal(parts[0].classes == NO_CLASS, toy.model.gaussians_of_phones([1]))
    assert_allclose(adapt(toy, "mllr", tau=1e12)[1].means, toy.model.means, atol=1e-5)


@pytest.mark.parametrize("prior", [0.0, 30.0])
def test_eigenvoices_and_eigen_mllr_are_ridge_regression(toy, seen, prior):
    extended = np.column_stack([toy.model.means, np.ones(toy.model.num_gaussians)])
    extended *= toy.dictionary["speech"][:, None]
    transforms = np.einsum("tdn,mn->mdt", toy.dictionary["transforms"], extended)
    voices = atoms_of(toy, toy.dictionary["eigenvoices"][:, :5])
    for atoms, method, options in (
        (voices, "eigenvoice", {"eigenvoices": 5, "residual_tau": 0.0}),
        (transforms, "mllr", {"type": "eigen"}),
    ):
        x = Ridge(prior, fit_intercept=False).fit(*whitened(toy, seen, atoms, 0)).coef_
        _, own = adapt(toy, method, prior_scale=prior, **options)
        assert_allclose(own.means, toy.model.means + atoms @ x, atol=1e-3)


def test_rsw_takes_the_likeliest_speakers(toy, seen):
    design, targets = whitened(toy, seen, atoms_of(toy, np.eye(16)), 0)
    best = np.sort(np.argsort(((design - targets[:, None]) ** 2).sum(axis=0))[:4])
    (part,) = adapt(toy, "rsw", speakers=4, prior_scale=0.0)[0].parts
    assert_array_equal(part.atoms, best)
    assert_allclose(part.coordinates, np.linalg.lstsq(design[:, best], targets)[0], atol=1e-4)


def test_l1_meets_its_optimality_conditions_on_atoms_of_the_papers_norm(toy, seen):
    atoms = atoms_of(toy, np.hstack([np.eye(16), toy.dictionary["eigenvoices"]]))
    scales = 100 / np.linalg.norm(atoms, axis=(0, 1))
    design, targets = whitened(toy, seen, atoms * scales)
    (part,) = adapt(toy, "l1", atom_norm=100.0, lambda_=2000.0)[0].parts
    slopes = design.T @ (targets - design[:, part.atoms] @ (part.coordinates / scales[part.atoms]))
    assert 0 < len(part.atoms) < 16 and abs(slopes).max() < 2001
    assert_allclose(slopes[part.atoms], 2000 * np.sign(part.coordinates), rtol=1e-3)


@pytest.mark.parametrize("solver", ["active-set", "gradient-projection"])
@pytest.mark.parametrize("start", ["eigenvoice", "rsw", "rmi"])
def test_l1_reaches_one_optimum_from_each_methods_result(toy, start, solver):
    _, own = adapt(toy, "l1", start=start, start_atoms=6, solver=solver)
    assert_allclose(own.means, adapt(toy, "l1")[1].means, atol=5e-3)


@pytest.mark.parametrize(
    ("start", "method", "options"),
    [
        ("eigenvoice", "eigenvoice", {"eigenvoices": 6}),
        ("rsw", "rsw", {"speakers": 6}),
        ("rmi", "rsw", {"speakers": 6, "select": "weight"}),
    ],
)
def test_l1_that_stops_at_once_gives_its_starts_result(toy, start, method, options):
    idle = {"solver": "gradient-projection", "gap": 1e30}
    _, own = adapt(toy, "l1", start=start, start_atoms=6, **idle)
    assert_allclose(own.means, adapt(toy, method, prior_scale=0.0, **options)[1].means, atol=1e-4)


def test_mp_run_to_the_end_on_the_leading_eigenvoices_is_their_least_squares_fit(toy, seen):
    atoms = atoms_of(toy, toy.dictionary["eigenvoices"][:, :4])
    (part,) = adapt(toy, "mp", leading=4, delta=0.0)[0].parts
    assert_array_equal(part.atoms, 16 + np.arange(4))
    assert_allclose(part.coordinates, np.linalg.lstsq(*whitened(toy, seen, atoms))[0], atol=1e-4)


def test_mp_obeys_both_stopping_rules(toy):
    sizes = [len(adapt(toy, "mp", delta=d)[0].parts[0].atoms) for d in (0.0, 10.0, 50.0)]
    assert 16 >= sizes[0] > sizes[1] > sizes[2]
    assert len(adapt(toy, "mp", delta=0.0, eta=3.5 / toy.stats.frames)[0].parts[0].atoms) == 3


@pytest.mark.parametrize("projection", ["snep", "epl1"])
def test_snep_soft_thresholds_to_the_norm_of_map(toy, seen, projection):
    gaussians, counts, offsets = seen
    units = toy.model.deviations[gaussians] if projection == "snep" else 1
    _, own = adapt(toy, "snep", tau=20.0, projection=projection)
    moves, points = (own.means - toy.model.means)[gaussians] / units, offsets / units
    assert_allclose(abs(moves).sum(1), abs(points).sum(1) * counts / (counts + 20), atol=1e-4)
    thresholds = abs(points - moves).max(axis=1, keepdims=True)
    assert_allclose(moves, np.sign(points) * np.maximum(abs(points) - thresholds, 0), atol=1e-4)
    assert (moves == 0).mean() > 0.3


def test_eigenphones_are_ridge_regression_and_groups_drop_columns(toy, seen):
    gaussians, counts, offsets = seen
    inputs, targets = toy.dictionary["phones"][:, :9], offsets / toy.model.deviations[gaussians]
    oracle = Ridge(2 * 5.0, fit_intercept=False).fit(inputs[gaussians], targets, counts)
    _, own = adapt(toy, "eigenphone", eigenphones=8, lambda2=5.0, lambda3=0.0)
    wanted = toy.model.means + oracle.predict(inputs) * toy.model.deviations
    assert_allclose(own.means, wanted, atol=1e-3)
    zeros = adapt(toy, "eigenphone", lambda3=100.0)[0].parts[0].matrix == 0
    assert 0 < zeros.all(axis=0).sum() == zeros.any(axis=0).sum() < zeros.shape[1]


def test_whitened_eigenphones_are_ridge_regression_on_coordinates_of_unit_variance(toy, seen):
    gaussians, counts, offsets = seen
    inputs, targets = toy.dictionary["phones"][:, :9], offsets / toy.model.deviations[gaussians]
    inputs = inputs / np.sqrt(np.mean(inputs[~toy.model.gaussians_of_phones([1])] ** 2, axis=0))
    oracle = Ridge(2 * 50.0, fit_intercept=False).fit(inputs[gaussians], targets, counts)
    _, own = adapt(toy, "eigenphone", eigenphones=8, lambda2=50.0, lambda3=0.0, whiten=True)
    wanted = toy.model.means + oracle.predict(inputs) * toy.model.deviations
    assert_allclose(own.means, wanted, atol=1e-3)


def test_nmf_weights_are_the_best_mix_of_latent_speakers(toy, seen):
    gaussians, counts, _ = seen
    _, own = adapt(toy, "nmf", gap=1e-6, max_iters=100000)
    slopes = (counts / own.weights[gaussians]) @ toy.dictionary["weights"][gaussians]
    assert slopes.max() / counts.sum() == pytest.approx(1, abs=1e-4)
    assert_allclose(toy.model.pdf_totals(own.weights), 1, atol=1e-5)
    assert_array_equal(own.means, toy.model.means)


def test_literal_kernel_regression_is_equation_19(toy, seen):
    gaussians, _, offsets = seen
    means, speech = toy.model.means.astype(float), toy.dictionary["speech"]
    gram, targets = rbf_kernel(means[gaussians], gamma=0.8), means[gaussians] + offsets
    prior = np.linalg.solve(gram, means[gaussians])
    weights = np.linalg.solve(gram @ gram + 0.1 * np.eye(len(gram)), gram @ targets + 0.1 * prior)
    _, own = adapt(toy, "kernel", literal=True, sigma=0.8, beta=0.1, tau=0.0)
    wanted = rbf_kernel(means[speech], means[gaussians], gamma=0.8) @ weights
    assert_allclose(own.means[speech], wanted, atol=1e-3)


@pytest.mark.parametrize("literal", [False, True])
@pytest.mark.parametrize("form", ["krr", "krr-linear"])
def test_krr_equals_scikit_learns(toy, seen, form, literal):
    """Literally it regresses the speaker's means, and otherwise their offsets."""
    gaussians, counts, offsets = seen
    model, speech = toy.model, toy.dictionary["speech"]
    means, unit = (
        model.means[gaussians].astype(float),
        np.sqrt(model.variances[speech].mean(axis=0)),
    )
    inputs, unit = (means, np.ones(model.dim)) if literal else (means / unit, unit)
    if form == "krr-linear":
        inputs = means if literal else StandardScaler().fit(model.means[speech]).transform(means)
        inputs = np.column_stack([inputs, np.ones(len(inputs))])
    _, own = adapt(toy, "kernel", form=form, literal=literal, sigma=0.5, beta=3.0)
    for dim in range(model.dim):
        oracle = KernelRidge(3.0, kernel="rbf" if form == "krr" else "linear", gamma=0.5)
        weights = counts * unit[dim] ** 2 / model.variances[gaussians, dim]
        oracle.fit(inputs, offsets[:, dim] + literal * means[:, dim], weights)
        wanted = oracle.predict(inputs) + (not literal) * means[:, dim]
        assert_allclose(own.means[gaussians, dim], wanted, atol=2e-3)


@pytest.mark.parametrize("form", ["mplkr", "mpllr"])
def test_the_default_forms_are_weighted_ridge_regressions(toy, seen, form):
    gaussians, counts, offsets = seen
    means, speech = toy.model.means.astype(float), toy.dictionary["speech"]
    if form == "mplkr":
        points = means / np.sqrt(toy.model.variances[speech].mean(axis=0))
        inputs = rbf_kernel(points, points[gaussians], gamma=0.08)
    else:
        inputs = np.column_stack([StandardScaler().fit(means[speech]).transform(means), speech])
    oracle = Ridge(2.0, fit_intercept=False).fit(inputs[gaussians], offsets, counts / (counts + 10))
    own = adapt(toy, "kernel", form=form)[1]
    assert_allclose(own.means[speech], (means + oracle.predict(inputs))[speech], atol=1e-3)


def test_rmi_keeps_the_speakers_of_greatest_weight(toy, seen):
    design, targets = whitened(toy, seen, atoms_of(toy, np.eye(16)), 0)
    chosen = np.sort(np.argsort(-abs(np.linalg.lstsq(design, targets)[0]))[:5])
    (part,) = adapt(toy, "rsw", select="weight", speakers=5, prior_scale=0)[0].parts
    assert part.atoms.tolist() == chosen.tolist()
    assert_allclose(part.coordinates, np.linalg.lstsq(design[:, chosen], targets)[0], atol=2e-3)


def test_kernel_centres_are_bounded(toy):
    assert adapt(toy, "kernel", centres=7)[0].parts[0].coefficients.shape == (7, toy.model.dim)
