"""The search against Kaldi's own FasterDecoder, and its posteriors against a full enumeration."""

import kaldi_decoder
import kaldifst
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import logsumexp
from scipy.stats import norm

from speakadapt.adaptation.gmm.model import Model
from speakadapt.asr.search.decoder import Beam, Search, rescore
from speakadapt.kaldi.errors import InputError
from speakadapt.kaldi.fst import Graph, read_graph
from speakadapt.kaldi.gmm import Gmms
from speakadapt.kaldi.streams import read_object
from speakadapt.native import decoder
from speakadapt.native.gaussians import log_likelihoods


@pytest.fixture
def search(toy, toy_folder):
    return Search(toy.model, read_object(f"{toy_folder}/exp/mono/graph/HCLG.fst", read_graph))


@pytest.mark.parametrize("dim", [1, 13, 16, 40])
def test_likelihoods_equal_scipys_at_any_size(dim):
    random, sizes = np.random.default_rng(dim), [1, 2, 3, 4, 5, 37]
    means, variances = random.normal(size=(52, dim)), random.uniform(0.3, 3, (52, dim))
    weights, starts = random.uniform(0.01, 1, 52), np.r_[0, np.cumsum(sizes)]
    gmms = Gmms(starts, *(a.astype("f4") for a in (weights, means / variances, 1 / variances)))
    features = random.normal(0, 2, (35, dim)).astype("f4")
    scores = norm.logpdf(features[:, None], means, variances**0.5).sum(axis=2) + np.log(weights)
    wanted = [logsumexp(block, axis=1) for block in np.split(scores, starts[1:-1], axis=1)]
    assert_allclose(log_likelihoods(gmms, features), np.transpose(wanted), rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("beam", [Beam(), Beam(3, 20, 5), Beam(0.5, 100, 20, 0.5), Beam(16, 7, 0)])
def test_paths_equal_kaldis_under_any_pruning(toy, toy_folder, search, beam):
    graph = kaldifst.StdConstFst.read(f"{toy_folder}/exp/mono/graph/HCLG.fst")
    for features, _ in toy.speech:
        by_id = log_likelihoods(toy.model.gmms, features)[:, toy.model.pdf_of_id[1:]]
        scaled = np.ascontiguousarray(by_id * np.float32(beam.acoustic_scale))
        oracle = kaldi_decoder.FasterDecoder(graph, kaldi_decoder.FasterDecoderOptions(*beam[:3]))
        decodable = kaldi_decoder.DecodableCtc(scaled)
        oracle.decode(decodable)
        _, ids, words, _ = kaldifst.get_linear_symbol_sequence(oracle.get_best_path()[1])
        path = search(toy.model, features, beam)
        assert (path.words.tolist(), path.alignment.tolist()) == (words, ids)
        assert path.complete == oracle.reached_final()
        assert path.log_likelihood == pytest.approx(
            by_id[np.arange(len(ids)), path.alignment - 1].sum()
        )


def test_looking_ahead_changes_only_what_is_pruned(toy, search):
    """At an equal number of tokens it makes fewer search errors, and no path's cost changes."""
    losses = np.zeros(2)
    for features, _ in toy.speech:
        best = search(toy.model, features, Beam(np.inf), 3)
        found = search(toy.model, features, Beam(np.inf, look_ahead=2.5), 3)
        assert found.cost == best.cost
        assert_array_equal(found.lattice.arcs, best.lattice.arcs)
        for number, look_ahead in enumerate((0, 2.5)):
            path = search(toy.model, features, Beam(np.inf, 4, 0, look_ahead=look_ahead), 3)
            assert len(path.alignment) == len(features)
            losses[number] += path.cost - best.cost if path.complete else 10
    assert 0 <= losses[1] < losses[0]


def test_a_thinned_lattice_keeps_its_best_path_and_its_posteriors(toy, search):
    for features, _ in toy.speech:
        path = search(toy.model, features, Beam(), 6)
        thin = path.thinned()
        assert len(thin.lattice.arcs) < len(path.lattice.arcs) / 2
        labels = thin.lattice.arcs["ilabel"][thin.arcs]
        assert_array_equal(labels[labels > 0], path.alignment)
        assert rescore(toy.model, features, thin, Beam(), 6).cost == pytest.approx(path.cost)
        assert_allclose(thin.confidences, path.confidences, atol=0.02)


def test_pruning_the_lattice_during_the_search_changes_nothing(toy, search, monkeypatch):
    features = np.vstack([x for x, _ in toy.speech])
    monkeypatch.setattr(decoder, "PRUNE_INTERVAL", len(features) + 1)
    wanted = search(toy.model, features, Beam(), 3)
    monkeypatch.setattr(decoder, "PRUNE_INTERVAL", 3)
    found = search(toy.model, features, Beam(), 3)
    assert_array_equal(found.alignment, wanted.alignment)
    assert_allclose(found.posterior.weights, wanted.posterior.weights)
    assert_array_equal(found.lattice.arcs, wanted.lattice.arcs)


def test_posteriors_weigh_each_word_once_with_its_best_alignment(toy):
    """Three words of one state each, after a shared state that may last any time."""
    model, features, loops = toy.model, toy.speech[0][0][12:20], (1, 7, 13, 19)
    arcs = [(0, 0, loops[0], 0, 0.0)]
    for word in (1, 2, 3):
        arcs += [(0, word, loops[word], word, 0.1 * word), (word, word, loops[word], 0, 0.0)]
        arcs.append((word, 4, 0, 0, 0.0))
    path = Search(model, Graph.from_arcs(arcs, {4: 0.0}))(model, features, Beam(1e3), 1e3)
    scores, wanted = 0.1 * log_likelihoods(model.gmms, features), np.zeros((8, model.num_pdfs))
    scores -= scores.max(axis=1, keepdims=True)
    of_word = np.zeros(4)
    for word in (1, 2, 3):
        choices = model.pdf_of_id[[[loops[0]] * n + [loops[word]] * (8 - n) for n in range(8)]]
        totals = scores[np.arange(8), choices].sum(axis=1) - 0.1 * word
        of_word[word] = np.exp(totals.max())
        wanted[np.arange(8), choices[totals.argmax()]] += of_word[word]
    found = np.zeros_like(wanted)
    found[path.posterior.frames, model.pdf_of_id[path.posterior.ids]] = path.posterior.weights
    assert (found > 0).sum() > 8
    assert_allclose(found, wanted / of_word.sum(), atol=0.03)
    flatter = np.sqrt(of_word)
    assert_allclose(path.confidences, flatter[path.words] / flatter.sum(), atol=2e-3)


def test_graphs_that_lead_nowhere(toy):
    model, features = toy.model, toy.speech[0][0]
    assert (
        Search(model, Graph.from_arcs([(0, 1, 1, 0, 0.0)], {1: 0}))(model, features, Beam()) is None
    )
    endless = Graph.from_arcs([(0, 1, 0, 0, -1.0), (1, 0, 0, 0, 0.0), (0, 0, 1, 0, 0.0)], {0: 0})
    with pytest.raises(InputError, match="cycle of epsilon arcs"):
        Search(model, endless)(Model(model.gmms, model.transitions), features, Beam())
