"""Aligning transcripts, with the defaults of Kaldi's steps/align_si.sh."""

import os
from collections.abc import Sequence

import numpy as np

from ..acoustic.model import Model
from ..kaldi.errors import InputError, located
from ..kaldi.fst import Graph, read_graph
from ..kaldi.reader import Array
from ..kaldi.streams import read_object
from ..kaldi.text import decode, read_lines, read_symbols
from ..kaldi.tree import Tree
from .decoder import Beam, BestPath, align
from .graphs import HmmExpander, Lexicon
from .vocabulary import Vocabulary

BEAMS = (Beam(10.0), Beam(40.0))


def read_lexicon(path: str, model: Model) -> Lexicon:
    """L.fst. Symbols such as #2, which prepare_lang.sh --unk-fst leaves in it, take no frames."""
    graph, table = read_object(path, read_graph), os.path.join(os.path.dirname(path), "phones.txt")
    labels = graph.arcs["ilabel"]
    if os.path.exists(table):
        marks = np.isin(labels, [n for name, n in read_symbols(table).items() if name[0] == "#"])
    else:
        marks = labels > max(model.hmms().topology.hmm_of_phone)
    arcs = graph.arcs.copy()
    arcs["ilabel"][marks & ~np.isin(labels, model.phone_of_id)] = 0
    return Lexicon(graph._replace(arcs=arcs))


class Aligner:
    def __init__(
        self, lexicon: Lexicon, expander: HmmExpander, vocabulary: Vocabulary, oov: int, name: str
    ) -> None:
        self._lexicon, self._expand, self._oov, self._name = lexicon, expander, oov, name
        self.vocabulary = vocabulary

    @classmethod
    def of_lang(cls, lang: str, tree: Tree, model: Model) -> "Aligner":
        vocabulary = Vocabulary.load(f"{lang}/words.txt")
        lines = read_lines(f"{lang}/oov.txt") if os.path.exists(f"{lang}/oov.txt") else []
        oov = decode(lines[0][1]) if lines else None
        if oov is not None and oov not in vocabulary.numbers:
            raise InputError(f"{vocabulary.name} has no word {oov}, which {lang}/oov.txt names")
        lexicon, expander = (
            read_lexicon(f"{lang}/L.fst", model),
            HmmExpander(tree, model.hmms(), 1.0, 0.1),
        )
        number = -1 if oov is None else vocabulary.numbers[oov]
        return cls(lexicon, expander, vocabulary, number, f"{lang}/L.fst with {model.name}")

    def graph(self, words: Sequence[str]) -> Graph | None:
        """None if the lexicon cannot spell the words."""
        table = self.vocabulary
        phones = self._lexicon.spell([table.numbers.get(table.recase(w), self._oov) for w in words])
        if not (phones.finals < np.inf).any():
            return None
        with located(self._name):
            return self._expand(phones)

    def __call__(self, model: Model, features: Array, graph: Graph | None) -> BestPath | None:
        return None if graph is None else align(model, graph, features, BEAMS)
