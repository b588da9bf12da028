"""What a step does before its first job: check its inputs, and divide the speakers among jobs.

Each plan leaves <dir>/inputs, a digest of all that the step reads, for `speakadapt resume`.
"""

import logging
import os
import shutil
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from ..auto.catalogue import MethodName
from ..experiment.features import DataFeatures
from ..experiment.step_outputs import AlignmentFolder, job_files, pass_files, read_pass
from ..experiment.system import System
from ..experiment.transcripts import check_transcripts
from ..kaldi.datadir import DataDir, group, write_lines
from ..kaldi.errors import InputError
from ..kaldi.matrix import encode_array, single
from ..kaldi.sequences import encode_integer_list
from ..kaldi.streams import write_file
from ..kaldi.tables import write_table
from ..kaldi.tally import require_some
from ..kaldi.text import encode
from ..methods.base import flag_of
from ..recognise.settings import model_methods
from ..recognise.task import Task
from ..search.timing import WordTimer
from . import ctm
from .digest import digest, files_named

log = logging.getLogger(__name__)


def system_files(system: System) -> list[str]:
    """Its models' and its graph's."""
    exp, graph = system.paths.exp, system.paths.graph
    files = [model.name for model in (system.model, system.adapt_model, system.plain_model)]
    files += [f"{exp}/{name}" for name in ("tree", "final.mat", "lda.mat", "common.mat")]
    if graph:
        files += [f"{graph}/HCLG.fst", f"{graph}/words.txt", *WordTimer.files(graph)]
    return files


def data_files(system: System, data: DataDir, *more: str) -> list[str]:
    names = ("utt2spk", "feats.scp", "cmvn.scp", "wav.scp", "segments", *more)
    entries = (*data.feats.values(), *data.cmvn.values(), *data.recordings.values())
    mfcc = [system.mfcc.name] if data.recordings else []
    return [*(f"{data.folder}/{name}" for name in names), *files_named(entries), *mfcc]


def begin(
    folder: str, system: System, data: DataDir, nj: int, files: Iterable[str], spared: Iterable[str]
) -> list[DataDir]:
    """The jobs' parts of the data. `spared` are folders that the step must not write to."""
    if "JOB" in folder or "," in folder:
        raise InputError(f"{folder}: a folder's name cannot hold JOB or a comma")
    for other in filter(os.path.exists, spared):
        if os.path.exists(folder) and os.path.samefile(folder, other):
            raise InputError(f"the output folder must not be the input {other}")
    parts = data.split(nj)
    os.makedirs(f"{folder}/log", exist_ok=True)
    words = [
        repr(replace(system.pipeline, lda=None)),
        str(system.silence_phones),
        *(d.identity for d in (system.dictionary, system.plain_dictionary) if d),
    ]
    for scrap in Path(folder).glob(".*.tmp"):  # What a killed run was writing.
        scrap.unlink()
    lang = [system.paths.lang + name for name in ("", "/L.fst", "/words.txt", "/oov.txt")]
    files = [*system_files(system), *(lang if system.paths.lang else ()), *files]
    write_file(f"{folder}/inputs", digest(words, files).encode() + b"\n")
    return parts


def plan_decoding(task: Task, folder: str, nj: int, files: Iterable[str], spare: str) -> int:
    """The number of jobs. `files` are what the options name, and `spare` is only to be read."""
    task.check()
    system, data, source = task.system, task.corpus.data, task.source
    files = [*data_files(system, data, *ctm.FILES), *files]
    files += files_named(table.partition(":")[2] for table in (source.enrol_ali, source.prior))
    if task.enrolment is not None:
        files += data_files(system, task.enrolment.corpus.data, "text")
    if source.transform_dir:
        files += job_files(source.transform_dir, "trans.JOB")
    if task.first_pass:
        found = read_pass(system, task.first_pass, data.utt2spk, task.settings.beam.acoustic_scale)
        require_some(found, data.utt2spk, "utterances", f"first pass in {task.first_pass}")
        files += pass_files(task.first_pass)
    spared = [spare, source.transform_dir, system.paths.exp, system.paths.graph, data.folder]
    return len(begin(folder, system, data, nj, files, spared))


