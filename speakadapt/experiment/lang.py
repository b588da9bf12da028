"""Making a lang folder for a given model, with the files that Kaldi's prepare_lang.sh writes."""

import os
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from ..acoustic.model import Model
from ..kaldi.fst import encode_graph
from ..kaldi.streams import write_file
from ..kaldi.text import encode
from ..kaldi.transitions import encode_topology
from ..search.lexicon_fst import SilenceModel, Spelling, disambiguation_numbers, lexicon_graph
from ..search.vocabulary import SYMBOL
from .lexicons import Pronunciation, for_phones, read_pronunciations
from .phones import POSITIONS, PhoneSet, without_position
from .published import scratch_folder

_OOV_WORDS = ("<unk>", "<UNK>", "<oov>", "<OOV>", "<SPOKEN_NOISE>")


@dataclass(frozen=True)
class ModelLang:
    """A lexicon in a model's phones."""

    phones: PhoneSet
    entries: list[Pronunciation]
    oov: str

    @classmethod
    def load(cls, lexicon: str, exp: str, model: Model) -> "ModelLang":
        phones = PhoneSet.of(exp, model)
        entries = for_phones(read_pronunciations(lexicon, phones.names), phones.names, lexicon)
        entries = [entry for entry in entries if not SYMBOL.fullmatch(entry.word)]
        held = {entry.word for entry in entries}
        oov = next((word for word in _OOV_WORDS if word in held), _OOV_WORDS[not phones.meta])
        if oov not in held:
            entries.append(Pronunciation(oov, (phones.noise,)))
        return cls(phones, entries, oov)

    def only(self, words: Collection[str]) -> "ModelLang":
        return replace(
            self, entries=[e for e in self.entries if e.word in words or e.word == self.oov]
        )

    @cached_property
    def words(self) -> dict[str, int]:
        spoken = sorted({entry.word for entry in self.entries}, key=encode)
        return {word: n for n, word in enumerate(["<eps>", *spoken, "#0", "<s>", "</s>"])}

    @property
    def _silence_model(self) -> SilenceModel:
        meta = self.phones.meta
        return SilenceModel(
            self.phones.numbers[self.phones.silence[0]],
            meta.get("silence_probability") or 0.5,
            meta.get("initial_silence_probability") or 0.5,
            (
                meta.get("final_silence_correction") or 1,
                meta.get("final_non_silence_correction") or 1,
            ),
        )

    def write(self, folder: str, with_disambiguation: bool = True) -> None:
        """Aligning needs no L_disambig.fst."""
        os.makedirs(f"{folder}/phones", exist_ok=True)
        words, silence = self.words, self._silence_model
        spellings = [
            Spelling(words[w], self.phones.spell(p), given) for w, p, given in self.entries
        ]
        first = max(self.phones.numbers.values()) + 1
        marks = range(max(disambiguation_numbers(spellings)) + 2)
        numbers = {"<eps>": 0} | self.phones.numbers | {f"#{n}": first + n for n in marks}
        lexicon = [(0, (silence.phone,)), *(spelling[:2] for spelling in spellings)]
        word_of, phone_of = list(words), {number: phone for phone, number in numbers.items()}
        files: dict[str, Iterable[Iterable[object]]] = {
            "words.txt": words.items(),
            "phones.txt": sorted(numbers.items(), key=lambda item: item[1]),
            "oov.txt": [[self.oov]],
            "oov.int": [[words[self.oov]]],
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
        for suffix in () if self.phones.has_positions else ("txt", "int"):
            Path(folder, f"phones/word_boundary.{suffix}").unlink(missing_ok=True)
        for name, lines in files.items():
            text = "".join(" ".join(map(str, line)) + "\n" for line in lines)
            write_file(f"{folder}/{name}", encode(text))
        write_file(f"{folder}/topo", encode_topology(self.phones.topology, binary=False))
        if with_disambiguation:
            graph = lexicon_graph(spellings, silence, (first, words["#0"]))
            write_file(f"{folder}/L_disambig.fst", encode_graph(graph))
        write_file(f"{folder}/L.fst", encode_graph(lexicon_graph(spellings, silence)))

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
                [p for p in own if position[p] == at] for own in (speech, silence) for at in places
            ]
        return lists | {"extra_questions": list(filter(None, questions))}


def lang_folder(path: str, exp: str, model: Model, with_disambiguation: bool = False) -> str:
    """`path` itself or, for a lexicon, a lang folder that lasts as long as this process."""
    if not os.path.isfile(path):
        return path
    folder = str(scratch_folder(path))
    ModelLang.load(path, exp, model).write(folder, with_disambiguation)
    return folder
