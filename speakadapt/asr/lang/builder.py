"""The lang of a lexicon in a model's phones, and the folder that prepare_lang.sh makes of it."""

import os
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cached_property
from pathlib import Path

from ...adaptation.gmm.model import Model
from ...kaldi.errors import InputError
from ...kaldi.fst import encode_graph
from ...kaldi.outputs import OutputFolder, check_folder_kind
from ...kaldi.text import encode, read_symbols
from ...kaldi.transitions import encode_topology
from .lang import Lang, Pronunciations
from .lexicon_fst import SilenceModel, Spelling, disambiguation_numbers, lexicon_graph
from .lexicons import Pronunciation, for_phones, read_pronunciations
from .phones import POSITIONS, PhoneSet, without_position
from .spelling import Lexicon
from .vocabulary import SYMBOL, Vocabulary

_OOV_WORDS = ("<unk>", "<UNK>", "<oov>", "<OOV>", "<SPOKEN_NOISE>")
_LANGUAGE_MODELS = ("G.fst", "G.carpa")
# The files of a lang folder that a graph folder has too.
GRAPH_FILES = (
    *("words.txt", "phones.txt", "phones/silence.csl", "phones/optional_silence.csl"),
    *(
        f"phones/{name}.{suffix}"
        for name in ("align_lexicon", "word_boundary", "disambig", "optional_silence")
        for suffix in ("int", "txt")
    ),
)


