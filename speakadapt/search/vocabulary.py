"""words.txt, and transcripts as its numbers."""

import logging
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np

from ..kaldi.errors import InputError
from ..kaldi.fst import Graph, blocks_of
from ..kaldi.reader import Array
from ..kaldi.text import read_symbols

log = logging.getLogger(__name__)


class Vocabulary:
    def __init__(self, numbers: dict[str, int], name: str) -> None:
        self.numbers, self.name = numbers, name

    @classmethod
    def load(cls, path: str) -> "Vocabulary":
        return cls(read_symbols(path), path)

    @cached_property
    def _words(self) -> dict[int, str]:
        return {number: word for word, number in self.numbers.items()}

    @cached_property
    def _by_fold(self) -> dict[str, list[str]]:
        words = defaultdict(list)
        for word in self.numbers:
            words[word.casefold()].append(word)
        return dict(words)

    def spell(self, numbers: Array) -> list[str]:
        return [self._words[number] for number in numbers.tolist()]

    def check_covers(self, graph: Graph) -> None:
        labels = graph.arcs["olabel"]
        blocks = (labels[block] for block in blocks_of(len(labels)))
        used = sorted({word for block in blocks for word in np.unique(block[block > 0]).tolist()})
        if unknown := [number for number in used if number not in self._words]:
            raise InputError(
                f"{self.name} has no word {unknown[0]}: the graph was made with other words"
            )

    def find(self, word: str) -> str | None:
        """The table's word that equals this one, or else the first that differs only in case."""
        if word in self.numbers:
            return word
        forms = self._by_fold.get(word.casefold(), [])
        return word.lower() if word.lower() in forms else next(iter(forms), None)

    def recase(self, word: str) -> str:
        """The word as the table writes it, if only its letter case differs."""
        forms = [word] if word in self.numbers else self._by_fold.get(word.casefold(), [word])
        if len(forms) > 1:
            raise InputError(
                f"{word} is in another letter case than {self.name}, which has both "
                f"{' and '.join(forms[:2])}"
            )
        return forms[0]

    def report_unknown(self, transcripts: Mapping[str, Iterable[str]], name: str) -> None:
        """Log the share of words that the table lacks. If that is most, there is some mistake."""
        counts = Counter(word for words in transcripts.values() for word in words)
        try:
            forms = {word: self.recase(word) for word in counts}
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        if recased := sum(counts[word] for word, form in forms.items() if form != word):
            log.warning("%s: %d words take the letter case of %s", name, recased, self.name)
        unknown = Counter({w: counts[w] for w, form in forms.items() if form not in self.numbers})
        share = unknown.total() / (counts.total() or 1)
        examples = f" ({', '.join(word for word, _ in unknown.most_common(3))})" * bool(unknown)
        message = (
            f"{name}: {unknown.total()} of {counts.total()} words, or {share:.1%}, are not in "
            f"{self.name}{examples}"
        )
        if share > 0.5:
            raise InputError(message)
        log.log(logging.WARNING if unknown else logging.INFO, "%s", message)
