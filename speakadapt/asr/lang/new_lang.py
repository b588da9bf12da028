"""The lang of a new monophone system, whose phones are simply those of its lexicon."""

from collections.abc import Mapping

import numpy as np

from ...kaldi.fst import Graph
from ...kaldi.text import encode
from ...kaldi.transitions import NO_PDF, HmmState, Topology
from .builder import LexiconLang
from .lexicons import Pronunciation, read_pronunciations
from .phones import PhoneSet

SILENCE, SILENCE_ID, UNKNOWN = "SIL", 1, "<UNK>"
Entry = tuple[str, ...]  # A word, then its phones.


def read_lexicon(path: str) -> list[Entry]:
    return [(entry.word, *entry.phones) for entry in read_pronunciations(path)]


def new_lang(lexicon: list[Entry], name: str = "the lexicon") -> LexiconLang:
    """A lang in the lexicon's own phones, each of which has three states in a row."""
    spoken = {phone for entry in lexicon for phone in entry[1:]} - {SILENCE}
    numbers = {p: n for n, p in enumerate([SILENCE, *sorted(spoken, key=encode)], SILENCE_ID)}
    hmm = [HmmState(s, s, ((s, 0.75), (s + 1, 0.25))) for s in range(3)]
    topology = Topology([[*hmm, HmmState(NO_PDF, NO_PDF, ())]], dict.fromkeys(numbers.values(), 0))
    entries = [Pronunciation(e[0], e[1:]) for e in dict.fromkeys([*lexicon, (UNKNOWN, SILENCE)])]
    return LexiconLang(PhoneSet(numbers, topology, (SILENCE,), SILENCE, {}), entries, UNKNOWN, name)


def word_loop(lang: LexiconLang, costs: Mapping[int, float]) -> Graph:
    """The phone graph of a unigram, which has `costs` for its words and for the end (0)."""
    graph, table = lang.lexicon(costs.keys() - {0}).graph, np.zeros(1 + max(costs))
    table[list(costs)] = list(costs.values())
    end, table[0] = table[0], 0
    graph = graph.relabelled(cost=graph.arcs["cost"] + table[graph.arcs["olabel"]])
    return graph._replace(finals=graph.finals + np.float32(end))
