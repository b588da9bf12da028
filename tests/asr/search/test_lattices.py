"""Lattices against an exhaustive search, and against gmm-latgen-faster's."""

from collections import defaultdict
from math import inf

import numpy as np
import pytest

from speakadapt.asr.search.decoder import Beam, Search, rescore
from speakadapt.kaldi.fst import Graph
from speakadapt.native import decoder
from speakadapt.native.gaussians import log_likelihoods
from tests.support import needs_kaldi, sh
from tests.toy import MODEL

WIDE = Beam(1e4)


def sentences_of_graph(arcs, finals, costs):
    """Each word sequence's least cost. `costs` are by frame and transition-id."""
    best = defaultdict(lambda: inf)

    def walk(state, frame, words, cost):
        if frame == len(costs) and state in finals:
            best[words] = min(best[words], cost + finals[state])
        for source, target, label, word, weight in arcs:
            if source == state and (frame < len(costs) or not label):
                acoustic = costs[frame, label] if label else 0
                said = (*words, word) if word else words
                walk(target, frame + bool(label), said, cost + weight + acoustic)

    walk(0, 0, (), 0.0)
    return dict(best)


def sentences_of_lattice(lattice):
    reaching, best = [{} for _ in lattice.finals], {}
    reaching[0][()] = 0.0
    for state, found in enumerate(reaching):
        for words, cost in found.items():
            best[words] = min(best.get(words, inf), cost + lattice.finals[state])
            for n in range(lattice.starts[state], lattice.starts[state + 1]):
                arc = lattice.arcs[n]
                said = (*words, int(arc["olabel"])) if arc["olabel"] else words
                total = cost + arc["cost"] + WIDE.acoustic_scale * lattice.acoustic_costs[n]
                assert arc["target"] > state
                reaching[arc["target"]][said] = min(reaching[arc["target"]].get(said, inf), total)
    return {words: cost for words, cost in best.items() if cost < inf}


def check_complete(model, features, arcs, finals, lattice_beam):
    costs = -WIDE.acoustic_scale * log_likelihoods(model.gmms, features)[:, model.pdf_of_id]
    wanted = sentences_of_graph(arcs, finals, costs)
    path = Search(model, Graph.from_arcs(arcs, finals))(model, features, WIDE, lattice_beam)
    assert bool(wanted) == bool(path and path.complete)
    if not wanted:
        return {}
    found, least = sentences_of_lattice(path.lattice), min(wanted.values())
    assert path.cost == pytest.approx(least, abs=1e-3)
    for words, cost in wanted.items():
        if cost < least + lattice_beam - 1e-3:
            assert found[words] == pytest.approx(cost, abs=1e-3)
    assert all(cost > wanted[words] - 1e-3 for words, cost in found.items())
    return found


def test_a_word_behind_a_losing_arc_with_the_winners_words_is_kept(toy):
    arcs = [(0, 1, 1, 1, 0), (0, 2, 1, 1, 1), (0, 2, 1, 2, 2), (1, 3, 1, 0, 0), (2, 3, 1, 0, 0)]
    found = check_complete(toy.model, toy.speech[0][0][:2], arcs, {3: 0.0}, 6)
    assert found[2,] - found[1,] == pytest.approx(2, abs=1e-4)


@pytest.mark.parametrize("prune_interval", [1, 1 << 18])
def test_random_graphs_keep_every_sentence_within_the_beam(toy, monkeypatch, prune_interval):
    monkeypatch.setattr(decoder, "PRUNE_INTERVAL", prune_interval)
    total = 0
    for seed in range(60):
        random, arcs = np.random.default_rng(seed), []
        for _ in range(14):
            source, target = random.integers(0, 6, 2).tolist()
            is_epsilon = source < target and random.random() < 0.4
            label = 0 if is_epsilon else int(random.integers(1, 30))
            arcs.append((source, target, label, int(random.integers(0, 4)), random.uniform(-1, 3)))
        finals = {state: random.uniform(0, 2) for state in (2, 5)}
        features = toy.speech[0][0][seed % 20 :][:5]
        total += len(check_complete(toy.model, features, arcs, finals, random.uniform(1, 8)))
    assert total > 500


def test_rescoring_finds_what_a_search_with_the_new_model_does(toy):
    arcs = [(0, 0, label, label % 5, 0.1 * label) for label in range(1, 30)]
    model, features = toy.model, toy.speech[0][0][:12]
    search = Search(model, Graph.from_arcs(arcs, {0: 0.0}))
    other = model.replace(model.weights, model.means + 0.5, model.variances)
    first, wanted = search(model, features, WIDE, 1e3), search(other, features, WIDE)
    found = rescore(other, features, first, WIDE, 6)
    assert found.alignment.tolist() == wanted.alignment.tolist() != first.alignment.tolist()
    assert found.cost == pytest.approx(wanted.cost)


@needs_kaldi
def test_lattices_hold_the_sentences_of_kaldis(work):
    sh(
        f"""recognise-adapted --method=unadapted --use-kaldi=true --beam=30 --acoustic-scale=0.2 \
            --lattice-beam=4 --write-dir=d exp/mono exp/mono/graph data/test ark:words
        gmm-latgen-faster --beam=30 --acoustic-scale=0.2 --lattice-beam=4 {MODEL} \
            exp/mono/graph/HCLG.fst ark:feats.ark 'ark:| gzip >kaldi.gz'"""
    )

    def best_sentences(path):
        """Those within the lattice beam, since a determiniser may keep a few beyond it."""
        text = sh(
            f"lattice-to-nbest --acoustic-scale=0.2 --n=5 'ark:gunzip -c {path} |' ark:- | "
            "nbest-to-linear ark:- ark:/dev/null ark,t:- ark,t:graph ark,t:acoustic"
        ).stdout
        graph, acoustic = (np.loadtxt(name, usecols=1) for name in ("graph", "acoustic"))
        lines = text.splitlines()
        costs = dict(zip((line.split()[0] for line in lines), graph + 0.2 * acoustic, strict=True))
        best = (costs[key.rpartition("-")[0] + "-1"] for key in costs)
        return [
            x
            for x, cost, least in zip(lines, costs.values(), best, strict=True)
            if cost < least + 4
        ]

    theirs = best_sentences("kaldi.gz")
    assert len(theirs) > 100 and best_sentences("d/lat.1.gz") == theirs
