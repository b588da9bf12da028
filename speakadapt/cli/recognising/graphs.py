"""speakadapt make-lang and speakadapt make-graph."""

import os

import click

from ...acoustic.model import Model
from ...bootstrap.corpus import read_lexicon
from ...bootstrap.lang import new_lang
from ...experiment.graph_folder import read_sentences, write_graph_folder
from ...experiment.published import downloaded, experiment_folder
from ...experiment.system import System, SystemFiles
from ...kaldi.errors import InputError
from ...kaldi.text import decode, read_lines
from ...lang.builder import LexiconLang
from ...lang.ngrams import estimate_ngrams, read_arpa
from ...lang.vocabulary import SYMBOL
from ...lang.written import tokens_of
from .. import options
from ..command import log, tool


@tool("<lexicon> <lang-dir>", "speakadapt make-lang --model=exp/mono data/lexicon.txt lang")
@options.file("--model", "An experiment folder, or a published model as a zip or a folder.")
@options.file("--text", "A Kaldi text file. Only its words must be in the model's phones.")
def make_lang(model: str, text: str, lexicon: str, lang_dir: str) -> None:
    """Make a lang folder from a lexicon, in a model's phones.

    The lexicon may be Kaldi's lexicon.txt or lexiconp.txt, CMUdict, or a dictionary of the Montreal
    Forced Aligner. Without --model, the phones are numbered for a new system of train-mono's.
    """
    lexicon = downloaded(lexicon, "dictionary")
    if model:
        exp = experiment_folder(model)
        lang = LexiconLang.load(lexicon, exp, Model.load(f"{exp}/final.mdl"))
        if not text:
            lang.vocabulary.check_spelt()
        elif os.path.exists(text):  # A step that needs the file says that it is missing.
            lines = (decode(line).split()[1:] for _, line in read_lines(text))
            tokens = (t for words in lines for t in tokens_of(lang.vocabulary, " ".join(words)))
            lang.vocabulary.check_spelt(token.written for token in tokens if token.is_unknown)
    else:
        lang = new_lang(read_lexicon(lexicon))
    lang.write(lang_dir)
    log.info("Done %d words, 0 with errors", sum(not SYMBOL.fullmatch(word) for word in lang.words))


@tool(
    "<lang-or-lexicon> <model> <graph-dir>",
    "cut -d ' ' -f 2- data/train/text >sentences\n"
    "  speakadapt make-graph --sentences=sentences data/lexicon.txt exp/mono graph",
)
@options.file(
    "--sentences", "Estimate an n-gram from this text, which has a sentence on each line."
)
@click.option("--order", default=3, type=click.IntRange(1, 6), help="Of that n-gram.")
@options.file("--arpa", "Read this language model, which may be gzipped.")
def make_graph(
    sentences: str, order: int, arpa: str, lang_or_lexicon: str, model: str, graph_dir: str
) -> None:
    """Make a decoding graph for a model, from sentences or an ARPA language model.

    With neither, it takes the lang folder's G.fst, as Kaldi's mkgraph.sh does.
    """
    if bool(sentences) == bool(arpa) and (arpa or not os.path.exists(f"{lang_or_lexicon}/G.fst")):
        raise InputError("give either --sentences or --arpa")
    system, ngrams = System(SystemFiles(model, lang=lang_or_lexicon)), None
    if sentences:
        ngrams = estimate_ngrams(read_sentences(sentences, system.lang.vocabulary), order)
    elif arpa:
        ngrams = read_arpa(arpa, system.lang.vocabulary)
    graph = write_graph_folder(system, ngrams, graph_dir)
    log.info("Done: %s has %d states and %d arcs", graph_dir, len(graph.finals), len(graph.arcs))
