"""Making a graph folder from a lang folder and a language model."""

import os
from collections.abc import Collection
from pathlib import Path

from ..kaldi.errors import InputError
from ..kaldi.fst import Graph, encode_graph, read_graph
from ..kaldi.streams import read_object, write_file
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


def write_graph_folder(system: System, ngrams: Ngrams | None, folder: str) -> Graph:
    """With no `ngrams`, the language model is the lang folder's G.fst."""
    lang, numbers = system.paths.lang, system.lang.vocabulary.numbers
    if isinstance(system.lang, LexiconLang):
        system.lang.write(lang := str(scratch_folder(lang)))
    for name, path in (("lang", lang), ("model's", system.paths.exp)):
        if os.path.exists(folder) and os.path.samefile(folder, path):
            raise InputError(f"the graph folder must not be the {name} folder")
    if ngrams is None or (os.path.exists(f"{lang}/L_disambig.fst") and "#0" in numbers):
        lexicon, backoff = read_object(f"{lang}/L_disambig.fst", read_graph), numbers.get("#0", 0)
    else:
        lexicon, backoff = lexicon_of_words(system, {key[0] for key in ngrams})
    grammar = grammar_graph(ngrams, backoff) if ngrams else read_object(f"{lang}/G.fst", read_graph)
    graph = compile_graph(lexicon, grammar, system.tree, system.model.hmms())
    os.makedirs(f"{folder}/phones", exist_ok=True)
    for name in GRAPH_FILES:
        if os.path.exists(f"{lang}/{name}"):
            write_file(f"{folder}/{name}", Path(lang, name).read_bytes())
        else:
            Path(folder, name).unlink(missing_ok=True)
    write_file(f"{folder}/num_pdfs", b"%d\n" % system.model.num_pdfs)
    write_file(f"{folder}/HCLG.fst", encode_graph(graph, b"const"))
    return graph
