"""Preparing a system for recordings: make-lang, make-graph and convert-model."""

import click

from ...asr.system import graph_folder, model_files
from .. import options
from ..command import tool

make_lang = tool(
    "<lexicon> <lang-dir>",
    "speakadapt make-lang --model=exp/mono data/lexicon.txt lang",
    options.file("--model", "An experiment folder, or a published model as a zip or a folder."),
    options.file("--text", "A Kaldi text file. Only its words must be in the model's phones."),
)(graph_folder.make_lang)


make_graph = tool(
    "<lang-or-lexicon> <model> <graph-dir>",
    "cut -d ' ' -f 2- data/train/text >sentences\n"
    "  speakadapt make-graph --sentences=sentences data/lexicon.txt exp/mono graph",
    options.file(
        "--sentences", "Estimate an n-gram from this text, which has a sentence on each line."
    ),
    click.option("--order", default=3, type=click.IntRange(1, 6), help="Of that n-gram."),
    options.file("--arpa", "Read this language model, which may be gzipped."),
)(graph_folder.make_graph)


convert_model = tool(
    "<exp-dir> <out>",
    "speakadapt convert-model english_mfa.zip exp/english_mfa",
    options.file(
        "--like", "Write this model of the Montreal Forced Aligner, with <exp-dir>'s Gaussians."
    ),
)(model_files.convert_model)
