"""train-sat."""

from collections.abc import Iterator
from typing import Any

import click

from ...acoustic.accumulate import Frames, Silence
from ...acoustic.model import Model
from ...experiment.step_outputs import transforms_for
from ...experiment.tables import FrameSource, load_dictionary
from ...kaldi.errors import InputError
from ...kaldi.matrix import encode_array, single
from ...kaldi.specifiers import parse_rspecifier
from ...kaldi.streams import write_object
from ...kaldi.tables import read_table, write_table
from ...kaldi.tally import Tally
from ...methods.eigenphone import Eigenphone
from ...methods.fmllr import Fmllr
from ...training.sat import EigenphoneScheme, FmllrWeightsScheme, iterate
from .. import options
from ..command import log, tool

_ROW_PASSES = 10  # Each estimate starts from the last, so Kaldi's 40 are not needed.


@tool(
    "<model> <spk2utt-rspec> <feats-rspec> <ali-rspec> <model-out>",
    "train-sat --scheme=eigenphone --dict=dict exp/mono/final.mdl ark:data/test/spk2utt \\\n"
    "    ark:feats.ark ark:ali.ark sat.mdl",
)
@click.option(
    "--scheme",
    default="eigenphone",
    type=click.Choice(["eigenphone", "nmf"]),
    help="Each speaker has eigenphones, or (nmf) an fMLLR transform and mixture weights.",
)
@click.option("--iters", default=4, type=click.IntRange(1), help="Iterations.")
@options.binary
@options.dictionary
@options.options_of(Eigenphone)
@options.switch(
    "--update-variances", "eigenphone: as the paper; they then fit only training speakers."
)
@click.option(
    "--weight-tau",
    default=10.0,
    type=options.Real(0),
    help="nmf: prior frames on a speaker's weights.",
)
@options.table("--prior", "nmf: the transforms to start from, for a model that is already SAT.")
@click.option("--write-transforms", metavar="WSPEC", help="nmf: write the speakers' transforms.")
@options.file("--write-common", "nmf: write the one transform that suits all speakers.")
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
        return ((speaker, list(frames)) for speaker, frames in source.speakers(tally))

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
