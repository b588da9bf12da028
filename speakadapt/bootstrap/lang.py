"""A lang folder: symbols, topology and lexicon, with optional silence between words."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from ..kaldi.fst import Arc, Graph, encode_graph
from ..kaldi.streams import write_file
from ..kaldi.text import encode
from ..kaldi.transitions import NO_PDF, HmmState, Topology, encode_topology
from .corpus import Entry

SILENCE, SILENCE_ID, UNKNOWN = "SIL", 1, "<UNK>"
_HALF = math.log(2)


def _numbered(symbols: list[str]) -> dict[str, int]:
    return {symbol: number for number, symbol in enumerate(["<eps>", *symbols])}


@dataclass
class Lang:
    lexicon: list[Entry]

    @cached_property
    def words(self) -> dict[str, int]:
        return _numbered(sorted({UNKNOWN} | {entry[0] for entry in self.lexicon}, key=encode))

    @cached_property
    def phones(self) -> dict[str, int]:
        spoken = {phone for entry in self.lexicon for phone in entry[1:]} - {SILENCE}
        return _numbered([SILENCE, *sorted(spoken, key=encode)])

    @cached_property
    def spellings(self) -> list[tuple[int, list[int]]]:
        entries = dict.fromkeys([*self.lexicon, (UNKNOWN, SILENCE)])
        return [(self.words[word], [self.phones[p] for p in phones]) for word, *phones in entries]

    @cached_property
    def topology(self) -> Topology:
        """Three states in a row for every phone."""
        hmm = [HmmState(s, s, ((s, 0.75), (s + 1, 0.25))) for s in range(3)]
        return Topology(
            [[*hmm, HmmState(NO_PDF, NO_PDF, ())]], dict.fromkeys(range(1, len(self.phones)), 0)
        )

    def word_loop(self, costs: Mapping[int, float] | None = None) -> Graph:
        """L.fst; or, with `costs` for words and for the end (0), the lexicon under a unigram."""
        arcs: list[Arc] = [(0, 1, 0, 0, _HALF), (0, 1, SILENCE_ID, 0, _HALF)]
        size = 2
        for word, phones in self.spellings:
            if costs is not None and word not in costs:
                continue
            states = [1, *range(size, size + len(phones) - 1), 0]
            size += len(phones) - 1
            arcs.append((1, states[1], phones[0], word, costs[word] if costs else 0.0))
            arcs += [(states[n], states[n + 1], phones[n], 0, 0.0) for n in range(1, len(phones))]
        return Graph.from_arcs(arcs, {1: costs[0] if costs else 0.0})

    def write_symbols(self, folder: str) -> None:
        """The files that a lang folder and a graph folder share."""
        os.makedirs(f"{folder}/phones", exist_ok=True)
        spellings = [(0, [SILENCE_ID]), *self.spellings]
        files = {
            "words.txt": [f"{word} {number}" for word, number in self.words.items()],
            "phones.txt": [f"{phone} {number}" for phone, number in self.phones.items()],
            "phones/silence.csl": [str(SILENCE_ID)],
            "phones/optional_silence.csl": [str(SILENCE_ID)],
            "phones/align_lexicon.int": [" ".join(map(str, [w, w, *p])) for w, p in spellings],
        }
        word_of, phone_of = list(self.words), list(self.phones)
        files["phones/align_lexicon.txt"] = [
            " ".join([word_of[w], word_of[w], *(phone_of[n] for n in p)]) for w, p in spellings
        ]
        for name, lines in files.items():
            write_file(f"{folder}/{name}", encode("\n".join([*lines, ""])))

    def write(self, folder: str) -> None:
        self.write_symbols(folder)
        write_file(f"{folder}/oov.txt", encode(f"{UNKNOWN}\n"))
        write_file(f"{folder}/oov.int", b"%d\n" % self.words[UNKNOWN])
        write_file(f"{folder}/topo", encode_topology(self.topology, binary=False))
        write_file(f"{folder}/L.fst", encode_graph(self.word_loop()))
