"""What aligning needs to know of a language: its words, and how a model's phones spell them."""

import os
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Collection
from functools import cached_property

from ...adaptation.gmm.model import Model
from ...kaldi.errors import InputError
from ...kaldi.text import decode, read_lines, read_numbers, read_symbols
from .phones import without_position
from .spelling import Lexicon
from .vocabulary import Vocabulary

Pronunciations = dict[int, list[tuple[int, ...]]]  # Word 0 is the optional silence.


def read_align_lexicon(rxfilename: str) -> Pronunciations:
    """phones/align_lexicon.int: lines of 'word word phone...'."""
    lexicon = defaultdict(list)
    for number, line in read_lines(rxfilename):
        fields = line.split()
        if len(fields) < 3 or not all(field.isdigit() and len(field) < 10 for field in fields):
            raise InputError(f"{rxfilename}, line {number}: expected 'word word phone...' as ids")
        lexicon[int(fields[0])].append(tuple(map(int, fields[2:])))
    return dict(lexicon)


class Lang(ABC):
    """Either Kaldi's lang folder or, in builder.py, a lexicon in memory.

    The methods take the ids of the words in use, since a lexicon compiles no others.
    """

    name: str  # Of its folder or file.
    vocabulary: Vocabulary
    oov: int  # The word that stands for unknown ones, or -1.
    silence_phones: tuple[int, ...]
    optional_silence: tuple[int, ...]
    files: tuple[str, ...] = ()  # Those that every spelling depends on.

    @property
    @abstractmethod
    def phone_names(self) -> dict[int, str]:
        """Each phone's name by its number, without its position in a word."""

    @abstractmethod
    def lexicon(self, words: Collection[int]) -> Lexicon:
        """L.fst, of at least these words."""

    @abstractmethod
    def pronunciations(self, words: Collection[int]) -> Pronunciations:
        """The pronunciations of at least these words, and of the optional silence."""

    def facts(self, words: Collection[int]) -> list[str]:
        """What these words' spellings depend on beside `files`, for a rerun to compare."""
        return []


class LangFolder(Lang):
    def __init__(self, folder: str, model: Model) -> None:
        self.name, self._model = folder, model
        names = ("L.fst", "words.txt", "phones.txt", "oov.txt", "phones/optional_silence.csl")
        self.files = tuple(f"{folder}/{name}" for name in names)
        self.vocabulary = Vocabulary.load(f"{folder}/words.txt")
        lines = read_lines(path) if os.path.exists(path := f"{folder}/oov.txt") else []
        oov = decode(lines[0][1]) if lines else None
        if oov is not None and oov not in self.vocabulary.numbers:
            raise InputError(f"{self.vocabulary.name} has no word {oov}, which {path} names")
        self.oov = -1 if oov is None else self.vocabulary.numbers[oov]
        if (
            oov
            and os.path.exists(path := f"{folder}/oov.int")
            and self.oov not in read_numbers(path)
        ):
            raise InputError(f"{path} was made for other words than {self.vocabulary.name}")
        self.silence_phones = read_numbers(f"{folder}/phones/silence.csl")
        has_optional = os.path.exists(path := f"{folder}/phones/optional_silence.csl")
        self.optional_silence = read_numbers(path) if has_optional else self.silence_phones[:1]

    @cached_property
    def phone_names(self) -> dict[int, str]:
        has_positions = os.path.exists(f"{self.name}/phones/word_boundary.int")
        table = read_symbols(f"{self.name}/phones.txt")
        return {n: without_position(p) if has_positions else p for p, n in table.items()}

    @cached_property
    def _lexicon(self) -> Lexicon:
        return Lexicon.load(f"{self.name}/L.fst", self._model)

    @cached_property
    def _pronunciations(self) -> Pronunciations:
        return read_align_lexicon(f"{self.name}/phones/align_lexicon.int")

    def lexicon(self, words: Collection[int]) -> Lexicon:
        return self._lexicon

    def pronunciations(self, words: Collection[int]) -> Pronunciations:
        return self._pronunciations
