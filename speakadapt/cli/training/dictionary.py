"""build-dict."""

from typing import Any

from ...acoustic.model import Model
from ...formats.dictionary import Dictionary
from ...kaldi.errors import InputError
from ...kaldi.tables import read_table
from ...recognise.step_outputs import transforms_for
from ...training.dictionary import Builder
from .. import options
from ..command import Tally, progress, tool
from ..inputs import statistics_for


@tool("<model> <train-stats-rspec> <dict-out>", "build-dict exp/mono/final.mdl ark:stats.ark dict")
@options.silence_phones("Phones that no basis moves; by default, those given to acc-stats.")
@options.table("--transforms", "A SAT system's training transforms, to learn a prior on them.")
@options.file(
    "--phones-from", "Take the phone coordinates of this dictionary, as adaptive training did."
)
@options.file(
    "--weights-from", "Take the latent weights of this dictionary, such as a SAT system's."
)
@options.options_of(Builder)
def build_dict(
    silence_phones: tuple[int, ...],
    transforms: str,
    phones_from: str,
    weights_from: str,
    model: str,
    train_stats_rspec: str,
    dict_out: str,
    **settings: Any,
) -> None:
    """Learn a dictionary from the training speakers' statistics."""
    builder, base = Builder(**settings), Model.load(model)
    statistics = progress(read_table(train_stats_rspec, statistics_for(base)), "speakers")
    tally = Tally("speakers", train_stats_rspec)
    matrices = dict(read_table(transforms, transforms_for(base))) if transforms else {}
    borrowed = {}
    for part, path in (("phones", phones_from), ("weights", weights_from)):
        if path:
            other = Dictionary.load(path)
            other.require(part)
            if other.fingerprint[:2] != base.fingerprint[:2]:
                raise InputError(f"{path} is for a model of another size than {model}")
            borrowed[part] = other[part]
    in_order = [matrices[key] for key in sorted(matrices)]
    tally.done, tally.errors = builder.build(
        base, statistics, silence_phones or None, dict_out, in_order, borrowed
    )
    tally.summarise()
