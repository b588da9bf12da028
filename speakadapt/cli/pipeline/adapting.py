"""From frames to statistics, profiles and adapted models."""

from inspect import cleandoc
from typing import Any

import click

from ...adaptation.catalogue import method_class
from ...adaptation.gmm.model import Model
from ...adaptation.tools import accumulating, profiles
from ...adaptation.tools.profiles import adapt_table
from .. import options
from ..command import Tool, tool

acc_stats = tool(
    "<model> <feats-rspec> <post-or-ali-rspec> <stats-wspec>",
    "acc-stats --ali --second-order --spk2utt=ark:data/test/spk2utt --silence-phones=1 \\\n"
    "    exp/mono/final.mdl ark:feats.ark ark:ali.ark ark:stats.ark",
    options.frames,
    options.switch("--second-order", "Also sum squares, which adapting variances needs."),
    options.table("--profiles", "Share frames among Gaussians with these adapted models."),
    options.table(
        "--prior",
        "The same, but sum for the model that each profile adapts, which may be final.alimdl.",
    ),
    options.dictionary,
    options.transformed,
)(accumulating.acc_stats)


sum_stats = tool(
    "<stats-wspec> <stats-rspec>...", "sum-stats ark:twice.ark ark,s:stats.ark ark,s:stats.ark"
)(accumulating.sum_stats)


apply_adapt = tool(
    "<model> <profiles-rspec> <gmms-wspec-or-model-out>",
    "apply-adapt --dict=dict exp/mono/final.mdl ark:profiles.ark ark:gmms.ark",
    options.dictionary,
    click.option("--speaker", metavar="KEY", help="Write this speaker's whole model to a file."),
    options.table(
        "--spk2utt", "Write these speakers, sorted; unadapted where there is no profile."
    ),
    click.option(
        "--write-transforms",
        default="",
        metavar="WSPEC",
        help="The transforms that these models' features need.",
    ),
    options.switch(
        "--transformed", "The decoder's features have had those transforms, so do not warn."
    ),
    options.binary,
)(profiles.apply_adapt)


def method_tool(name: str) -> Tool:
    """adapt-NAME, whose options are the fields of the method."""
    kind = method_class(name)

    def adapt(
        dict_path: str,
        prior: str,
        model: str,
        stats_rspec: str,
        profiles_wspec: str,
        **settings: Any,
    ) -> None:
        adapt_table(
            kind(**settings), Model.load(model), dict_path, prior, stats_rspec, profiles_wspec
        )

    adapt.__doc__ = cleandoc(kind.__doc__ or "")
    flags = (
        options.dictionary,
        options.table("--prior", "Start from these profiles, and write the combined ones."),
        options.options_of(kind),
    )
    example = f"adapt-{name} --dict=dict exp/mono/final.mdl ark:stats.ark ark:profiles.ark"
    arguments = "<model> <stats-rspec> <profiles-wspec>"
    return tool(arguments, example, *flags, name=f"adapt-{name}")(adapt)
