"""words.txt, and finding its words however they are written."""

import logging
import re
from collections.abc import Iterable
from functools import cached_property
from unicodedata import normalize

import numpy as np

from ...kaldi.arrays import Array
from ...kaldi.errors import InputError, located
from ...kaldi.fst import Graph, blocks_of
from ...kaldi.text import encode, is_utf8, read_symbols

log = logging.getLogger(__name__)


SYMBOL = re.compile(r"<eps>|</?s>|#\d+")  # These are in words.txt, but have no pronunciation.
_PLAIN = str.maketrans(
    dict.fromkeys("\u2018\u2019\u02bc`\u00b4", "'")
    | dict.fromkeys("\u2010\u2011", "-")
    | dict.fromkeys("\u00ad\u200c\u200d\u2060\ufeff", "")
)


def plain_form(text: str) -> str:
    """The text with straight apostrophes, no soft hyphens, and one form of each accent."""
    return text if text.isalpha() and text.isascii() else normalize("NFKC", text.translate(_PLAIN))


def _folded(word: str, is_turkish: bool) -> str:
    word = plain_form(word).replace("\u0130", "i")
    return plain_form((word.replace("I", "\u0131") if is_turkish else word).casefold())


class Vocabulary:
    def __init__(self, numbers: dict[str, int], name: str) -> None:
        self.numbers, self.name = numbers, name
        self._refused: dict[str, str] = {}

    def refuse(self, reasons: dict[str, str]) -> None:
        """Note the lexicon's words that the model cannot spell, each with its error."""
        self._refused = {_folded(word, False): reason for word, reason in reasons.items()}

    def check_spelt(self, unknown: Iterable[str] | None = None) -> None:
        """It is an error if any of these words is refused, or by default if any at all is."""
        words = self._refused if unknown is None else (_folded(word, False) for word in unknown)
        for word in filter(self._refused.__contains__, words):
            raise InputError(self._refused[word])

    @classmethod
    def load(cls, path: str) -> "Vocabulary":
        return cls(read_symbols(path), path)

    @cached_property
    def _words(self) -> dict[int, str]:
        return {number: word for word, number in self.numbers.items()}

    @cached_property
    def _by_fold(self) -> dict[bool, dict[str, list[str]]]:
        """The words by their folded form, under Turkish rules too if it has those letters."""
        has_turkish = re.search("[\u0130\u0131]|I\u0307", "".join(self.numbers))
        tables: dict[bool, dict[str, list[str]]] = {True: {}} if has_turkish else {}
        tables[False] = {}
        for is_turkish, table in tables.items():
            for word in (word for word in self.numbers if not SYMBOL.fullmatch(word)):
                table.setdefault(_folded(word, is_turkish), []).append(word)
                if not (word.isascii() or is_utf8(word)):  # Praat's Latin-1 is decoded when read.
                    latin = encode(word).decode("latin-1")
                    table.setdefault(_folded(latin, is_turkish), []).append(word)
        return tables

    def spell(self, numbers: Array) -> list[str]:
        return [self._words[number] for number in numbers.tolist()]

    def check_covers(self, graph: Graph) -> None:
        labels = graph.arcs["olabel"]
        known = np.array([0, *self.numbers.values()])
        for block in blocks_of(len(labels)):
            words = labels[block][labels[block] > 0]
            if len(unknown := words[np.isin(words, known, invert=True)]):
                raise InputError(
                    f"{self.name} has no word {unknown.min()}: the graph was made with other words"
                )

    def find(self, written: str) -> str | None:
        """The table's word that is written so, but for letter case and Unicode's variant forms."""
        if written in self.numbers:
            return None if SYMBOL.fullmatch(written) else written
        for is_turkish, table in self._by_fold.items():
            if forms := table.get(_folded(written, is_turkish)):
                wanted = (plain_form(written), plain_form(written.lower()))
                return next((f for w in wanted for f in forms if plain_form(f) == w), forms[0])
        return None

    def recase(self, word: str) -> str:
        """The word as the table writes it, if only its letter case differs."""
        if word in self.numbers:
            return word
        forms = self._by_fold[False].get(_folded(word, False), [word])
        # A capital at the start alone is that of a sentence, so Us is us and not US.
        wanted = [word, word.lower()] if word == word.capitalize() else [word]
        same = [f for word in wanted for f in forms if plain_form(f) == plain_form(word)]
        forms = same[:1] or forms
        if len(forms) > 1:
            raise InputError(
                f"{word} is in another letter case than {self.name}, which has both "
                f"{' and '.join(forms[:2])}"
            )
        return forms[0]

    def check_case(self, words: Iterable[str], name: str) -> None:
        """Warn of words in another letter case. It is an error if the table has several forms."""
        with located(name):
            recased = sum(self.recase(word) != word for word in words)
        if recased:
            log.warning("%s: %d words take the letter case of %s", name, recased, self.name)
