"""build-dict and train-sat."""

import click

from ...adaptation.methods.eigenphone import Eigenphone
from ...adaptation.tools import training
from ...adaptation.training.dictionary import Builder
from .. import options
from ..command import tool

build_dict = tool(
    "<model> <train-stats-rspec> <dict-out>",
    "build-dict exp/mono/final.mdl ark:stats.ark dict",
    options.silence_phones("Phones that no basis moves; by default, those given to acc-stats."),
    options.table("--transforms", "A SAT system's training transforms, to learn a prior on them."),
    options.file(
        "--phones-from", "Take the phone coordinates of this dictionary, as adaptive training did."
    ),
    options.file(
        "--weights-from", "Take the latent weights of this dictionary, such as a SAT system's."
    ),
    options.options_of(Builder),
)(training.build_dict)


train_sat = tool(
    "<model> <spk2utt-rspec> <feats-rspec> <ali-rspec> <model-out>",
    "train-sat --scheme=eigenphone --dict=dict exp/mono/final.mdl ark:data/test/spk2utt \\\n"
    "    ark:feats.ark ark:ali.ark sat.mdl",
    click.option(
        "--scheme",
        default="eigenphone",
        type=click.Choice(["eigenphone", "nmf"]),
        help="Each speaker has eigenphones, or (nmf) an fMLLR transform and mixture weights.",
    ),
    click.option("--iters", default=4, type=click.IntRange(1), help="Iterations."),
    options.binary,
    options.dictionary,
    options.options_of(Eigenphone),
    options.switch(
        "--update-variances", "eigenphone: as the paper; they then fit only training speakers."
    ),
    click.option(
        "--weight-tau",
        default=10.0,
        type=options.Real(0),
        help="nmf: prior frames on a speaker's weights.",
    ),
    options.table("--prior", "nmf: the transforms to start from, for a model that is already SAT."),
    click.option(
        "--write-transforms", metavar="WSPEC", help="nmf: write the speakers' transforms."
    ),
    options.file("--write-common", "nmf: write the one transform that suits all speakers."),
)(training.train_sat)