def check_word_times(task: Task) -> None:
    """Refuse what a decoding's CTM could not be written from, or warn that there will be none."""
    files = WordTimer.files(task.system.paths.graph)
    if any(map(os.path.exists, files)):
        ctm.Ctm(task.system, task.corpus)
    else:
        log.warning("no hyp.ctm: word times need %s or %s", *files)


def write_tools(task: Task, folder: str) -> None:
    """For decode_pipeline.sh: each method's stage and tool in `list`, its options in STAGE.conf."""
    names, lines = model_methods(task.settings.method), []
    os.makedirs(folder, exist_ok=True)
    for place, name in enumerate(names):
        file, stem, _ = MethodName.parse(name)
        stage = "profiles" if place + 1 == len(names) else f"profiles_{place + 1}"
        values = dict(task.settings.method_options.get(place, {}))
        if name.partition(".")[0] == "auto":
            values["unsupervised"] = task.enrolment is None and values.get("unsupervised", True)
        if not place and task.enrolment is not None and task.settings.enrolment_frames:
            values["min_frames"] = task.settings.enrolment_frames
        conf = "".join(f"{flag_of(key)}={value}\n" for key, value in values.items())
        if "#" in conf:
            raise InputError(f"an option of {name} holds a #, which a conf file cannot")
        write_file(f"{folder}/{stage}.conf", encode(conf))
        lines.append(f"{stage} adapt-{file}:{stem}\n" if file else f"{stage} adapt-{stem}\n")
    write_file(f"{folder}/list", encode("".join(lines)))


def plan_alignment(
    system: System,
    data: DataDir,
    folder: str,
    nj: int,
    files: Iterable[str] = (),
    graph_dir: str = "",
) -> int:
    """The number of jobs. `graph_dir` holds graphs to use in place of the transcripts."""
    DataFeatures(system, data, lambda key, reason: None).check()
    files = [*data_files(system, data, "text"), *files]
    if not graph_dir:
        check_transcripts(system, data)
    elif len(graphs := job_files(graph_dir, "fsts.JOB.gz")) == len(data.split(nj)):
        files += graphs
    else:
        raise InputError(f"--use-graphs needs {graph_dir}/fsts.JOB.gz for the same --nj, {nj}")
    return len(
        begin(folder, system, data, nj, files, [system.paths.exp, system.paths.lang, data.folder])
    )


def plan_training(system: System, data: DataDir, ali_dir: str, folder: str, nj: int) -> int:
    """The number of jobs. It writes each one's spk2utt and ali.ark to <folder>/split/JOB."""
    DataFeatures(system, data, lambda key, reason: None).check()
    aligned, speakers = AlignmentFolder.load(system, ali_dir, data), group(data.utt2spk)
    is_dictionary = bool(system.paths.lang)
    if is_dictionary and len(data.utt2spk) < 2 * len(speakers):
        log.warning(
            "%s/utt2spk has %d speakers for %d utterances: real speakers make a better dictionary",
            *(data.folder, len(speakers), len(data.utt2spk)),
        )
    spared = [] if is_dictionary else [system.paths.exp, ali_dir, data.folder]
    parts = begin(folder, system, data, nj, [*data_files(system, data), *aligned.files], spared)
    shutil.rmtree(f"{folder}/split", ignore_errors=True)
    for number, part in enumerate(parts, 1):
        own, home = group(part.utt2spk), f"{folder}/split/{number}"
        usable = {name: [k for k in keys if k in aligned.alignments] for name, keys in own.items()}
        write_lines(f"{home}/spk2utt", {name: " ".join(keys) for name, keys in usable.items()})
        with write_table(f"ark:{home}/ali.ark", encode_integer_list) as write:
            for key in (key for keys in usable.values() for key in keys):
                write(key, aligned.alignments[key])
    write_file(f"{folder}/split/silence.csl", ":".join(map(str, system.silence_phones)).encode())
    if aligned.transforms:
        with write_table(f"ark:{folder}/split/trans", encode_array) as write:
            for name in (name for name in speakers if name in aligned.transforms):
                write(name, single(aligned.transforms[name]))
    return len(parts)
