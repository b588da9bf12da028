"""Spelling a transcript in phones, by the lexicon L.fst."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...adaptation.gmm.model import Model
from ...kaldi.errors import InputError
from ...kaldi.fst import Arc, Graph, read_graph
from ...kaldi.streams import read_object
from ...kaldi.text import read_symbols

# Labels of a phone graph beyond the phones themselves:
BREAK = -1  # Ends the phonetic context, as the end of an utterance does.
VARIANT = 1 << 24  # The phone p + k * VARIANT is p, with k * num_ids added to its transition-ids.
# Variants of a phone. The OOV word's phone keeps its own pdfs in the first, and has the filler's in
# the second. WORD_START is added to the variant of a word's first phone.
UNKNOWN_WORD, ANY_SPEECH, WORD_START = 1, 2, 3

_Arcs = list[tuple[int, int, float, int]]


class Slot(NamedTuple):
    """A place in a transcript. A path may take its word, the OOV word, or nothing."""

    word: int  # 0 if the lexicon has none for it.
    may_be_unknown: bool = False
    is_optional: bool = False
    cost: float = 0.0  # Of taking either word.


class Unknown(NamedTuple):
    """The OOV word, and the variants that its phone may have."""

    word: int = -1
    variants: tuple[int, ...] = ()


class Departures(NamedTuple):
    """How a path may leave a rough transcript, to skip words or to take speech for the filler."""

    filler_phone: int
    breaks: int  # So many BREAK labels end a phone's context.
    costs: Sequence[float]  # Of leaving the text before each slot, and after the last.
    skip_cost: float  # Of each word that is then skipped. Any cost may be infinite.


class Lexicon:
    """L.fst, indexed so that a transcript touches only its own words' arcs."""

    def __init__(self, graph: Graph, name: str = "the lexicon") -> None:
        if (highest := graph.arcs["ilabel"].max(initial=0)) >= VARIANT:
            raise InputError(f"the lexicon's FST is corrupt: it has a phone numbered {highest}")
        self.graph, self.name = graph, name
        self._index: dict[int, dict[int, _Arcs]] = {}

    @classmethod
    def load(cls, path: str, model: Model) -> "Lexicon":
        """Read L.fst. Symbols such as #2, from prepare_lang.sh --unk-fst, take no frames."""
        graph, table = read_object(path, read_graph), Path(path).with_name("phones.txt")
        labels = graph.arcs["ilabel"]
        if table.exists():
            marks = np.isin(labels, [n for p, n in read_symbols(str(table)).items() if p[0] == "#"])
        else:
            marks = labels > max(model.hmms().topology.hmm_of_phone)
        return cls(
            graph.relabelled(ilabel=labels * ~(marks & ~np.isin(labels, model.phone_of_id))), path
        )

    def leaving(self, state: int) -> dict[int, _Arcs]:
        """The state's arcs, by their word."""
        if state not in self._index:
            by_word = defaultdict(list)
            for arc in self.graph.leaving(state).tolist():
                by_word[arc[1]].append(arc)
            self._index[state] = by_word
        return self._index[state]

    def first_phones(self, word: int) -> list[int]:
        arcs = self.graph.arcs
        phones: list[int] = arcs["ilabel"][(arcs["olabel"] == word) & (arcs["ilabel"] > 0)].tolist()
        return phones

    def spell(self, slots: Sequence[Slot], unknown: Unknown, rough: Departures | None) -> Graph:
        """The phone graph of a transcript: the lexicon composed with it.

        An output label is a slot's number, counted from 1. In a `rough` transcript, the filler's
        output label follows the last slot's.
        """
        start, finals = self.graph.start, dict[int, float]()
        numbers: dict[tuple[int, int], int] = {(start, 0): 0}
        pending, arcs = list(numbers), list[Arc]()

        def add(target: tuple[int, int], phone: int, label: int, cost: float) -> None:
            if target not in numbers:
                numbers[target] = len(numbers)
                pending.append(target)
            arcs.append((numbers[source], numbers[target], phone, label, cost))

        def add_departures(state: int, done: int, rough: Departures) -> None:
            """Negative states flush triphone context before a skip or filler arc."""
            gap = -1 - rough.breaks
            if state > gap:
                add((state - 1, done), BREAK, 0, 0.0)
                return
            filler = rough.filler_phone + (ANY_SPEECH + WORD_START) * VARIANT
            add((start, done), 0, 0, 0.0)
            add((-1, done), filler, len(slots) + 1, 0.0)
            if done < len(slots) and rough.skip_cost < np.inf:
                add((gap, done + 1), 0, 0, rough.skip_cost)

        while pending:
            state, done = source = pending.pop()  # A state of L.fst, and the slots that are read.
            if rough and state < 0:
                add_departures(state, done, rough)
                continue
            leaving, final = self.leaving(state), float(self.graph.finals[state])
            is_between_words = final < np.inf
            for phone, _, cost, following in leaving.get(0, ()):
                add((following, done), phone, 0, cost)
            if rough and is_between_words and rough.costs[done] < np.inf:
                add((-1, done), 0, 0, rough.costs[done])
            if done == len(slots):
                if is_between_words:
                    finals[numbers[source]] = final
                continue
            word, may_be_unknown, is_optional, own_cost = slots[done]
            choices = [(word, 0)] if word else []
            choices += [(unknown.word, variant) for variant in unknown.variants if may_be_unknown]
            for choice, variant in choices:
                for phone, _, cost, following in leaving.get(choice, ()):
                    label = phone and phone + (variant + WORD_START) * VARIANT
                    add((following, done + 1), label, done + 1, cost + own_cost)
            if is_optional and is_between_words:
                add((state, done + 1), 0, 0, 0.0)
        return Graph.from_arcs(arcs, finals)
