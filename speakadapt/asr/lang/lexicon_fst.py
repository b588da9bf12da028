"""Making L.fst, with the silence model of Chen et al. (Interspeech 2015) that Kaldi and MFA use."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...kaldi.fst import Arc, Graph, arc_table

_NO_SILENCE, _SILENCE = 1, 2  # The states between words, by what came last.


class Spelling(NamedTuple):
    word: int
    phones: tuple[int, ...]
    probabilities: tuple[float, ...] = ()  # As in a line of lexiconp_silprob.txt.


class SilenceModel(NamedTuple):
    phone: int
    probability: float = 0.5  # After a word that has no probability of its own.
    initial_probability: float = 0.5
    final_corrections: tuple[float, float] = (1.0, 1.0)  # After silence, and after none.


def _cost(probability: float) -> float:
    return -math.log(max(probability, 1e-10))


def disambiguation_numbers(spellings: Sequence[Spelling]) -> list[int]:
    """The n of the #n that ends each spelling that is another's too, or begins one; else 0."""
    counts = Counter(spelling.phones for spelling in spellings)
    ordered = sorted(counts)
    prefixes = {first for first, second in pairwise(ordered) if second[: len(first)] == first}
    used: Counter[tuple[int, ...]] = Counter()
    numbers = []
    for _, phones, _ in spellings:
        used[phones] += counts[phones] > 1 or phones in prefixes
        numbers.append(used[phones])
    return numbers


def lexicon_graph(
    spellings: Sequence[Spelling], silence: SilenceModel, backoff: tuple[int, int] | None = None
) -> Graph:
    """L.fst or, given the `backoff` symbol #0 as a phone and as a word, L_disambig.fst."""
    marks = disambiguation_numbers(spellings) if backoff else [0] * len(spellings)
    no_silence = backoff[0] + max(marks, default=0) + 1 if backoff else 0

    def pause(state: int, probability: float) -> Iterator[Arc]:
        yield state, _NO_SILENCE, no_silence, 0, _cost(1 - probability)
        yield state, _SILENCE, silence.phone, 0, _cost(probability)

    def arcs() -> Iterator[Arc]:
        yield from pause(0, silence.initial_probability)
        yield from ((state, state, *backoff, 0.0) for state in (_NO_SILENCE, _SILENCE) if backoff)
        state = 2
        for (word, phones, given), mark in zip(spellings, marks, strict=True):
            probability, after, *before = (
                *given,
                *(1.0, silence.probability, 1.0, 1.0)[len(given) :],
            )
            state += 1
            for source, factor in zip((_SILENCE, _NO_SILENCE), before, strict=True):
                yield source, state, phones[0], word, _cost(max(probability, 0.01) * (factor or 1))
            for phone in (*phones[1:], *([backoff[0] + mark] if backoff and mark else [])):
                yield state, state + 1, phone, 0, 0.0
                state += 1
            yield from pause(state, after or silence.probability)

    table = arc_table(arcs())
    finals = dict(zip((_SILENCE, _NO_SILENCE), map(_cost, silence.final_corrections), strict=True))
    return Graph.from_arcs(table[np.argsort(table[:, 3], kind="stable")], finals)
