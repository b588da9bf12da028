"""Viterbi search through a graph. It scores only the pdfs that it visits."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..acoustic.likelihood import columns_of, empty_scores, mixtures_of
from ..acoustic.model import Model
from ..kaldi.errors import InputError
from ..kaldi.fst import Graph
from ..kaldi.lattice import Lattice
from ..kaldi.reader import Array
from ..kaldi.sequences import Posterior
from ..native import layouts
from ..native.layouts import ACTIVE, Network, Pruning, Trellis
from ..native.loader import kernel
from .rivals import Rivals, rival_posterior
from .trellis import lattice_of, new_trellis, without_dead

UNLIMITED = 2**31 - 1


class Beam(NamedTuple):
    """Pruning and scaling, with gmm-decode-faster's meanings and defaults."""

    beam: float = 16.0
    max_active: int = UNLIMITED
    min_active: int = 20
    acoustic_scale: float = 0.1


class BestPath(NamedTuple):
    words: Array
    alignment: Array
    log_likelihood: float  # Acoustic, unscaled.
    complete: bool  # Whether it ends in a final state.
    cost: float  # The graph's, less the scaled log-likelihood.
    posterior: Posterior  # The alignment, shared with its rivals if those were asked for.
    lattice: Lattice | None = None


class Search:
    """One graph of transition-ids, to be searched with `model` or any adaptation of it."""

    def __init__(self, model: Model, graph: Graph) -> None:
        self._graph, self._arcs = graph, np.ascontiguousarray(graph.arcs)
        labels = self._arcs.view(np.int32).reshape(-1, 4)
        ids = labels[:, layouts.ILABEL]
        model.check_ids(np.array([max(ids.max(initial=1), 1)]))
        has_epsilons = np.zeros(len(graph.finals), np.uint8)
        has_epsilons[np.searchsorted(graph.starts, np.flatnonzero(ids == 0), "right") - 1] = 1
        self._sizes = (model.num_pdfs, model.dim)
        self._network = Network(
            np.ascontiguousarray(graph.starts, np.int64),
            labels,
            labels.view(np.float32),
            has_epsilons,
            np.ascontiguousarray(model.pdf_of_id, np.int32),
        )

    def __call__(
        self,
        model: Model,
        features: Array,
        beam: Beam,
        rival_beam: float = 0.0,
        lattice_beam: float = 0.0,
    ) -> BestPath | None:
        """None when no path survives. Other words within `rival_beam` enter the posterior."""
        if not len(features):
            return None
        assert (model.num_pdfs, model.dim) == self._sizes and features.shape[1] == model.dim
        recorded = float(max(rival_beam, lattice_beam))
        least = min(beam.min_active, beam.max_active - 1)
        pruning = Pruning(
            float(beam.beam), beam.max_active, least, float(beam.acoustic_scale), recorded
        )
        inputs = (mixtures_of(model.gmms), empty_scores(model.gmms), columns_of(features), pruning)
        trellis = new_trellis(self._graph)
        while (stop := kernel("viterbi.advance", self._network, *inputs, trellis)) == layouts.FULL:
            trellis = without_dead(trellis, recorded)
        if stop == layouts.STUCK:
            raise InputError("the graph has a cycle of epsilon arcs whose cost is negative")
        if not trellis.progress[ACTIVE]:
            return None
        return self._best(trellis, rival_beam, lattice_beam)

    def _best(self, trellis: Trellis, rival_beam: float, lattice_beam: float) -> BestPath:
        frames, active, base, count = trellis.progress.tolist()
        costs = trellis.costs[frames % 2, :active]
        finals = self._graph.finals[trellis.states[frames % 2, :active]]
        complete = bool((finals < np.inf).any())
        finals = finals if complete else np.zeros_like(finals)
        totals = costs + finals
        winner = int(totals.argmin())
        entries = np.empty(base + active + 1, np.int32)
        entries = entries[: kernel("viterbi.trace", trellis.history, base + winner, entries)][::-1]
        arcs = self._arcs[trellis.history[entries[1:], 1]]
        words, alignment = (arcs[side][arcs[side] > 0] for side in ("olabel", "ilabel"))
        log_likelihood = trellis.acoustics[entries].sum(dtype=float)
        posterior = Posterior.from_alignment(alignment)
        behind = totals - totals[winner]
        if rival_beam:
            hashes = trellis.hashes[frames % 2, :active]
            at_end = np.column_stack(
                np.broadcast_arrays(base + winner, base + np.arange(active), -1)
            )
            rivals = Rivals(
                np.vstack([trellis.rivals[:count], at_end], dtype=np.int32),
                np.r_[trellis.margins[:count], behind],
                np.r_[trellis.differences[:count], hashes - hashes[winner]],
            )
            history = trellis.history[: base + active]
            posterior = rival_posterior(self._network, history, entries, rivals, rival_beam)
        lattice = None
        if lattice_beam:
            lattice = lattice_of(trellis, self._arcs, behind, finals, lattice_beam)
        return BestPath(
            words, alignment, log_likelihood, complete, totals[winner], posterior, lattice
        )


def align(model: Model, graph: Graph, features: Array, beams: Sequence[Beam]) -> BestPath | None:
    """The first complete path that one of the beams finds."""
    search = Search(model, graph)
    for beam in beams:
        if (path := search(model, features, beam)) is not None and path.complete:
            return path
    return None
