"""Viterbi search through a graph, by Kaldi's FasterDecoder."""

from collections.abc import Sequence
from typing import NamedTuple

import kaldi_decoder
import kaldifst
import numpy as np

from ..acoustic.likelihood import Scorer
from ..acoustic.model import Model
from ..kaldi.fst import Graph, to_openfst
from ..kaldi.reader import Array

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


class Search:
    """One graph of transition-ids, to be searched with `model` or any adaptation of it.

    The decoder gets a copy whose input labels are columns of the likelihood matrix and whose
    output labels number the arcs: no matrix by transition-id is built, and the path names its
    own arcs.
    """

    def __init__(self, model: Model, graph: Graph) -> None:
        self._arcs = graph.arcs
        emitting = graph.arcs["ilabel"] > 0
        ids = graph.arcs["ilabel"][emitting]
        model.check_ids(ids)
        used = np.zeros(model.num_pdfs, bool)
        used[model.pdf_of_id[ids]] = True
        self._column_of_id = (np.cumsum(used) - 1)[model.pdf_of_id]
        self.scorer = Scorer(model.gmms.starts, np.flatnonzero(used))
        arcs = graph.arcs.copy()
        arcs["ilabel"][emitting] = self._column_of_id[ids] + 1
        arcs["olabel"] = np.arange(1, len(arcs) + 1)
        self._fst = to_openfst(graph._replace(arcs=arcs))

    def __call__(self, log_likelihoods: Array, beam: Beam) -> BestPath | None:
        """`log_likelihoods` are from `self.scorer`. None when no path survives."""
        if not log_likelihoods.size:
            return None
        options = kaldi_decoder.FasterDecoderOptions(
            beam.beam, beam.max_active, min(beam.min_active, beam.max_active - 1)
        )
        decoder = kaldi_decoder.FasterDecoder(self._fst, options)
        scaled = np.multiply(log_likelihoods, np.float32(beam.acoustic_scale), order="C")
        decodable = kaldi_decoder.DecodableCtc(scaled)
        decoder.decode(decodable)
        found, path = decoder.get_best_path()
        if not found:
            return None
        arcs = self._arcs[np.array(kaldifst.get_linear_symbol_sequence(path)[2], int) - 1]
        words, alignment = (arcs[side][arcs[side] > 0] for side in ("olabel", "ilabel"))
        scores = log_likelihoods[np.arange(len(alignment)), self._column_of_id[alignment]]
        return BestPath(words, alignment, scores.sum(dtype=float), decoder.reached_final())


def align(
    model: Model, parameters: Array, graph: Graph, features: Array, beams: Sequence[Beam]
) -> BestPath | None:
    """The first complete path that one of the beams finds, under natural `parameters`."""
    search = Search(model, graph)
    scores = search.scorer(search.scorer.arrange(parameters), features)
    for beam in beams:
        if (path := search(scores, beam)) is not None and path.complete:
            return path
    return None
