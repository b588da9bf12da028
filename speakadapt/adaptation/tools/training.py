"""build-dict and train-sat."""

import logging
from collections.abc import Iterator
from typing import Any

from ...kaldi.errors import InputError
from ...kaldi.matrix import encode_array, single
from ...kaldi.specifiers import parse_rspecifier
from ...kaldi.streams import write_object
from ...kaldi.tables import read_table, write_table
from ...kaldi.tally import Tally, progress
from ..checks.transforms import checked_features
from ..gmm.accumulate import Frames, Silence
from ..gmm.model import Model
from ..methods.eigenphone import Eigenphone
from ..methods.fmllr import Fmllr
from ..tables import FrameSource, load_dictionary, statistics_for, transforms_for
from ..training.dictionary import Builder, borrow
from ..training.sat import EigenphoneScheme, FmllrWeightsScheme, iterate

log = logging.getLogger(__name__)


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
    """Learn a speaker dictionary from the training speakers' statistics."""
    builder, base = Builder(**settings), Model.load(model)
    statistics = progress(read_table(train_stats_rspec, statistics_for(base)), "speakers")
    tally = Tally("speakers", train_stats_rspec)
    matrices = dict(read_table(transforms, transforms_for(base))) if transforms else {}
    borrowed = borrow(base, phones=phones_from, weights=weights_from)
    tally.done, tally.errors = builder.build(
        base, statistics, silence_phones or None, dict_out, matrices, borrowed
    )
    tally.summarise()


_ROW_PASSES = 10  # Each estimate starts from the last, so Kaldi's 40 are not needed.


def train_sat(
    scheme: str,
    iters: int,
    binary: bool,
    dict_path: str,
    update_variances: bool,
    weight_tau: float,
    prior: str,
    write_transforms: str | None,
    write_common: str,
    model: str,
    spk2utt_rspec: str,
    feats_rspec: str,
    ali_rspec: str,
    model_out: str,
    **settings: Any,
) -> None:
    """Speaker adaptive training, to an ordinary Kaldi model.

    The inputs are read once an iteration, so they cannot be standard input.
    """
    if any(
        parse_rspecifier(spec).filename == "-" for spec in (spk2utt_rspec, feats_rspec, ali_rspec)
    ):
        raise InputError("the inputs are read many times: give files or commands, not '-'")
    current = Model.load(model)
    source = FrameSource(current, feats_rspec, ali_rspec, spk2utt_rspec, True, Silence())
    tally = Tally("utterances", f"{feats_rspec} with {ali_rspec}")

    def corpus() -> Iterator[tuple[str, list[Frames]]]:
        tally.done = tally.errors = 0
        with checked_features(source.model, feats_rspec) as transformer:
            found = source.speakers(tally, lambda speaker, x: transformer(speaker, None, x))
            yield from ((speaker, list(frames)) for speaker, frames in found)

    speakers: EigenphoneScheme | FmllrWeightsScheme
    if scheme == "eigenphone":
        if prior or write_transforms or write_common:
            raise InputError("--prior, --write-transforms and --write-common need --scheme=nmf")
        method, dictionary = Eigenphone(**settings), load_dictionary(dict_path, current)
        method.check(dictionary)
        assert dictionary is not None
        speakers = EigenphoneScheme(current, dictionary, method, not update_variances)
    else:
        start = dict(read_table(prior, transforms_for(current))) if prior else {}
        speakers = FmllrWeightsScheme(Fmllr(fmllr_num_iters=_ROW_PASSES), weight_tau, start)
    for iteration in range(1, iters + 1):
        current, log_likelihood = iterate(current, speakers, corpus)
        log.info("Iteration %d starts at log-likelihood %.4f a frame", iteration, log_likelihood)
    if isinstance(speakers, FmllrWeightsScheme):
        if write_common:
            common = speakers.common_transform(current, corpus, iterations=2)
            write_object(write_common, encode_array(single(common), binary), binary)
        if write_transforms:
            with write_table(write_transforms, encode_array) as write:
                for speaker, matrix in speakers.transforms.items():
                    write(speaker, single(matrix))
    current.save(model_out, binary)
    tally.summarise()
