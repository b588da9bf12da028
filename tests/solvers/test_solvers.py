"""Each solver against an independent one, or its optimality conditions."""

import cvxpy
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.optimize import minimize
from sklearn import linear_model

from speakadapt.solvers import clustering, lasso, linear, nmf, transform
from speakadapt.solvers.projection import project_l1
from speakadapt.solvers.proximal import Penalty, proximal_descent
from speakadapt.solvers.pursuit import matching_pursuit
from speakadapt.solvers.solution import CONVERGED, OUT_OF_ITERATIONS


@pytest.fixture(params=range(3))
def random(request):
    return np.random.default_rng(request.param)


def regression(random, redundant=False):
    """Unit atoms. With `redundant`, half are sums of the others, as eigenvoices are."""
    atoms = random.normal(size=(80, 20))
    if redundant:
        atoms = np.hstack([atoms, atoms @ random.normal(size=(20, 20))])
    atoms /= np.linalg.norm(atoms, axis=0)
    return atoms, atoms[:, :6] @ random.normal(0, 5, 6) + random.normal(size=80)


def test_pursuit_is_orthogonal_matching_pursuit(random):
    atoms, y = regression(random)
    found = matching_pursuit(atoms.T @ atoms, atoms.T @ y, 7, 0, 0)
    assert_allclose(found.x, linear_model.orthogonal_mp(atoms, y, n_nonzero_coefs=7), atol=1e-9)
    assert found.stop == "atom limit"


def test_pursuit_stops_at_a_small_gain(random):
    atoms, y = regression(random)
    found = matching_pursuit(atoms.T @ atoms, atoms.T @ y, 20, 2.0, 0)
    assert found.stop == "small gain" and 0 < found.iterations < 20
    assert ((atoms.T @ (y - atoms @ found.x)) ** 2 / 2).max() <= 2.0


def test_pursuit_drops_redundant_atoms(random):
    atoms, y = regression(random, redundant=True)
    found = matching_pursuit(atoms.T @ atoms, atoms.T @ y, 40, 0, 1e-6)
    assert found.stop == "no atom left" and np.count_nonzero(found.x) == 20
    assert_allclose(atoms @ found.x, atoms @ np.linalg.lstsq(atoms, y)[0], atol=1e-6)


@pytest.mark.parametrize("solve", [lasso.active_set, lasso.gradient_projection])
@pytest.mark.parametrize("redundant", [False, True])
@pytest.mark.parametrize("penalty", [0.1, 1.5, 100])
def test_lasso_reaches_scikit_learns_objective(random, solve, redundant, penalty):
    atoms, y = regression(random, redundant)
    problem = lasso.Lasso(atoms.T @ atoms, atoms.T @ y, y @ y, penalty)
    found = solve(problem, matching_pursuit(*problem[:2], 10, 0, 0.1).x, 1e-9, 100000)
    oracle = linear_model.Lasso(penalty / len(y), fit_intercept=False, tol=1e-12, max_iter=10**6)
    ours, theirs = (
        ((y - atoms @ x) ** 2).sum() / 2 + penalty * abs(x).sum()
        for x in (found.x, oracle.fit(atoms, y).coef_)
    )
    assert found.stop == CONVERGED and ours == pytest.approx(theirs, rel=1e-8)


@pytest.mark.parametrize("seed", range(40))
def test_the_active_set_is_exact_with_more_atoms_than_observations(seed):
    random = np.random.default_rng(seed)
    atoms, y = random.normal(size=(15, 60)), random.normal(size=15)
    atoms[:, 1], atoms[:, 2] = atoms[:, 0], 0
    problem = lasso.Lasso(atoms.T @ atoms, atoms.T @ y, y @ y, 10 ** random.uniform(-3, 0))
    found = lasso.active_set(problem, np.zeros(60), 1e-7, 2000)
    slopes = atoms.T @ (y - atoms @ found.x) / problem.penalty
    assert found.stop == CONVERGED and abs(slopes).max() < 1 + 1e-4
    assert_allclose(slopes[found.x != 0], np.sign(found.x[found.x != 0]), atol=1e-4)


def test_a_solver_says_when_it_gives_up(random):
    atoms, y = regression(random, redundant=True)
    problem = lasso.Lasso(atoms.T @ atoms, atoms.T @ y, y @ y, 0.1)
    found = lasso.gradient_projection(problem, np.zeros(40), 1e-9, 2)
    assert found.stop == OUT_OF_ITERATIONS and found.gap > 1e-9


@pytest.mark.parametrize(
    "weights", [(0, 0, 0), (3, 0, 0), (0, 3, 0), (3, 3, 0), (0, 0, 9), (2, 0, 6), (2, 3, 6)]
)
def test_proximal_descent_equals_cvxpy(random, weights):
    inputs, y = random.normal(size=(4, 30, 6)), random.normal(size=(4, 30))
    grams, pulls = inputs.transpose(0, 2, 1) @ inputs, np.einsum("dgn,dg->dn", inputs, y)
    found = proximal_descent(grams, pulls, Penalty(*weights), 1e-10, 10000)
    v = cvxpy.Variable((4, 6))
    cost = sum(cvxpy.sum_squares(inputs[d] @ v[d] - y[d]) / 2 for d in range(4))
    terms = (cvxpy.sum(cvxpy.abs(v)), cvxpy.sum_squares(v), cvxpy.sum(cvxpy.norm(v, axis=0)))
    cost += sum(weight * term for weight, term in zip(weights, terms, strict=True))
    cvxpy.Problem(cvxpy.Minimize(cost)).solve(cvxpy.CLARABEL)
    assert found.stop == CONVERGED
    assert_allclose(found.x, v.value, atol=3e-4)


