"""Forced alignment of one utterance: its transcript's graph, and the search through it."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..acoustic.model import Model
from ..kaldi.errors import InputError, located
from ..kaldi.fst import Arc, Graph
from ..kaldi.gmm import Gmms
from ..kaldi.lattice import Lattice
from ..kaldi.reader import Array
from ..kaldi.sequences import Posterior
from ..kaldi.text import decode, read_lines, read_numbers
from ..kaldi.tree import Tree
from ..native.decoder import Decoder
from .decoder import Beam
from .filler import Filler
from .graphs import HmmExpander
from .lexicon import ANY_SPEECH, UNKNOWN_WORD, WORD_START, Departures, Lexicon, Slot
from .vocabulary import Vocabulary
from .written import Token


class Scales(NamedTuple):
    """Kaldi's --scale-opts, with the defaults of its alignment scripts."""

    transition_scale: float = 1.0
    acoustic_scale: float = 0.1
    self_loop_scale: float = 0.1


class TranscriptGraph(NamedTuple):
    graph: Graph  # With no transition costs. An output label is a place in `words`.
    words: Array | None  # Word ids. None where the output labels are word ids themselves.


class Alignment(NamedTuple):
    ids: Array  # (T,) transition-ids.
    variants: Array  # (T,): of each frame's phone, as lexicon.py numbers them.
    log_likelihoods: Array  # (T,): of each frame under its pdf.
    labels: Array  # The graph's output labels along the path.
    is_retry: bool  # Whether the first beam failed.
    lattice: Lattice | None = None  # With transition-ids and word ids, as Kaldi's.

    @property
    def is_noise(self) -> Array:
        """(T,) mask of the frames of unknown words and of the filler."""
        return self.variants % WORD_START > 0

    @property
    def posterior(self) -> Posterior:
        """The labels to learn from."""
        return Posterior.from_alignment(self.ids).at(~self.is_noise)


class Aligner:
    def __init__(
        self, lang: str, tree: Tree, model: Model, silence_phones: tuple[int, ...], scales: Scales
    ) -> None:
        self.vocabulary, self.scales = Vocabulary.load(f"{lang}/words.txt"), scales
        self._lang, self._model, self._silence_phones = lang, model, silence_phones
        self._breaks = tree.width - 1 - tree.centre
        self._expand = HmmExpander(tree, model.hmms(), scales[0], scales.self_loop_scale)
        lines = read_lines(f"{lang}/oov.txt") if os.path.exists(f"{lang}/oov.txt") else []
        oov = decode(lines[0][1]) if lines else None
        if oov is not None and oov not in self.vocabulary.numbers:
            raise InputError(
                f"{self.vocabulary.name} has no word {oov}, which {lang}/oov.txt names"
            )
        self.oov = -1 if oov is None else self.vocabulary.numbers[oov]
        path = f"{lang}/phones/optional_silence.csl"
        self.optional_silence = read_numbers(path) if os.path.exists(path) else silence_phones[:1]
        # The pdfs of the model's transition-ids, and then of each variant of them.
        filler = np.full(model.hmms().num_ids, model.num_pdfs)
        pdfs = np.r_[model.pdf_of_id[1:], model.pdf_of_id[1:], filler]
        self._pdf_of_id = np.r_[0, pdfs, pdfs]

    @cached_property
    def _lexicon(self) -> Lexicon:
        return Lexicon.load(f"{self._lang}/L.fst", self._model)

    @cached_property
    def filler(self) -> Filler:
        return Filler(self._model, self._silence_phones)

    @cached_property
    def _noise_phone(self) -> int:
        """The OOV word's phone, or else the optional silence."""
        arcs = self._lexicon.spell([self.oov]).arcs
        phones = arcs["ilabel"][(arcs["olabel"] > 0) & (arcs["ilabel"] > 0)]
        return int([*phones, *self.optional_silence][0])

    @cached_property
    def _variants(self) -> tuple[int, ...]:
        """An unknown word gets the filler if the lang has only silence for it."""
        own, silence = map(
            self._model.gaussians_of_phones, ([self._noise_phone], self.optional_silence)
        )
        return (ANY_SPEECH,) if (own & silence).any() else (UNKNOWN_WORD,)

    def graph(self, tokens: Sequence[Token], is_rough: bool = False) -> TranscriptGraph | None:
        """None if the lexicon cannot spell the words.

        The graph of a rough transcript may skip words, and may take other speech for the filler.
        Its last output label stands for that.
        """
        words = [self.vocabulary.numbers[t.word] if t.word else self.oov for t in tokens]
        slots = [
            Slot(word, word == self.oov, token.is_optional)
            for word, token in zip(words, tokens, strict=True)
        ]
        variants = self._variants if self.oov in words else ()
        rough = None
        if is_rough:
            variants = tuple({*variants, ANY_SPEECH})
            rough = Departures(self._noise_phone, self._breaks)
        phones = self._lexicon.spell_slots(slots, variants, rough)
        if not (phones.finals < np.inf).any():
            return None
        with located(f"{self._lang}/L.fst with {self._model.name}"):
            return TranscriptGraph(self._expand.expand(phones), np.array([0, *words, self.oov]))

    def for_kaldi(self, transcript: TranscriptGraph, with_transitions: bool) -> Graph:
        """With transition-ids and word ids, as in fsts.JOB.gz."""
        graph = transcript.graph
        graph = self._expand.with_transition_costs(graph) if with_transitions else graph
        return graph.relabelled(**self._kaldis_labels(graph.arcs, transcript))

    def _kaldis_labels(self, arcs: Array, transcript: TranscriptGraph) -> dict[str, Array]:
        words = arcs["olabel"] if transcript.words is None else transcript.words[arcs["olabel"]]
        return {"ilabel": self._expand.plain_ids(arcs["ilabel"]), "olabel": words}

    def gaussians(
        self, model: Model, graphs: Iterable[TranscriptGraph] | None, boost: float = 1.0
    ) -> Gmms:
        """What `search` takes for these graphs, or for any. `boost` is as in gmm-boost-silence."""
        pdfs = (self._pdf_of_id[own.graph.arcs["ilabel"]].max() for own in graphs or ())
        gmms = (
            self.filler.added_to(model) if graphs is None or model.num_pdfs in pdfs else model.gmms
        )
        if boost == 1:
            return gmms
        weights = gmms.weights.copy()
        weights[np.flatnonzero(model.gaussians_of_phones(self.optional_silence))] *= boost
        return replace(gmms, weights=weights, relative=gmms)

    def search(
        self,
        gmms: Gmms,
        features: Array,
        transcript: TranscriptGraph,
        beams: Sequence[Beam],
        careful: bool = False,
        lattice_beam: float = 0.0,
    ) -> Alignment | None:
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
            scores = -lattice.acoustic_costs[found.path][arcs["ilabel"] > 0]
            return Alignment(
                plain,
                (ids - plain) // self._model.hmms().num_ids,
                scores,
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
