"""adapt-fmllr."""

import click

from ...adaptation.auto.fmllr_stage import ESTIMATORS
from ...adaptation.methods.fmllr import Fmllr
from ...adaptation.tools import fmllr
from .. import options
from ..command import tool

adapt_fmllr = tool(
    "<model> <feats-rspec> <post-or-ali-rspec> <transforms-wspec>",
    "adapt-fmllr --ali --spk2utt=ark:data/test/spk2utt \\\n"
    "    exp/mono/final.mdl ark:feats.ark ark:ali.ark ark:trans.ark",
    options.frames,
    options.options_of(Fmllr),
    click.option(
        "--estimator",
        default="map",
        type=click.Choice(ESTIMATORS),
        help="ml is Kaldi's, which does harm on little speech; map has a prior.",
    ),
    click.option("--iters", default=1, type=click.IntRange(1), help="EM iterations."),
    options.table("--prior", "Start from these transforms, and write ones that replace them."),
    options.table("--profiles", "The same from the transforms of these profiles."),
    options.switch(
        "--as-profiles", "Write profiles, which also say if final.alimdl serves better."
    ),
    options.file(
        "--alignment-model", "For untransformed frames; with map, final.alimdl by default."
    ),
    options.file(
        "--default-transform", "For speakers with too little data, in place of the identity."
    ),
    options.output_table("--write-transforms", "Beside the profiles, the transforms for <model>."),
)(fmllr.adapt_fmllr)