def test_projection_equals_cvxpy(random):
    points = np.vstack([random.normal(size=(9, 7)), np.ones(7), np.zeros(7)])
    radii = abs(points).sum(axis=1) * [0, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 1, 2, 0.5, 0.5]
    x = cvxpy.Variable(points.shape)
    inside = [cvxpy.sum(cvxpy.abs(x), axis=1) <= radii]
    cvxpy.Problem(cvxpy.Minimize(cvxpy.sum_squares(x - points)), inside).solve(cvxpy.CLARABEL)
    assert_allclose(project_l1(points, radii), x.value, atol=2e-4)


def test_mixture_equals_cvxpy(random):
    basis, counts = random.dirichlet(np.ones(30), 5).T, random.poisson(5, 30).astype(float)
    found = nmf.mixture(basis, counts, 1e-8, 100000)
    h = cvxpy.Variable(5, nonneg=True)
    problem = cvxpy.Problem(cvxpy.Maximize(counts @ cvxpy.log(basis @ h)), [cvxpy.sum(h) == 1])
    assert counts @ np.log(basis @ found.x) == pytest.approx(problem.solve(), abs=1e-4)
    assert found.x.sum() == pytest.approx(1)


def test_the_projection_with_both_scales_equals_cvxpys(random):
    points, (wide, narrow) = random.normal(size=(6, 7)), random.uniform(0.3, 3, (2, 6, 7))
    radii = (abs(points) / narrow).sum(axis=1) * [0, 0.1, 0.4, 0.7, 0.99, 1.5]
    found = project_l1(points, radii, wide, narrow)
    for row, radius in enumerate(radii):
        u = cvxpy.Variable(7)
        distance = cvxpy.sum_squares((u - points[row]) / wide[row])
        cvxpy.Problem(cvxpy.Minimize(distance), [cvxpy.norm1(u / narrow[row]) <= radius]).solve(
            cvxpy.CLARABEL
        )
        assert_allclose(found[row], u.value, atol=1e-4)


def test_a_transform_under_a_prior_is_the_optimum_that_bfgs_finds(random):
    dim, count = 3, 40.0
    inputs = np.column_stack([random.normal(size=(40, dim)), np.ones(40)])
    grams = np.einsum("ti,td,tj->dij", inputs, random.uniform(0.5, 2, (40, dim)), inputs)
    ridges, axes = random.uniform(1, 30, (dim, dim + 1)), random.normal(0, 0.3, (2, dim, dim + 1))
    centre, pull = np.eye(dim, dim + 1), random.normal(0, 9, (dim, dim + 1))
    flat = axes.reshape(2, -1)
    precision = block_diag(*grams) + np.linalg.inv(np.diag(1 / ridges.ravel()) + flat.T @ flat)

    def loss(x):
        log_determinant = np.linalg.slogdet((centre + x.reshape(dim, -1))[:, :-1])[1]
        return x @ precision @ x / 2 - pull.ravel() @ x - count * log_determinant

    problem = transform.MapProblem(count, centre, pull, transform.Curvature(grams, ridges, axes))
    found = transform.maximise(problem, np.zeros_like(centre), 1e-12, 200)
    assert found.stop == "converged"
    assert_allclose(found.x.ravel(), minimize(loss, np.zeros(centre.size)).x, atol=1e-4)


def test_factorisation_recovers_exact_latent_weights(random):
    def distributions():
        return np.vstack([random.dirichlet(np.ones(4), 3).T for _ in range(5)])

    truth = distributions() @ random.dirichlet(np.full(3, 0.5), 12).T
    blocks = np.split(100 * truth, 2, axis=1)
    basis = nmf.factorise(lambda: blocks, np.arange(0, 21, 4), distributions(), np.zeros(20), 3000)
    assert_allclose(basis.reshape(5, 4, 3).sum(axis=1), 1)
    for column in truth.T:
        assert_allclose(basis @ nmf.mixture(basis, column, 1e-8, 5000).x, column, atol=0.02)


def test_leading_axes_are_the_eigenvectors(random):
    design = random.normal(size=(200, 60)) * 0.8 ** np.arange(60)
    values, vectors = linear.leading_axes(lambda v: design.T @ (design @ v), 60, 5)
    _, singular, axes = np.linalg.svd(design)
    assert_allclose(values, singular[:5] ** 2, rtol=1e-4)
    assert_allclose(abs(axes[:5] @ vectors), np.eye(5), atol=1e-3)


@pytest.mark.parametrize("dim", [2, 100])
def test_the_tree_finds_separate_clusters(random, dim):
    labels = np.repeat(np.arange(4), 10)
    points = np.array([[0, 0], [0, 20], [90, 0], [90, 20]])[labels] @ np.eye(2, dim)
    points += random.normal(size=(40, dim))
    leaves = clustering.split_tree(points, 4).leaf_of_point
    assert ((leaves[:, None] == leaves) == (labels[:, None] == labels)).all()


@pytest.mark.parametrize("shape", [(0, 4, 3), (300, 4, 3), (1100, 9, 2)])
def test_weighted_grams_equal_their_definition(random, shape):
    rows, size, count = shape
    inputs, weights = random.normal(size=(rows, size)), random.random((rows, count))
    expected = np.einsum("gi,gd,gj->dij", inputs, weights, inputs)
    assert_allclose(linear.weighted_grams(inputs, weights), expected, atol=1e-9)
