"""The semi-Markov model of a piece's boundaries, against a sum over every segmentation."""

from itertools import combinations, pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from speakadapt.multipass.alignment.durations import Durations
from speakadapt.multipass.alignment.policy import POLICY
from speakadapt.multipass.alignment.refine import PAUSE


@pytest.mark.parametrize("seed", range(12))
def test_boundaries_are_the_means_of_their_posterior(seed):
    random, size = np.random.default_rng(seed), 1 + seed % 4
    kinds, edges = random.integers(0, 3, size), np.r_[0, np.cumsum(random.integers(1, 5, size))]
    is_held, scores = random.random(size) < 0.15, random.normal(-80, 30, (size, edges[-1]))
    durations = Durations([(np.array([1, 2, PAUSE]), np.array([0, 2, 8, 90]))], 3)
    weight, deviation = POLICY.prior_durations, POLICY.duration_deviation
    means = (np.array([0, 2, 6]) + 4 * weight) / (1 + weight)

    def log_probability(n, start, end):
        if is_held[n] and (start, end) != tuple(edges[n : n + 2]):
            return -np.inf
        median = means[kinds[n]] / np.exp(deviation**2 / 2)
        density = stats.lognorm.logpdf(end - start, deviation, scale=median)
        return POLICY.coarse_kappa * scores[n, start:end].sum() + density * (kinds[n] != PAUSE)

    every = [(0, *inner, edges[-1]) for inner in combinations(range(1, edges[-1]), size - 1)]
    logs = [sum(log_probability(n, *s) for n, s in enumerate(pairwise(own))) for own in every]
    found = durations(kinds, edges, is_held, lambda n, frames: scores[n, frames])
    assert_allclose(found, special.softmax(logs) @ every, atol=1e-6)


def test_crowded_phones_spread_out_unless_the_speech_says_otherwise():
    kinds, crowded = np.array([1, 1, 1, 1]), np.array([0, 1, 2, 3, 32])
    durations, free = Durations([(kinds, crowded)], 2), np.zeros(4, bool)
    found = durations(kinds, crowded, free, lambda _, frames: np.zeros(32)[frames])
    assert_allclose(found, [0, 8, 16, 24, 32])
    owners = np.repeat(range(4), np.diff(crowded))
    found = durations(kinds, crowded, free, lambda n, frames: -1e4 * (owners[frames] != n))
    assert_allclose(found, crowded)
