"""The check that every step makes before its first job, and the signature of what it checked."""

import logging
import os
from collections.abc import Iterable

from ..asr.frontend.data_features import DataFeatures
from ..asr.search.timing import WordTimer
from ..asr.system.checks import check_transcripts
from ..asr.system.ctm import CTM_FILES, Ctm
from ..asr.system.step_outputs import job_files, pass_files, read_pass
from ..asr.system.system import System
from ..kaldi.datadir import DataDir
from ..kaldi.digest import digest, files_of_arguments
from ..kaldi.outputs import OutputFolder
from ..kaldi.tally import require_some
from ..multipass.recognition.task import Task
from .folders import DECODING, PASS_FAMILIES, patterns_of, step_folder

log = logging.getLogger(__name__)


def check_inputs(
    system: System, data: DataDir, files: Iterable[str] = (), *, is_transcribed: bool = False
) -> str:
    """Check a data folder against a system, whose own parts were checked when it was opened.

    The result is a signature of both and of the other `files`, by which a rerun knows its work.
    """
    DataFeatures(system.front_end, data, lambda key, reason: None).check()
    if is_transcribed:
        check_transcripts(system.lang.vocabulary, data)
        files = [*files, f"{data.folder}/text"]
    return _signature(system, data, files)


def _signature(system: System, data: DataDir, files: Iterable[str]) -> str:
    lang = system.paths.lang
    in_lang = [lang + name for name in ("", "/L.fst", "/words.txt", "/oov.txt")] if lang else []
    return digest([system.signature(bool(data.recordings))], [*data.sources(), *in_lang, *files])


def check_task(task: Task) -> str:
    """As `check_inputs`, for all that a decoding reads."""
    task.check()
    system, data, source = task.system, task.corpus.data, task.source
    files = [*task.settings.option_files, *(f"{data.folder}/{name}" for name in CTM_FILES)]
    if task.enrolment is not None:
        files += [*task.enrolment.corpus.data.sources(), f"{source.enrol_data}/text"]
    files += files_of_arguments([source.profiles])
    if source.transform_dir:
        files += job_files(source.transform_dir, "trans.JOB")
    if task.first_pass:
        found = read_pass(system, task.first_pass, data.utt2spk, task.settings.beam.acoustic_scale)
        require_some(found, data.utt2spk, "utterances", f"first pass in {task.first_pass}")
        task.corpus.check_lengths({k: path.alignment for k, path in found.items()}, task.first_pass)
        files += pass_files(task.first_pass)
    return _signature(system, data, files)


def decoding_folder(task: Task, path: str, si_dir: str) -> OutputFolder:
    """It is refused if it is an input, or if it holds someone else's decoding."""
    paths, source = task.system.paths, task.source
    inputs = [si_dir, source.transform_dir, paths.exp, paths.graph, task.corpus.data.folder]
    inputs += (os.path.dirname(file) for file in files_of_arguments([source.profiles]))
    folder = step_folder(path, DECODING, inputs)
    folder.check_replaceable(patterns_of(PASS_FAMILIES))
    return folder


def can_time_words(task: Task) -> bool:
    """Whether a CTM can be written. Missing files mean no; damaged ones are an error."""
    system = task.system
    if not any(map(os.path.exists, files := WordTimer.files(system.paths.graph))):
        log.warning("no hyp.ctm: word times need %s or %s", *files)
        return False
    Ctm(system.word_timer, system.vocabulary, task.corpus)
    return True
