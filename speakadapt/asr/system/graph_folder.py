"""make-lang and make-graph: a lang folder from a lexicon, and a graph from a language model."""

import logging
import os
from collections.abc import Collection, Iterable

import numpy as np

from ...adaptation.gmm.model import Model
from ...kaldi.errors import InputError
from ...kaldi.fst import Graph, encode_graph, read_graph
from ...kaldi.outputs import OutputFolder, check_folder_kind, read_files
from ...kaldi.streams import read_object
from ...kaldi.text import decode, read_lines
from ..lang.builder import GRAPH_FILES, LexiconLang
from ..lang.lexicon_fst import SilenceModel, Spelling, lexicon_graph
from ..lang.new_lang import new_lang, read_lexicon
from ..lang.ngrams import estimate_ngrams, grammar_graph, read_arpa
from ..lang.vocabulary import SYMBOL, Vocabulary
from ..lang.written import report_unknown, tokens_of
from ..search.hclg import compile_graph
from .published import downloaded, experiment_folder, scratch_folder
from .system import System, SystemFiles

log = logging.getLogger(__name__)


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
        [numbers[t.word] if t.word else 0 for t in tokens if t.word or t.is_unknown]
        for tokens in texts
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


def graph_files(
    lang_files: Iterable[tuple[str, bytes]], graph: Graph, model: Model
) -> dict[str, bytes]:
    """With those files of a lang folder that a graph folder has too."""
    files = {name: data for name, data in lang_files if name in GRAPH_FILES}
    return files | {"num_pdfs": b"%d\n" % model.num_pdfs, "HCLG.fst": encode_graph(graph, b"const")}


def make_graph(
    sentences: str, order: int, arpa: str, lang_or_lexicon: str, model: str, graph_dir: str
) -> None:
    """Make a decoding graph for a model, from sentences or an ARPA language model.

    With neither, it takes the lang folder's G.fst, as Kaldi's mkgraph.sh does.
    """
    if bool(sentences) == bool(arpa) and (arpa or not os.path.exists(f"{lang_or_lexicon}/G.fst")):
        raise InputError("give either --sentences or --arpa")
    system, ngrams = System(SystemFiles(model, lang=lang_or_lexicon)), None
    lang, vocabulary = system.paths.lang, system.lang.vocabulary
    output = OutputFolder(graph_dir, "make-graph", [lang, system.paths.exp])
    check_folder_kind(graph_dir, "HCLG.fst")
    output.check_replaceable(["HCLG.fst"])
    if sentences:
        ngrams = estimate_ngrams(read_sentences(sentences, vocabulary), order)
    elif arpa:
        ngrams = read_arpa(arpa, vocabulary)
    if isinstance(system.lang, LexiconLang):
        system.lang.write(lang := str(scratch_folder(lang)))
    numbers = vocabulary.numbers
    if ngrams is None or (os.path.exists(f"{lang}/L_disambig.fst") and "#0" in numbers):
        lexicon, backoff = read_object(f"{lang}/L_disambig.fst", read_graph), numbers.get("#0", 0)
    else:
        lexicon, backoff = lexicon_of_words(system, {key[0] for key in ngrams})
    grammar = grammar_graph(ngrams, backoff) if ngrams else _read_grammar(lang, numbers)
    graph = compile_graph(lexicon, grammar, system.tree, system.model.hmms())
    files = graph_files(read_files(lang, GRAPH_FILES).items(), graph, system.model)
    output.write_files(files, GRAPH_FILES)
    log.info("Done: %s has %d states and %d arcs", graph_dir, len(graph.finals), len(graph.arcs))


def make_lang(model: str, text: str, lexicon: str, lang_dir: str) -> None:
    """Make a lang folder from a lexicon, in a model's phones.

    The lexicon may be Kaldi's lexicon.txt or lexiconp.txt, CMUdict, or a dictionary of the Montreal
    Forced Aligner. Without --model, the phones are numbered for a new system of train-mono's.
    """
    lexicon = downloaded(lexicon, "dictionary")
    if model:
        exp = experiment_folder(model)
        lang = LexiconLang.load(lexicon, exp, Model.load(f"{exp}/final.mdl"))
        lines = (" ".join(decode(line).split()[1:]) for _, line in read_lines(text or os.devnull))
        tokens = (token for line in lines for token in tokens_of(lang.vocabulary, line))
        if text:
            lang.vocabulary.check_spelt(token.written for token in tokens if token.is_unknown)
        else:
            lang.vocabulary.check_spelt()
    else:
        lang = new_lang(read_lexicon(lexicon))
    lang.write(lang_dir)
    log.info("Done %d words, 0 with errors", sum(not SYMBOL.fullmatch(word) for word in lang.words))
