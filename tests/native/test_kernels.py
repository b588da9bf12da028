"""The C library's products against NumPy's, at sizes on both sides of every vector's width."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from speakadapt.native.library import LANES
from speakadapt.native.products import Entries, sum_outer_products, sum_pairs, sum_rows

pytestmark = pytest.mark.parametrize("dim", [1, 3, 4, 13, 16, 17, 40])


def test_weighted_sums_of_rows(dim):
    random = np.random.default_rng(dim)
    targets, sources = random.integers(0, 5, 30), random.integers(0, 7, 30)
    table, weights = random.normal(size=(7, dim)), random.normal(size=30)
    wanted = np.zeros((5, dim))
    np.add.at(wanted, targets, weights[:, None] * table[sources])
    assert_allclose(sum_rows(5, targets, table, sources, weights), wanted, atol=1e-5)
    with pytest.raises(IndexError):
        sum_rows(4, targets, table, sources, weights)


def test_sums_of_pairs_and_of_outer_products(dim):
    random = np.random.default_rng(dim)
    rows, speakers = np.sort(random.integers(0, 6, 25)), random.integers(0, 4, 25)
    left, right = random.normal(size=(2, 25, dim))
    one_hot = np.eye(4)[speakers]
    pairs = (rows[:, None] == rows) * (np.tri(25) - np.eye(25) / 2) * (left @ right.T)
    assert_allclose(
        sum_pairs(4, rows, speakers, left, right), one_hot.T @ pairs @ one_hot, atol=1e-4
    )
    inputs = random.normal(size=(6, 3))
    wanted = np.einsum("es,en,ed->snd", one_hot, inputs[rows], left)
    assert_allclose(sum_outer_products(4, rows, speakers, inputs, left), wanted, atol=1e-4)


def test_sparse_entries_multiply_as_their_dense_array_does(dim):
    random = np.random.default_rng(dim)
    dense = random.integers(-127, 128, (9, 5, dim)) * (present := random.random((9, 5, 1)) < 0.5)
    gaussians, speakers = np.nonzero(present[:, :, 0])
    entries = Entries(
        np.r_[0, np.cumsum(present.sum(axis=(1, 2)))],
        np.r_[speakers, np.zeros(LANES, int)],
        np.vstack([dense[gaussians, speakers], np.zeros((LANES, dim), int)]),
        5,
    )
    chosen, x, vectors = np.array([0, 3, 8]), random.normal(size=5), random.normal(size=(3, dim))
    assert_allclose(entries.mix(chosen, x), x @ dense[chosen], atol=1e-3)
    wanted = np.einsum("gsd,gd->s", dense[chosen], vectors)
    assert_allclose(entries.correlate(chosen, vectors), wanted, atol=1e-2)
