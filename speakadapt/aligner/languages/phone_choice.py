"""Letting speech choose, among the candidates for a phone, the one that fits its tokens best."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from ...adaptation.gmm.likelihood import mixture_log_likelihoods
from ...asr.lang.phones import PhoneSet
from ...asr.system.system import System
from ...kaldi.arrays import Array
from .nearest import Candidate
from .remapping import Borrowing, spelt_at

_KAPPA = 0.1  # The weight of a frame.
_DISTANCE_COST = 10.0  # In nats. About five tokens can outweigh a major feature.
_MOST_TOKENS = 10  # Of one phone from one speaker.


class PhoneChoice:
    """A token is scored by the mixture of a candidate's states, so that it needs no new search."""

    def __init__(
        self,
        source: System,
        phones: PhoneSet,
        first: Borrowing,
        candidates: Mapping[str, list[Candidate]],
    ) -> None:
        """The speech is aligned by the `first` borrowing from the `source`, which has `phones`."""
        self._source, self._phones, self._first = source, phones, first
        self._candidates, self._taken = candidates, Counter[tuple[str, str]]()
        self._scores = {p: np.zeros(len(ranked)) for p, ranked in candidates.items() if ranked[1:]}

    def _pdfs(self, before: list[int], sources: tuple[int, ...], after: list[int]) -> list[int]:
        tree, topology = self._source.tree, self._source.model.hmms().topology
        row = (*([0] * tree.width + before)[-tree.centre or tree.width + len(before) :], *sources)
        row += (*after, *[0] * tree.width)
        return [
            tree.pdf(row[place : place + tree.width], state.forward_class)
            for place, phone in enumerate(sources)
            for state in topology.hmm(phone)[:-1]
        ]

    def add(self, speaker: str, features: Array, numbers: list[int], starts: Array) -> None:
        """An utterance's (T, D) features for final.mdl, its N phones, and their N + 1 edges."""
        sources, width = self._first.sources, self._source.tree.width
        runs = defaultdict[tuple[str, int], list[tuple[Array, list[int]]]](list)
        for place, (number, edges) in enumerate(zip(numbers, pairwise(starts), strict=True)):
            phone, position = self._first.origins[self._first.names[number]]
            if phone not in self._scores or self._taken[speaker, phone] >= _MOST_TOKENS:
                continue
            self._taken[speaker, phone] += 1
            before = [
                n
                for neighbour in numbers[max(place - width, 0) : place]
                for n in sources[neighbour]
            ]
            after = [
                n for neighbour in numbers[place + 1 : place + width] for n in sources[neighbour]
            ]
            for rank, candidate in enumerate(self._candidates[phone]):
                pdfs = self._pdfs(before, spelt_at(self._phones, candidate.phones, position), after)
                runs[phone, rank].append((features[slice(*edges)], pdfs))
        for (phone, rank), tokens in runs.items():
            rows = np.vstack([frames for frames, _ in tokens])
            states = np.vstack([np.tile(pdfs, (len(frames), 1)) for frames, pdfs in tokens])
            mixed = mixture_log_likelihoods(self._source.model, rows, states)
            self._scores[phone][rank] += _KAPPA * mixed.sum()

    @property
    def chosen(self) -> dict[str, tuple[str, ...]]:
        def best(phone: str, ranked: list[Candidate]) -> Candidate:
            prior = -_DISTANCE_COST * np.array([candidate.distance for candidate in ranked])
            return ranked[int(np.argmax(prior + self._scores.get(phone, 0)))]

        return {phone: best(phone, ranked).phones for phone, ranked in self._candidates.items()}
