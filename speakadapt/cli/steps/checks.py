"""What a step runs before its first job: it opens all the inputs, and prints the number of jobs.

Each leaves <dir>/inputs, a digest of what it opened, for `speakadapt resume --reads`.
"""

import os
import shutil
from typing import Any

import click

from ...experiment import ctm
from ...experiment.decoding_folder import DETERMINISER, has_kaldi
from ...experiment.features import DataFeatures
from ...experiment.step_outputs import Aligned, job_files, pass_files, read_pass
from ...experiment.system import System, SystemFiles
from ...jobs.digest import files_named
from ...jobs.folders import SCRAP, begin, data_files, forget
from ...kaldi.datadir import DataDir, group, write_lines
from ...kaldi.matrix import encode_array, single
from ...kaldi.sequences import encode_integer_list
from ...kaldi.streams import write_file
from ...kaldi.tables import write_table
from ...kaldi.tally import Tally, require_some
from ...recognise.enrolment import check_transcripts
from ...search.timing import WordAligner
from .. import options
from ..command import log, tool
from ..recognising.settings import conf_files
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
    task.check()
    system, data = task.system, task.corpus.data
    files = [
        *data_files(system, data, *ctm.FILES),
        *conf_files(values["method"], values["conf_dir"]).values(),
    ]
    if any(map(os.path.exists, WordAligner.files(graph_dir))):
        ctm.Ctm(system, task.corpus)
    else:
        log.warning("no hyp.ctm: word times need %s or %s", *WordAligner.files(graph_dir))
    words = f"{values['adapt_opts']} {values['fmllr_opts']}".replace("=", " ")
    tables = (values[name].partition(":")[2] for name in ("enrol_ali", "prior"))
    files += files_named([*tables, f"{words} |"])
    if task.enrolment is not None:
        files += data_files(system, task.enrolment.corpus.data, "text")
    if values["transform_dir"]:
        files += job_files(values["transform_dir"], "trans.JOB")
    if task.first_pass:
        found = read_pass(system, task.first_pass, data.utt2spk, values["acoustic_scale"])
        require_some(found, data.utt2spk, "utterances", f"first pass in {task.first_pass}")
        files += pass_files(task.first_pass)
    files += [shutil.which(DETERMINISER) or ""] * has_kaldi(values["use_kaldi"])
    count = len(
        begin(
            dir,
            system,
            data,
            nj,
            files,
            [spare, values["transform_dir"], exp_dir, graph_dir, data_dir],
        )
    )
    # Kaldi's scripts read all of lat.*.gz and trans.*, so no other file may have such a name.
    for folder in [dir, f"{dir}.si"][: 1 + (not spare)]:
        forget(folder, SCRAP)
        forget(folder, r"(?:words|ctm|ali|post|trans|profiles|lat)\.(\d+)(?:\.gz|\.scp)?", count)
    forget(dir, r"(?:pre_)?trans\.(?:\d+\.)?scp()")
    print(count, str(bool(task.pooled_speakers)).lower())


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
    data = DataDir.read(data_dir)
    DataFeatures(system, data, lambda key, reason: None).check()
    check_transcripts(system, data)
    count = len(
        begin(
            dir, system, data, nj, data_files(system, data, "text"), [exp_dir, lang_dir, data_dir]
        )
    )
    forget(dir, r"(?:ali|trans)\.(\d+)(?:\.gz)?", count)
    print(count)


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
    data = DataDir.read(data_dir)
    DataFeatures(system, data, lambda key, reason: None).check()
    aligned = Aligned.load(system, ali_dir, data)
    speakers = group(data.utt2spk)
    if lang and len(data.utt2spk) < 2 * len(speakers):
        log.warning(
            "%s/utt2spk has %d speakers for %d utterances: a dictionary of real speakers gains "
            "more",
            data_dir,
            len(speakers),
            len(data.utt2spk),
        )
    files = [*data_files(system, data), *aligned.files]
    parts = begin(dir, system, data, nj, files, [] if lang else [exp_dir, ali_dir, data_dir])
    print(len(parts))
    shutil.rmtree(f"{dir}/split", ignore_errors=True)
    for number, part in enumerate(parts, 1):
        own = group(part.utt2spk)
        usable = {name: [k for k in keys if k in aligned.alignments] for name, keys in own.items()}
        write_lines(
            f"{dir}/split/{number}/spk2utt", {name: " ".join(keys) for name, keys in usable.items()}
        )
        with write_table(f"ark:{dir}/split/{number}/ali.ark", encode_integer_list) as write:
            for key in (key for keys in usable.values() for key in keys):
                write(key, aligned.alignments[key])
    write_file(f"{dir}/split/silence.csl", ":".join(map(str, system.silence_phones)).encode())
    if aligned.transforms:
        with write_table(f"ark:{dir}/split/trans", encode_array) as write:
            for name in (name for name in speakers if name in aligned.transforms):
                write(name, single(aligned.transforms[name]))