class LexiconLang(Lang):
    def __init__(self, phones: PhoneSet, entries: list[Pronunciation], oov: str, name: str) -> None:
        self.phones, self.name, self._entries, self._oov_word = phones, name, entries, oov
        spoken = sorted({entry.word for entry in entries}, key=encode)
        self.words = {word: n for n, word in enumerate(["<eps>", *spoken, "#0", "<s>", "</s>"])}
        self.vocabulary, self.oov = Vocabulary(self.words, name), self.words[oov]
        self.silence_phones = tuple(
            sorted(n for p, n in phones.numbers.items() if without_position(p) in phones.silence)
        )
        self.optional_silence = (phones.numbers[phones.silence[0]],)

    @classmethod
    def load(
        cls, lexicon: str, exp: str, model: Model, given: Sequence[Pronunciation] = ()
    ) -> "LexiconLang":
        phones = PhoneSet.of(exp, model)
        entries = list(given) or read_pronunciations(lexicon, phones.names)
        entries, unspelt = for_phones(entries, phones.names, lexicon)
        entries = [entry for entry in entries if not SYMBOL.fullmatch(entry.word)]
        held = {entry.word for entry in entries}
        oov = next((word for word in _OOV_WORDS if word in held), _OOV_WORDS[not phones.meta])
        if oov not in held:
            entries.append(Pronunciation(oov, (phones.noise,)))
        lang = cls(phones, entries, oov, lexicon)
        lang.vocabulary.refuse({word: why for word, why in unspelt.items() if word != oov})
        return lang

    @cached_property
    def phone_names(self) -> dict[int, str]:
        numbers, has_positions = self.phones.numbers, self.phones.has_positions
        return {n: without_position(p) if has_positions else p for p, n in numbers.items()}

    @cached_property
    def _by_word(self) -> dict[int, list[Pronunciation]]:
        table = defaultdict(list)
        for entry in self._entries:
            table[self.words[entry.word]].append(entry)
        return table

    def _entries_of(self, words: Collection[int]) -> list[Pronunciation]:
        return [entry for word in sorted(words) for entry in self._by_word.get(word, ())]

    def _spellings(self, entries: Iterable[Pronunciation]) -> list[Spelling]:
        return [Spelling(self.words[w], self.phones.spell(p), given) for w, p, given in entries]

    def lexicon(self, words: Collection[int]) -> Lexicon:
        spellings = self._spellings(self._entries_of(words))
        return Lexicon(lexicon_graph(spellings, self._silence_model))

    def pronunciations(self, words: Collection[int]) -> Pronunciations:
        table: Pronunciations = {0: [self.optional_silence]}
        for word, phones, _ in self._spellings(self._entries_of(words)):
            table.setdefault(word, []).append(phones)
        return table

    def facts(self, words: Collection[int]) -> list[str]:
        facts = (self.phones.numbers, self._silence_model, *self._entries_of(words))
        return list(map(repr, facts))

    @property
    def _silence_model(self) -> SilenceModel:
        meta = self.phones.meta
        return SilenceModel(
            self.optional_silence[0],
            meta.get("silence_probability") or 0.5,
            meta.get("initial_silence_probability") or 0.5,
            (
                min(meta.get("final_silence_correction") or 1, 1),  # MFA ignores any above 1.
                min(meta.get("final_non_silence_correction") or 1, 1),
            ),
        )

    def write(self, folder: str) -> None:
        """Write a lang folder. It refuses to renumber the words of a language model there."""
        check_folder_kind(folder, "L.fst")
        table = f"{folder}/words.txt"
        for model in (path for name in _LANGUAGE_MODELS if (path := Path(folder, name)).exists()):
            if os.path.exists(table) and read_symbols(table) != self.words:
                raise InputError(
                    f"{model} was made for the words of {table}, which would change: move it "
                    "away, or give another folder"
                )
        OutputFolder(folder, "make-lang").write_files(dict(self.files_of_folder()), GRAPH_FILES)

    def files_of_folder(self) -> Iterator[tuple[str, bytes]]:
        """The name and the contents of each file of a lang folder."""
        words, silence, spellings = self.words, self._silence_model, self._spellings(self._entries)
        first = max(self.phones.numbers.values()) + 1
        marks = range(max(disambiguation_numbers(spellings)) + 2)
        numbers = {"<eps>": 0} | self.phones.numbers | {f"#{n}": first + n for n in marks}
        lexicon = [(0, (silence.phone,)), *(spelling[:2] for spelling in spellings)]
        word_of, phone_of = list(words), {number: phone for phone, number in numbers.items()}
        files: dict[str, Iterable[Iterable[object]]] = {
            "words.txt": words.items(),
            "phones.txt": sorted(numbers.items(), key=lambda item: item[1]),
            "oov.txt": [[self._oov_word]],
            "oov.int": [[self.oov]],
            "phones/align_lexicon.int": ((w, w, *phones) for w, phones in lexicon),
            "phones/align_lexicon.txt": (
                (word_of[w], word_of[w], *map(phone_of.get, phones)) for w, phones in lexicon
            ),
            "phones/wdisambig.txt": [["#0"]],
            "phones/wdisambig_phones.int": [[first]],
            "phones/wdisambig_words.int": [[words["#0"]]],
        }
        for name, rows in self._phone_lists([f"#{n}" for n in marks]).items():
            files[f"phones/{name}.txt"] = rows
            files[f"phones/{name}.int"] = [[numbers.get(x, x) for x in row] for row in rows]
            if name not in ("sets", "roots", "extra_questions", "word_boundary"):
                files[f"phones/{name}.csl"] = [[":".join(str(numbers[phone]) for (phone,) in rows)]]
        for name, lines in files.items():
            yield name, encode("".join(" ".join(map(str, line)) + "\n" for line in lines))
        yield "topo", encode_topology(self.phones.topology, binary=False)
        yield (
            "L_disambig.fst",
            encode_graph(lexicon_graph(spellings, silence, (first, words["#0"]))),
        )
        yield "L.fst", encode_graph(lexicon_graph(spellings, silence))

    def _phone_lists(self, marks: list[str]) -> dict[str, list[list[str]]]:
        """The rows of the files in phones/ that list phones."""
        phones = sorted(self.phones.numbers, key=self.phones.numbers.__getitem__)
        sets = defaultdict(list)
        for phone in phones:
            sets[without_position(phone) if self.phones.has_positions else phone].append(phone)
        silence = [phone for phone in phones if without_position(phone) in self.phones.silence]
        speech = [phone for phone in phones if phone not in silence]
        columns = {
            "silence": silence,
            "context_indep": silence,
            "nonsilence": speech,
            "optional_silence": list(self.phones.silence[:1]),
            "disambig": marks,
        }
        lists = {name: [[phone] for phone in column] for name, column in columns.items()}
        lists["sets"] = list(sets.values())
        lists["roots"] = [["shared", "split", *members] for members in sets.values()]
        questions = [silence, speech]
        if self.phones.has_positions:
            position = {phone: POSITIONS.get(phone[-2:], "nonword") for phone in phones}
            lists["word_boundary"] = [list(pair) for pair in position.items()]
            places = dict.fromkeys(position.values())
            questions += [
                [p for p in group if position[p] == at]
                for group in (speech, silence)
                for at in places
            ]
        return lists | {"extra_questions": list(filter(None, questions))}
