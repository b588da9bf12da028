"""Making a graph folder from a lang folder and a language model."""

import os
from collections.abc import Collection, Iterable
from pathlib import Path

import numpy as np

from ..acoustic.model import Model
from ..kaldi.errors import InputError
from ..kaldi.folders import check_replaceable, replace_folder
from ..kaldi.fst import Graph, encode_graph, read_graph
from ..kaldi.streams import read_object
from ..kaldi.text import decode, read_lines
from ..lang.builder import GRAPH_FILES, LexiconLang
from ..lang.lexicon_fst import SilenceModel, Spelling, lexicon_graph
from ..lang.ngrams import Ngrams, grammar_graph
from ..lang.vocabulary import Vocabulary
from ..lang.written import report_unknown, tokens_of
from ..search.hclg import compile_graph
from .published import scratch_folder
from .system import System


def lexicon_of_words(system: System, words: Collection[int]) -> tuple[Graph, int]:
    """An L_disambig.fst of some words, with no probabilities, and its back-off word."""
    lexicon = system.lang.pronunciations(words)
    spellings = [
        Spelling(word, phones) for word in sorted(words) for phones in lexicon.get(word, ())
    ]
    backoff = 1 + max(system.model.hmms().topology.hmm_of_phone), 1 + max(lexicon)
    silence = SilenceModel(system.lang.optional_silence[0])
    return lexicon_graph(spellings, silence, backoff), backoff[1]


def read_sentences(path: str, vocabulary: Vocabulary) -> list[list[int]]:
    """A line each, as word ids. An unknown word is 0."""
    texts = [tokens_of(vocabulary, decode(line)) for _, line in read_lines(path)]
    report_unknown(vocabulary, texts, path)
    numbers = vocabulary.numbers
    found = [
        [numbers[t.word] if t.word else 0 for t in own if t.word or t.is_unknown] for own in texts
    ]
    if not any(map(any, found)):
        raise InputError(f"{path} has no words")
    return [sentence for sentence in found if sentence]


def _read_grammar(lang: str, numbers: dict[str, int]) -> Graph:
    """If words have been added or removed since, its back-off arcs have another label than #0."""
    grammar = read_object(f"{lang}/G.fst", read_graph)
    inputs, outputs = grammar.arcs["ilabel"], grammar.arcs["olabel"]
    symbols = {0, *(number for word, number in numbers.items() if word.startswith("#"))}
    backs_off = set(np.unique(inputs[outputs == 0]).tolist()) <= symbols
    if not backs_off or outputs.max(initial=0) > max(numbers.values()):
        raise InputError(f"{lang}/G.fst was made for other words than {lang}/words.txt")
    return grammar


def write_graph(
    folder: str, lang_files: Iterable[tuple[str, bytes]], graph: Graph, model: Model
) -> None:
    """With those files of a lang folder that a graph folder has too."""
    files = {name: data for name, data in lang_files if name in GRAPH_FILES}
    files |= {"num_pdfs": b"%d\n" % model.num_pdfs, "HCLG.fst": encode_graph(graph, b"const")}
    replace_folder(folder, "HCLG.fst", files.items(), GRAPH_FILES)


def write_graph_folder(system: System, ngrams: Ngrams | None, folder: str) -> Graph:
    """With no `ngrams`, the language model is the lang folder's G.fst."""
    lang, numbers = system.paths.lang, system.lang.vocabulary.numbers
    for name, path in (("lang", lang), ("model's", system.paths.exp)):
        if os.path.exists(folder) and os.path.samefile(folder, path):
            raise InputError(f"the graph folder must not be the {name} folder")
    check_replaceable(folder, "HCLG.fst", GRAPH_FILES)
    if isinstance(system.lang, LexiconLang):
        system.lang.write(lang := str(scratch_folder(lang)))
    if ngrams is None or (os.path.exists(f"{lang}/L_disambig.fst") and "#0" in numbers):
        lexicon, backoff = read_object(f"{lang}/L_disambig.fst", read_graph), numbers.get("#0", 0)
    else:
        lexicon, backoff = lexicon_of_words(system, {key[0] for key in ngrams})
    grammar = grammar_graph(ngrams, backoff) if ngrams else _read_grammar(lang, numbers)
    graph = compile_graph(lexicon, grammar, system.tree, system.model.hmms())
    held = (name for name in GRAPH_FILES if os.path.exists(f"{lang}/{name}"))
    write_graph(folder, ((n, Path(lang, n).read_bytes()) for n in held), graph, system.model)
    return graph
