"""The C search on random small graphs, against a plain search in Python."""

import math

import numpy as np
import pytest

from speakadapt.kaldi.errors import InputError
from speakadapt.kaldi.fst import Graph
from speakadapt.kaldi.gmm import Gmms
from speakadapt.native.decoder import Decoder
from speakadapt.native.gaussians import log_likelihoods

PDFS, SCALE = 3, 0.5
SEARCH = {"beam": math.inf, "max_active": 1000, "min_active": 0, "acoustic_scale": SCALE}


def random_case(random):
    """With cycles of epsilons, infinite costs, dead ends, and perhaps no final state."""
    size = random.integers(1, 7)

    def cost():
        return float(random.choice([0, math.inf, random.uniform(0, 3)], p=[0.2, 0.1, 0.7]))

    arcs = [
        (*random.integers(0, size, 2).tolist(), *random.integers(0, PDFS + 1, 2).tolist(), cost())
        for _ in range(random.integers(1, 16))
    ]
    finals = {state: cost() for state in range(size) if random.random() < 0.3}
    means = random.normal(size=(PDFS, 2)).astype("f4")
    gmms = Gmms(np.arange(PDFS + 1), np.ones(PDFS, "f4"), means, np.ones_like(means))
    return arcs, finals, gmms, random.normal(size=(random.integers(1, 7), 2)).astype("f4")


def plain_search(arcs, finals, scores):
    """The least cost, and whether its path ends in a final state."""

    def closed(costs):
        for _ in range(8):
            for source, target, label, _, cost in arcs:
                if not label:
                    costs[target] = min(costs[target], costs[source] + cost)
        return costs

    costs = closed([0.0, *[math.inf] * 6])
    for frame in scores:
        earlier, costs = costs, [math.inf] * 7
        for source, target, label, _, cost in arcs:
            if label:
                costs[target] = min(
                    costs[target], earlier[source] + cost - SCALE * frame[label - 1]
                )
        costs = closed(costs)
    complete = min((costs[state] + cost for state, cost in finals.items()), default=math.inf)
    return (complete, True) if complete < math.inf else (min(costs), False)


def test_a_path_that_survives_the_look_ahead_has_its_own_cost():
    random, paths = np.random.default_rng(0), 0
    for _ in range(1000):
        arcs, finals, gmms, features = random_case(random)
        arcs = [arc for arc in arcs if arc[2] or arc[0] < arc[1]]  # No cycle of epsilons.
        decode = Decoder(Graph.from_arcs(arcs, finals), np.r_[0, np.arange(PDFS)])
        if found := decode(
            gmms, features, **SEARCH | {"max_active": 2}, lattice_beam=1, look_ahead=3
        ):
            lattice, path = found.lattice, found.lattice.arcs[found.path]
            cost = path["cost"].sum() + SCALE * lattice.acoustic_costs[found.path].sum()
            assert np.count_nonzero(path["ilabel"]) == len(features)
            assert cost + lattice.finals[path["target"][-1]] == pytest.approx(found.cost, abs=1e-3)
            paths += 1
    assert paths > 100


@pytest.mark.parametrize("lattice_beam", [0.0, 4.0])
@pytest.mark.parametrize("best_links_only", [False, True])
def test_the_best_path_is_that_of_a_plain_search(lattice_beam, best_links_only):
    random, outcomes = np.random.default_rng(0), set()
    for _ in range(500):
        arcs, finals, gmms, features = random_case(random)
        wanted, is_complete = plain_search(arcs, finals, log_likelihoods(gmms, features))
        decode = Decoder(Graph.from_arcs(arcs, finals), np.r_[0, np.arange(PDFS)])
        options = SEARCH | {"lattice_beam": lattice_beam, "best_links_only": best_links_only}
        try:
            found = decode(gmms, features, **options)
        except InputError as error:  # Kaldi's lattice decoders refuse these too.
            assert "cycle" in str(error) and any(not label for _, _, label, _, _ in arcs)
            continue
        outcomes.add(found and found.reached_final)
        assert (found is None) == (wanted == math.inf)
        if found is not None:
            lattice, path = found.lattice, found.lattice.arcs[found.path]
            cost = path["cost"].sum() + SCALE * lattice.acoustic_costs[found.path].sum()
            assert found.reached_final == is_complete
            assert np.count_nonzero(path["ilabel"]) == len(features)
            assert cost + lattice.finals[path["target"][-1]] == pytest.approx(wanted, abs=1e-3)
    assert outcomes == {None, False, True}
