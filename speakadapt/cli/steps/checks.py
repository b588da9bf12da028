"""What a step runs before its first job. Each checks the inputs and prints the number of jobs."""

import shutil
from typing import Any

import click

from ...experiment.decoding_folder import DETERMINISER, has_kaldi
from ...experiment.system import System, SystemFiles
from ...experiment.tuning_folder import check_not_tuned_on
from ...jobs.plans import plan_alignment, plan_decoding, plan_training
from ...kaldi.datadir import DataDir
from ...kaldi.tally import Tally
from .. import options
from ..command import tool
from ..recognising.settings import conf_files, option_files
from ..recognising.task import open_task, task_options

_nj = click.option("--nj", default=1, type=click.IntRange(1), help="The most jobs.")


@tool(
    "<exp-dir> <graph-dir> <data-dir> <dir>",
    "speakadapt check-decoding exp/mono exp/mono/graph data/test decode",
)
@task_options
@_nj
@options.file("--spare", "A folder that must not be written to.")
def check_decoding(
    nj: int, spare: str, exp_dir: str, graph_dir: str, data_dir: str, dir: str, **values: Any
) -> None:
    """Check the inputs of decode_adapted.sh. The options are those of recognise-adapted.

    It also prints whether there is work for pool-speakers.
    """
    task = open_task(exp_dir, graph_dir, data_dir, values, Tally("utterances", data_dir))
    for conf in conf_files(values["method"], values["conf_dir"]).values():
        check_not_tuned_on(conf, task.corpus.data.utt2spk)
    files = option_files(values)
    if has_kaldi(values["use_kaldi"]):
        files.append(shutil.which(DETERMINISER) or "")
    print(plan_decoding(task, dir, nj, files, spare), str(bool(task.pooled_speakers)).lower())


@tool(
    "<data-dir> <lang-dir> <exp-dir> <dir>",
    "speakadapt check-transcribed data/test data/lang exp/mono ali",
)
@_nj
@options.file("--alignment-model", "By default final.alimdl if there is one.")
@options.mfcc_config
def check_transcribed(
    nj: int,
    alignment_model: str,
    mfcc_config: str,
    data_dir: str,
    lang_dir: str,
    exp_dir: str,
    dir: str,
) -> None:
    """Check the inputs of align.sh and adapt_model.sh."""
    system = System(
        SystemFiles(
            exp_dir, lang=lang_dir, alignment_model=alignment_model, mfcc_config=mfcc_config
        )
    )
    print(plan_alignment(system, DataDir.read(data_dir), dir, nj))


@tool(
    "<data-dir> <exp-dir> <ali-dir> <dir>",
    "speakadapt check-aligned data/train exp/mono exp/mono stats",
)
@_nj
@options.file("--lang", "The lang folder, whose silence phones go to <dir>/split/silence.csl.")
@options.dictionary
@options.file("--alignment-model", "Says that the system is SAT, if it has no final.alimdl.")
@options.mfcc_config
def check_aligned(
    nj: int,
    lang: str,
    dict_path: str,
    alignment_model: str,
    mfcc_config: str,
    data_dir: str,
    exp_dir: str,
    ali_dir: str,
    dir: str,
) -> None:
    """Check the inputs of build_dict.sh and train_sat.sh.

    Each job's spk2utt and ali.ark go to <dir>/split/JOB, and any transforms to <dir>/split/trans.
    """
    system = System(
        SystemFiles(exp_dir, "", lang, dict_path, alignment_model, mfcc_config=mfcc_config)
    )
    print(plan_training(system, DataDir.read(data_dir), ali_dir, dir, nj))
