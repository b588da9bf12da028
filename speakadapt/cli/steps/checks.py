"""What a step runs before its first job. Most check the inputs and print the number of jobs."""

import shutil
from typing import Any

import click

from ...experiment.decoding_folder import DETERMINISER, has_kaldi
from ...experiment.step_outputs import job_files
from ...experiment.system import System, SystemFiles
from ...experiment.tuning_folder import check_not_tuned_on
from ...jobs.plans import (
    check_word_times,
    plan_alignment,
    plan_decoding,
    plan_training,
    write_tools,
)
from ...kaldi.datadir import DataDir
from ...kaldi.errors import InputError
from ...kaldi.tally import Tally
from ...recognise.settings import full_name
from ...recognise.task import Task
from .. import options
from ..command import tool
from ..recognising.settings import conf_files, option_files
from ..recognising.task import open_task, task_options

_nj = click.option("--nj", default=1, type=click.IntRange(1), help="The most jobs.")


def _decoding_task(exp_dir: str, graph_dir: str, data_dir: str, values: dict[str, Any]) -> Task:
    task = open_task(exp_dir, graph_dir, data_dir, values, Tally("utterances", data_dir))
    for conf in conf_files(values["method"], values["conf_dir"]).values():
        check_not_tuned_on(conf, task.corpus.data.utt2spk)
    return task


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

    It also prints whether there is work for pool-speakers, and the name of all that will run.
    """
    task = _decoding_task(exp_dir, graph_dir, data_dir, values)
    files = option_files(values)
    if has_kaldi(values["use_kaldi"]):
        files.append(shutil.which(DETERMINISER) or "")
    jobs = plan_decoding(task, dir, nj, files, spare)
    check_word_times(task)
    print(jobs, str(bool(task.pooled_speakers)).lower(), task.full_method)


@tool(
    "<exp-dir> <graph-dir> <data-dir> <dir>",
    "speakadapt check-pipeline --method=map exp/mono exp/mono/graph data/test decode",
)
@task_options
@_nj
@options.folder("--si-dir", "An earlier first pass, or none.")
def check_pipeline(
    nj: int, si_dir: str, exp_dir: str, graph_dir: str, data_dir: str, dir: str, **values: Any
) -> None:
    """Check the inputs of decode_pipeline.sh, and write its methods' options to <dir>/tools.

    It prints the name of all that will run, whether Kaldi will decode, and the first pass's model.
    """
    if values["method"] == "unadapted":
        raise InputError("--method unadapted has no pipeline: run decode_adapted.sh")
    if si_dir == "none" and not values["enrol_data"]:
        raise InputError("--si-dir none needs --enrol-data: the labels come from a first pass")
    values["first_pass"] = "" if si_dir == "none" else si_dir
    task = _decoding_task(exp_dir, graph_dir, data_dir, values)
    if task.first_pass and not job_files(si_dir, "ali.JOB"):
        raise InputError(f"no such file: {si_dir}/ali.1; decode_adapted.sh can read Kaldi's pass")
    uses_kaldi = has_kaldi(values["use_kaldi"], "gmm-latgen-map")
    plan_decoding(task, dir, nj, option_files(values), si_dir)
    write_tools(task, f"{dir}/tools")
    print(task.full_method, str(uses_kaldi).lower(), task.system.plain_model.name)


@tool("<method>...", "speakadapt name-methods --sat auto l1")
@options.switch("--sat", "The system needs transforms, and its speakers come with none.")
def name_methods(sat: bool, method: tuple[str, ...]) -> None:
    """Print the methods that compare_methods.sh runs, each with the name of all that it runs.

    Of two that run the same, the first is kept. fMLLR alone is added if any method follows it.
    """
    runs: dict[str, str] = {}
    for name in method:
        runs.setdefault(full_name(name, sat), name)
    if "fmllr" not in runs and any(name.startswith("fmllr+") for name in runs):
        runs = {"fmllr": "fmllr"} | runs
    print(*(f"{given} {name}" for name, given in runs.items()), sep="\n")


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
