"""The subcommands that make a small system without Kaldi."""

import click

from ..demo import tools, voices
from . import options
from .command import tool

speak_corpus = tool(
    "<wav-dir> <data-dir>",
    "speakadapt speak-corpus --voices=5 --sentences=4 wav corpus",
    click.option(
        "--voices",
        "num_voices",
        default=len(voices.VARIANTS),
        type=click.IntRange(3, len(voices.VARIANTS)),
        help="How many voices; one in five is for testing.",
    ),
    click.option("--sentences", default=20, type=click.IntRange(1), help="Sentences a voice."),
)(tools.speak_corpus)


import_an4 = tool("<corpus-dir> <data-dir>", "speakadapt import-an4 an4 an4-data")(tools.import_an4)


make_mfcc = tool(
    "<data-dir>",
    "speakadapt make-mfcc corpus/train",
    options.file(
        "--mfcc-config", "Kaldi's options. By default no energy and no dither, at any rate."
    ),
    options.file("--write-config", "Without --mfcc-config, write the options that were used."),
)(tools.make_mfcc)


train_mono = tool(
    "<lexicon> <feats-rspec> <text-rspec> <exp-dir>",
    "speakadapt train-mono --gaussians=200 data/lexicon.txt ark:feats.ark ark:data/test/text mono",
    click.option("--gaussians", default=1000, type=click.IntRange(1), help="Gaussians in all."),
)(tools.train_mono)
