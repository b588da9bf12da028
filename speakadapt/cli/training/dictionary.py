"""build-dict."""

from typing import Any

from ...acoustic.model import Model
from ...kaldi.tables import read_table
from ...training.dictionary import Builder
from .. import options
from ..command import Tally, progress, tool
from ..inputs import statistics_for


@tool("<model> <train-stats-rspec> <dict-out>", "build-dict exp/mono/final.mdl ark:stats.ark dict")
@options.silence_phones("Phones that no basis moves; by default, those given to acc-stats.")
@options.options_of(Builder)
def build_dict(
    silence_phones: tuple[int, ...],
    model: str,
    train_stats_rspec: str,
    dict_out: str,
    **settings: Any,
) -> None:
    """Learn a dictionary from the training speakers' statistics."""
    builder, base = Builder(**settings), Model.load(model)
    statistics = progress(read_table(train_stats_rspec, statistics_for(base)), "speakers")
    tally = Tally("speakers", train_stats_rspec)
    tally.done, tally.errors = builder.build(base, statistics, silence_phones or None, dict_out)
    tally.summarise()
