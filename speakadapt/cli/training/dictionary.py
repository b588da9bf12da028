"""build-dict, and `speakadapt training-stats`."""

from typing import Any

from ...acoustic.model import Model
from ...experiment.features import DataFeatures
from ...experiment.step_outputs import AlignmentFolder, transforms_for
from ...experiment.system import System, SystemFiles
from ...experiment.tables import statistics_for
from ...formats.statistics import encode_statistics
from ...kaldi.datadir import DataDir
from ...kaldi.progress import progress
from ...kaldi.tables import read_table, write_table
from ...kaldi.tally import Tally
from ...training.dictionary import Builder, borrow
from ...training.from_alignments import training_statistics
from .. import options
from ..command import tool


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
    borrowed = borrow(base, phones=phones_from, weights=weights_from)
    tally.done, tally.errors = builder.build(
        base, statistics, silence_phones or None, dict_out, matrices, borrowed
    )
    tally.summarise()


@tool(
    "<data-dir> <lang-dir> <exp-dir> <ali-dir> <stats-wspec>",
    "speakadapt training-stats data/train data/lang exp/mono exp/mono ark:train.stats",
)
@options.job
@options.file("--twin", "Accumulate for this alignment model, on features with no transform.")
@options.file("--alignment-model", "Says that the system is SAT, if it has no final.alimdl.")
@options.mfcc_config
def training_stats(
    job: tuple[int, int],
    twin: str,
    alignment_model: str,
    mfcc_config: str,
    data_dir: str,
    lang_dir: str,
    exp_dir: str,
    ali_dir: str,
    stats_wspec: str,
) -> None:
    """Write the statistics of one job's training speakers, for build-dict.

    It does the work of `prepare-feats | acc-stats` in one process.
    """
    plain = twin or alignment_model
    system = System(
        SystemFiles(exp_dir, lang=lang_dir, alignment_model=plain, mfcc_config=mfcc_config)
    )
    tally = Tally("utterances", f"{data_dir} with {ali_dir}")
    data = DataDir.read(data_dir).job(*job)
    aligned = AlignmentFolder.load(system, ali_dir, data, check=False)
    corpus = DataFeatures(system, data, tally.skip)
    with write_table(stats_wspec, encode_statistics) as write:
        for name, stats in training_statistics(system, corpus, aligned, bool(twin), tally.skip):
            write(name, stats)
        tally.done = len(aligned.alignments) - tally.errors
        tally.check()
    tally.summarise()
