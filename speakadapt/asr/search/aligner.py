"""Forced alignment of one utterance: its transcript's graph, and the search through it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...adaptation.gmm.model import Model
from ...kaldi.arrays import Array
from ...kaldi.errors import located
from ...kaldi.fst import Arc, Graph
from ...kaldi.gmm import Gmms
from ...kaldi.lattice import Lattice
from ...kaldi.sequences import Posterior
from ...kaldi.tree import Tree
from ...native.decoder import Decoder
from ..frontend.activity import runs_of
from ..lang.spelling import WORD_START, Departures, Lexicon, Slot, Unknown
from .decoder import Beam
from .graphs import HmmExpander


class Scales(NamedTuple):
    """Kaldi's --scale-opts, with the defaults of its alignment scripts."""

    transition_scale: float = 1.0
    acoustic_scale: float = 0.1
    self_loop_scale: float = 0.1


class TranscriptGraph(NamedTuple):
    graph: Graph  # With no transition costs. An output label is a place in `words`.
    words: Array | None  # Word ids. None where the output labels are word ids themselves.


class ForcedPath(NamedTuple):
    ids: Array  # (T,) transition-ids.
    variants: Array  # (T,): of each frame's phone, as spelling.py numbers them.
    log_likelihood: float
    labels: Array  # The graph's output labels along the path.
    is_retry: bool  # Whether the first beam failed.
    lattice: Lattice | None = None  # With transition-ids and word ids, as Kaldi's.

    @property
    def is_noise(self) -> Array:
        """(T,) mask of the frames of unknown words and of the filler."""
        return self.variants % WORD_START > 0

    @property
    def longest_unknown(self) -> int:
        """The length in frames of the longest unknown word or stretch of filler."""
        return int(np.diff(runs_of(self.is_noise)).max(initial=0))

    @property
    def posterior(self) -> Posterior:
        """The labels to learn from."""
        return Posterior.from_alignment(self.ids).at(~self.is_noise)


class Aligner:
    """Builds and searches transcripts' graphs. Each search may have its own adapted Gaussians."""

    def __init__(self, model: Model, tree: Tree, scales: Scales) -> None:
        self._name, self._num_ids, self.scales = model.name, model.hmms().num_ids, scales
        self.breaks = tree.width - 1 - tree.centre  # The phones of right context.
        self._expand = HmmExpander(tree, model.hmms(), scales[0], scales.self_loop_scale)
        # The pdfs of the model's transition-ids, and then of each variant of them.
        self._filler_pdf = model.num_pdfs
        pdfs = np.r_[model.pdf_of_id[1:], model.pdf_of_id[1:], [self._filler_pdf] * self._num_ids]
        self._pdf_of_id = np.r_[0, pdfs, pdfs].astype(np.int32)

    def graph(
        self,
        lexicon: Lexicon,
        slots: Sequence[Slot],
        unknown: Unknown | None = None,
        rough: Departures | None = None,
    ) -> TranscriptGraph | None:
        """A transcript's graph, or None if the lexicon cannot spell its words.

        The graph of a `rough` transcript may skip words, and may take other speech for the filler.
        Its last output label stands for that.
        """
        unknown = unknown or Unknown()
        phones = lexicon.spell(slots, unknown, rough)
        if not (phones.finals < np.inf).any():
            return None
        words = np.array([0, *(slot.word or unknown.word for slot in slots), unknown.word])
        with located(f"{lexicon.name} with {self._name}"):
            return TranscriptGraph(self._expand.expand(phones), words)

    def has_filler(self, transcript: TranscriptGraph) -> bool:
        """Whether the graph's search needs Gaussians with the filler as their last pdf."""
        return self._filler_pdf in self._pdf_of_id[transcript.graph.arcs["ilabel"]]

    def for_kaldi(self, transcript: TranscriptGraph, with_transitions: bool) -> Graph:
        """The graph with transition-ids and word ids, as in fsts.JOB.gz."""
        graph = transcript.graph
        graph = self._expand.with_transition_costs(graph) if with_transitions else graph
        return graph.relabelled(**self._kaldis_labels(graph.arcs, transcript))

    def _kaldis_labels(self, arcs: Array, transcript: TranscriptGraph) -> dict[str, Array]:
        words = arcs["olabel"] if transcript.words is None else transcript.words[arcs["olabel"]]
        return {"ilabel": self._expand.plain_ids(arcs["ilabel"]), "olabel": words}

    def search(
        self,
        gmms: Gmms,
        features: Array,
        transcript: TranscriptGraph,
        beams: Sequence[Beam],
        careful: bool = False,
        lattice_beam: float = 0.0,
    ) -> ForcedPath | None:
        """The first complete path that one of the beams finds. `careful` is as in Kaldi."""
        graph = self._expand.with_transition_costs(transcript.graph)
        pdf_of_id = self._pdf_of_id.clip(max=len(gmms.starts) - 2)
        decode = Decoder(_with_dead_end(graph) if careful else graph, pdf_of_id)
        for number, beam in enumerate(beams):
            beam = beam._replace(acoustic_scale=self.scales.acoustic_scale)
            found = decode(
                gmms, features, **beam._asdict(), lattice_beam=lattice_beam, best_links_only=True
            )
            if found is None or not found.reached_final:
                continue
            lattice, arcs = found.lattice, found.lattice.arcs[found.path]
            ids, labels = (arcs[side][arcs[side] > 0] for side in ("ilabel", "olabel"))
            for side, values in self._kaldis_labels(lattice.arcs, transcript).items():
                lattice.arcs[side] = values
            plain = self._expand.plain_ids(ids)
            return ForcedPath(
                plain,
                (ids - plain) // self._num_ids,
                -lattice.acoustic_costs[found.path].sum(dtype=float),
                labels,
                number > 0,
                lattice if lattice_beam else None,
            )
        return None


def _with_dead_end(graph: Graph) -> Graph:
    """The graph, and then a copy of it with no final state, as for gmm-align-compiled --careful.

    A path that uses up the words too soon runs on into the copy, and so the alignment fails.
    """
    size, ends = len(graph.finals), np.flatnonzero(graph.finals < np.inf).tolist()
    sources = np.repeat(np.arange(size), np.diff(graph.starts)).tolist()
    arcs: list[Arc] = [(0, 1 + graph.start, 0, 0, 0.0)]
    for shift in (1, 1 + size):
        arcs += [
            (source + shift, target + shift, ilabel, olabel, cost)
            for source, (ilabel, olabel, cost, target) in zip(
                sources, graph.arcs.tolist(), strict=True
            )
        ]
    arcs += [(1 + end, 1 + size + graph.start, 0, 0, graph.finals[end]) for end in ends]
    return Graph.from_arcs(arcs, {1 + end: float(graph.finals[end]) for end in ends})
