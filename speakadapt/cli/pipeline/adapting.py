"""From frames to statistics, profiles and adapted models."""

from inspect import cleandoc
from typing import Any

import click
from click.core import ParameterSource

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
    click.option(
        "--min-count",
        default=0.0,
        type=options.Real(0),
        help="Leave out Gaussians with fewer frames. Under 0.01, only adapt-map would use them.",
    ),
    options.table(
        "--profiles", "Gather under these profiles, whose transforms the statistics record."
    ),
    options.table("--prior", "The same as --profiles."),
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
    options.output_table("--write-transforms", "The transforms that these models' features need."),
    options.switch(
        "--transformed", "The decoder's features will come from prepare-feats --profiles."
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
        source = click.get_current_context().get_parameter_source("min_frames")
        method = kind(**settings)
        alone = method.for_enrolment() if source is ParameterSource.DEFAULT else method
        adapt_table(method, alone, Model.load(model), dict_path, prior, stats_rspec, profiles_wspec)

    adapt.__doc__ = cleandoc(kind.__doc__ or "")
    if frames := kind.min_enrolment_frames:
        adapt.__doc__ += f"\n\nUnless it follows another method, --min-frames is {frames:g}."
    flags = (
        options.dictionary,
        options.table("--prior", "Start from these profiles, and write the combined ones."),
        options.options_of(kind),
    )
    example = f"adapt-{name} --dict=dict exp/mono/final.mdl ark:stats.ark ark:profiles.ark"
    arguments = "<model> <stats-rspec> <profiles-wspec>"
    return tool(arguments, example, *flags, name=f"adapt-{name}")(adapt)
