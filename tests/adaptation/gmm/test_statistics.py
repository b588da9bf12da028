import numpy as np
from numpy.testing import assert_allclose
from scipy.special import softmax
from scipy.stats import norm

import speakadapt
from speakadapt.adaptation.formats.statistics import read_statistics
from speakadapt.adaptation.gmm import accumulate
from speakadapt.kaldi.sequences import Posterior, encode_posterior, read_integers
from tests.support import load, save, sh
from tests.toy import MODEL


def dense(model, stats):
    sums = np.zeros((model.num_gaussians, 1 + 2 * model.dim))
    sums[stats.gaussians] = np.column_stack([stats.counts, stats.first, stats.second])
    return sums


def frame_by_frame(model, sharer, speech, silence_weight):
    sums = np.zeros((model.num_gaussians, 1 + 2 * model.dim))
    for features, ids in speech:
        for x, label in zip(features, ids, strict=True):
            own = model.pdf_of_gaussian == model.pdf_of_id[label]
            scores = norm.logpdf(x, sharer.means[own], sharer.deviations[own]).sum(axis=1)
            shares = softmax(scores + np.log(sharer.weights[own]))
            shares *= silence_weight if model.phone_of_id[label] == 1 else 1
            errors = x - model.means[own]
            sums[own] += shares[:, None] * np.column_stack([np.ones(own.sum()), errors, errors**2])
    return sums


def test_statistics_equal_a_loop_over_frames(toy):
    wanted = frame_by_frame(toy.model, toy.model, toy.speech, 0)
    assert_allclose(dense(toy.model, toy.stats), wanted, rtol=1e-4, atol=1e-3)


def test_weighted_posteriors_shared_by_an_adapted_model(toy, work):
    alignments = load("ali.ark", read_integers)
    posteriors = {key: Posterior.from_alignment(ids) for key, ids in alignments.items()}
    save(
        "post",
        {k: p._replace(weights=p.weights / 2) for k, p in posteriors.items()},
        encode_posterior,
    )
    sh(
        "acc-stats --second-order --spk2utt=ark:data/test/spk2utt --silence-phones=1 "
        f"--silence-weight=0.1 --profiles=ark:profiles.ark --dict=dict {MODEL} ark:feats.ark "
        "ark:post ark:out"
    )
    profile = dict(speakadapt.read_profiles("ark:profiles.ark"))["ann"]
    own = speakadapt.apply(toy.model, profile, dictionary=toy.dictionary)
    wanted = frame_by_frame(toy.model, own, toy.speech, 0.1) / 2
    assert_allclose(dense(toy.model, load("out", read_statistics)["ann"]), wanted, 1e-4, 1e-3)


def test_batches_do_not_change_the_sums(toy, monkeypatch):
    monkeypatch.setattr(accumulate, "_BATCH_FRAMES", 100)
    stats = speakadapt.accumulate(toy.model, toy.speech, silence_phones=[1])
    assert_allclose(dense(toy.model, stats), dense(toy.model, toy.stats), rtol=1e-4, atol=1e-3)


def test_sum_stats_adds_the_halves_of_a_speaker(toy, work):
    for name, numbers in (("a", range(5)), ("b", range(5, 10))):
        (work / "part").write_text("ann " + " ".join(f"ann-{n}" for n in numbers))
        sh(
            "acc-stats --ali --second-order --silence-phones=1 --spk2utt=ark:part "
            f"{MODEL} ark:feats.ark ark:ali.ark ark:{name}"
        )
    sh("sum-stats ark,t:out ark:a ark,s:b")
    total = load("out", read_statistics)["ann"]
    assert_allclose(dense(toy.model, total), dense(toy.model, toy.stats), rtol=1e-4, atol=1e-3)
