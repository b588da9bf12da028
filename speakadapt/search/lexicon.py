"""Spelling a transcript in phones, by the lexicon L.fst."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..acoustic.model import Model
from ..kaldi.errors import InputError
from ..kaldi.fst import Arc, Graph, read_graph
from ..kaldi.streams import read_object
from ..kaldi.text import read_symbols
from .graphs import BREAK, VARIANT

# Variants of a phone. The OOV word's phone keeps its own pdfs in the first, and has the filler's in
# the second. WORD_START is added to the variant of a word's first phone.
UNKNOWN_WORD, ANY_SPEECH, WORD_START = 1, 2, 3

# Graph costs, at an acoustic scale of 0.1. In noise a quiet word can fit silence better than its
# own phones, so skipping it must not be cheap.
_DEPARTURE_COST = 18.0  # Of leaving a rough transcript's text once.
_SKIPPED_WORD_COST = 2.0
_OPTIONAL_COST = 0.7  # Of taking a word such as [noise].

_Arcs = list[tuple[int, int, float, int]]


class Slot(NamedTuple):
    """A word of a transcript."""

    word: int
    is_unknown: bool = False  # Then `word` is the OOV word.
    is_optional: bool = False


class Departures(NamedTuple):
    """How a path may leave a rough transcript, to skip words or to take speech for the filler."""

    filler_phone: int
    breaks: int  # So many BREAK labels end a phone's context.


class Lexicon:
    """L.fst, indexed so that a transcript touches only its own words' arcs."""

    def __init__(self, graph: Graph) -> None:
        if (highest := graph.arcs["ilabel"].max(initial=0)) >= VARIANT:
            raise InputError(f"the lexicon's FST is corrupt: it has a phone numbered {highest}")
        self._graph = graph
        self._index: dict[int, dict[int, _Arcs]] = {}

    @classmethod
    def load(cls, path: str, model: Model) -> "Lexicon":
        """Symbols such as #2, which prepare_lang.sh --unk-fst leaves in L.fst, take no frames."""
        graph, table = read_object(path, read_graph), Path(path).with_name("phones.txt")
        labels = graph.arcs["ilabel"]
        if table.exists():
            marks = np.isin(labels, [n for p, n in read_symbols(str(table)).items() if p[0] == "#"])
        else:
            marks = labels > max(model.hmms().topology.hmm_of_phone)
        return cls(graph.relabelled(ilabel=labels * ~(marks & ~np.isin(labels, model.phone_of_id))))

    def leaving(self, state: int) -> dict[int, _Arcs]:
        """The state's arcs, by their word."""
        if state not in self._index:
            by_word = defaultdict(list)
            for arc in self._graph.leaving(state).tolist():
                by_word[arc[1]].append(arc)
            self._index[state] = by_word
        return self._index[state]

    def spell(self, words: Sequence[int]) -> Graph:
        """The phone graph of a transcript: the lexicon composed with it."""
        graph = self.spell_slots([Slot(word) for word in words])
        labels = np.array([0, *words])[graph.arcs["olabel"]]
        return graph.relabelled(ilabel=graph.arcs["ilabel"] % VARIANT, olabel=labels)

    def spell_slots(
        self, slots: Sequence[Slot], variants: Sequence[int] = (), rough: Departures | None = None
    ) -> Graph:
        """As `spell`, but an output label is a slot's number, counted from 1.

        An unknown word's phone has these `variants`. In a `rough` transcript, the filler's output
        label follows the last slot's.
        """
        start, finals = self._graph.start, dict[int, float]()
        numbers: dict[tuple[int, int], int] = {(start, 0): 0}
        pending, arcs = list(numbers), list[Arc]()

        def add(target: tuple[int, int], phone: int, label: int, cost: float) -> None:
            if target not in numbers:
                numbers[target] = len(numbers)
                pending.append(target)
            arcs.append((numbers[source], numbers[target], phone, label, cost))

        def add_departures(state: int, done: int, rough: Departures) -> None:
            """The states from -1 down to `gap` lead out of the text."""
            gap = -1 - rough.breaks
            if state > gap:
                add((state - 1, done), BREAK, 0, 0.0)
                return
            filler = rough.filler_phone + (ANY_SPEECH + WORD_START) * VARIANT
            add((start, done), 0, 0, 0.0)
            add((-1, done), filler, len(slots) + 1, 0.0)
            if done < len(slots):
                add((gap, done + 1), 0, 0, _SKIPPED_WORD_COST)

        while pending:
            state, done = source = pending.pop()  # A state of L.fst, and the slots that are read.
            if rough and state < 0:
                add_departures(state, done, rough)
                continue
            leaving, final = self.leaving(state), float(self._graph.finals[state])
            is_between_words = final < np.inf
            for phone, _, cost, following in leaving.get(0, ()):
                add((following, done), phone, 0, cost)
            if rough and is_between_words:
                add((-1, done), 0, 0, _DEPARTURE_COST)
            if done == len(slots):
                if is_between_words:
                    finals[numbers[source]] = final
                continue
            word, is_unknown, is_optional = slots[done]
            for phone, _, cost, following in leaving.get(word, ()) if word else ():
                for variant in variants if is_unknown and phone and variants else (0,):
                    label = phone and phone + (variant + WORD_START) * VARIANT
                    add((following, done + 1), label, done + 1, cost + _OPTIONAL_COST * is_optional)
            if is_optional and is_between_words:
                add((state, done + 1), 0, 0, 0.0)
        return Graph.from_arcs(arcs, finals)
