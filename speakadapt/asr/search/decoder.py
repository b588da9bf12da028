"""Viterbi beam search through a graph, giving the best path and a lattice."""

from typing import NamedTuple

import numpy as np

from ...adaptation.gmm.model import Model
from ...kaldi.arrays import Array
from ...kaldi.fst import Graph
from ...kaldi.lattice import Lattice
from ...kaldi.sequences import Posterior
from ...native.decoder import Decoder
from ...native.lattice import arc_posteriors
from .posteriors import frame_posteriors, word_confidences

UNLIMITED = 2**31 - 1
_NONE = np.zeros(0, np.int32)


class Beam(NamedTuple):
    """Pruning and scaling, with gmm-decode-faster's meanings and defaults."""

    beam: float = 16.0
    max_active: int = UNLIMITED
    min_active: int = 20
    acoustic_scale: float = 0.1
    look_ahead: float = 0.0  # In frames, for the choice of the max_active tokens. Kaldi has none.


BEAM = Beam(13.0, 7000, 200, 0.083333)  # As in Kaldi's steps/decode.sh.
LATTICE_BEAM = 6.0


class BestPath(NamedTuple):
    words: Array
    alignment: Array
    log_likelihood: float  # Acoustic, unscaled.
    complete: bool  # Whether it ends in a final state.
    cost: float  # The graph's, less the scaled log-likelihood.
    posterior: Posterior  # The lattice's, if one was asked for, and else the alignment.
    lattice: Lattice | None = None
    arcs: Array = _NONE  # The path's own, in the lattice.
    acoustic_scale: float = 0.0  # Of the search that made the lattice.

    @property
    def confidences(self) -> Array:
        """Of each word, from the lattice."""
        assert self.lattice is not None
        return word_confidences(self.lattice, self.arcs, self.acoustic_scale)

    def thinned(self) -> "BestPath":
        """With about one alignment of each sentence in its lattice, which then determinises fast.

        About 2% of the hundred best sentences are lost.
        """
        if self.lattice is None:
            return self
        kept = arc_posteriors(self.lattice, self.acoustic_scale) > 0
        kept[self.arcs] = True
        return self._replace(
            lattice=self.lattice.with_arcs(kept), arcs=np.cumsum(kept)[self.arcs] - 1
        )

    def without_lattice(self) -> "BestPath":
        return self._replace(lattice=None, arcs=_NONE)


NO_SPEECH = BestPath(_NONE, _NONE, 0.0, True, 0.0, Posterior.from_alignment(_NONE))


class Search:
    """One graph of transition-ids, to be searched with `model` or any adaptation of it."""

    def __init__(self, model: Model, graph: Graph) -> None:
        model.check_ids(np.array([graph.arcs["ilabel"].max(initial=1)]))
        self._decode = Decoder(graph, model.pdf_of_id)

    def __call__(
        self, model: Model, features: Array, beam: Beam, lattice_beam: float = 0.0
    ) -> BestPath | None:
        """The best path, if one survives. Its lattice holds every path within `lattice_beam`."""
        if not len(features):
            return None
        beam = beam._replace(min_active=min(beam.min_active, beam.max_active - 1))
        found = self._decode(model.gmms, features, **beam._asdict(), lattice_beam=lattice_beam)
        if found is None:
            return None
        lattice, arcs = found.lattice, found.lattice.arcs[found.path]
        words, alignment = (arcs[side][arcs[side] > 0] for side in ("olabel", "ilabel"))
        log_likelihood = -lattice.acoustic_costs[found.path].sum(dtype=float)
        posterior = Posterior.from_alignment(alignment)
        best = BestPath(
            words, alignment, log_likelihood, found.reached_final, found.cost, posterior
        )
        if not lattice_beam:
            return best
        return best._replace(
            posterior=frame_posteriors(lattice, beam.acoustic_scale),
            lattice=lattice,
            arcs=found.path,
            acoustic_scale=beam.acoustic_scale,
        )


def rescore(
    model: Model, features: Array, earlier: BestPath, beam: Beam, lattice_beam: float
) -> BestPath | None:
    """The best path in an earlier pass's lattice, as gmm-rescore-lattice would leave it."""
    assert earlier.lattice is not None
    search = Search(model, earlier.lattice.without_acoustics())
    path = search(model, features, Beam(np.inf, acoustic_scale=beam.acoustic_scale), lattice_beam)
    return None if path is None else path._replace(complete=earlier.complete)
