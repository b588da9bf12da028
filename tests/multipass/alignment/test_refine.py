"""Refinement and an annotator's conventions, on planted boundaries."""

from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from speakadapt.aligner.conventions import Conventions
from speakadapt.asr.frontend.fine import STEPS, fine_features
from speakadapt.asr.frontend.mfcc import Mfcc
from speakadapt.asr.search.timing import Interval
from speakadapt.multipass.alignment.corrected import retimed
from speakadapt.multipass.alignment.policy import POLICY
from speakadapt.multipass.alignment.refine import PAUSE, Refiner, Segmentation
from speakadapt.multipass.alignment.result import AlignedWord


def planted(seed, size=60):
    """A segmentation whose edges are up to two frames out, and the true edges."""
    random, centres = np.random.default_rng(seed), np.random.default_rng(0).normal(0, 4, (6, 5))
    kinds, lengths = (
        np.cumsum(random.integers(1, 6, size)) % 6,
        STEPS * random.integers(8, 15, size),
    )
    lengths[[3, 9]] += 1  # Not every edge is on the model's frames.
    means = (centres[kinds] + random.normal(size=(size, 5))).repeat(lengths, axis=0)
    true = np.r_[0, np.cumsum(lengths)] / STEPS
    edges = np.rint(true) + np.r_[0, random.integers(-2, 3, size - 1), 0]
    return Segmentation(means + random.normal(size=means.shape), kinds, edges), true


def test_boundaries_move_to_where_the_sound_changes():
    speech = [planted(seed) for seed in range(3)]
    refiner = Refiner([own for own, _ in speech], 6)
    for own, true in speech:
        assert abs(own.edges - true).mean() > 1 and abs(refiner(own) - true).mean() < 0.3


def test_a_boundary_is_the_mean_of_its_posterior():
    own, _ = planted(1)
    refiner, at = Refiner([own], 6), next(n for n in range(1, 60) if own.kinds[n - 1 : n + 1].all())
    frames, (start, old, end) = own.features @ refiner._axes, STEPS * own.edges[at - 1 : at + 2]

    def side(kind, rows, length):
        centre, within, between = (
            x[kind] for x in (refiner._centres, refiner._within, refiner._between)
        )
        weight = POLICY.fine_kappa / within
        mean = (centre / between + weight * rows.sum(0)) / (1 / between + weight * len(rows))
        fit = POLICY.fine_kappa * stats.norm.logpdf(rows, mean, within**0.5).sum()
        usual = stats.norm(refiner._durations[kind], POLICY.duration_deviation)
        return fit - np.sum((mean - centre) ** 2 / between) / 2 + usual.logpdf(np.log(length))

    first, stop = round((start + old) / 2), round((old + end) / 2)
    places = np.arange(first + 1, stop)
    scores = stats.norm.logpdf(places, old, STEPS * POLICY.boundary_deviation) + [
        side(own.kinds[at - 1], frames[first:s], s - start)
        + side(own.kinds[at], frames[s:stop], end - s)
        for s in places
    ]
    wanted = np.average(places, weights=np.exp(scores - scores.max())) / STEPS
    assert refiner(own)[at] == pytest.approx(wanted)


@pytest.mark.parametrize("seed", range(30))
def test_edges_keep_their_order_whatever_the_speech(seed):
    random = np.random.default_rng(seed)
    lengths = random.integers(1, 5, random.integers(1, 12))
    features = random.normal(size=(STEPS * lengths.sum(), 13)) * (seed % 3)
    kinds = random.integers(PAUSE, 1 + seed % 4, len(lengths))
    own = Segmentation(features.astype("f4"), kinds, np.r_[0, np.cumsum(lengths)])
    edges = Refiner([own], 4)(own)
    assert (np.diff(edges) > 0.2).all() and (edges[0], edges[-1]) == (0, lengths.sum())


@pytest.mark.parametrize("rate", [8000, 16000, 22050, 44100])
def test_fine_frames_keep_time(rate):
    mfcc, samples = Mfcc({"sample-frequency": rate}), np.zeros(31 * rate, "f4")
    samples[30 * rate] = 1e4
    loudest = fine_features(mfcc, samples, 3050)[:, 0].argmax()
    assert (loudest + 0.5) * mfcc.frame_shift / STEPS == pytest.approx(30, abs=0.006)


def spoken(seed, late=0.0):
    """Words of a stop and a vowel. The annotator ends each stop so much later."""
    edges = 0.2 + np.cumsum(np.random.default_rng(seed).uniform(0.05, 0.12, 21)).round(3)
    edges[1::2] += late
    phones = [Interval("ta"[n % 2], *span, 1) for n, span in enumerate(pairwise(edges))]
    pairs = zip(phones[::2], phones[1::2], strict=True)
    return [AlignedWord(f"w{n}", a.start, b.end, 1, None, [a, b]) for n, (a, b) in enumerate(pairs)]


def shifts(conventions):
    pairs = zip(spoken(99), conventions(spoken(99), (0, 5)), strict=True)
    return np.array([(b.phones[0].end - a.phones[0].end, b.end - a.end) for a, b in pairs])


def test_a_convention_is_learnt_as_far_as_the_corrections_bear_it_out():
    examples = [(spoken(n), spoken(n, 0.015), (0, 5)) for n in range(20)]
    assert_allclose(shifts(Conventions(examples)), [(0.015, 0)] * 10, atol=0.002)
    assert 0.003 < shifts(Conventions(examples[:1]))[:, 0].mean() < 0.013
    assert_allclose(shifts(Conventions([])), 0, atol=1e-9)
    careless = [retimed(word, lambda time: time + 0.5) for word in spoken(20)]
    found = shifts(Conventions([*examples, (spoken(20), careless, (0, 5))]))
    assert_allclose(found, [(0.015, 0)] * 10, atol=0.003)
