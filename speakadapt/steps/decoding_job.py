"""The work of recognise-adapted: a task's results, written as one job of a decoding folder."""

import logging
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ..adaptation.formats.profile import encode_profile, read_profile
from ..asr.search.decoder import BestPath
from ..asr.search.lattice_files import determiniser
from ..asr.system.ctm import Ctm
from ..kaldi.arrays import Array
from ..kaldi.matrix import encode_array, read_matrix
from ..kaldi.record import remove_output
from ..kaldi.tables import read_table, write_table
from ..kaldi.tally import Notice, Tally
from ..multipass.recognition.passes import BestPaths
from ..multipass.recognition.task import Task
from .job_files import Write, write_pass, write_words

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class DecodingOutputs:
    """The fields are arguments and options of recognise-adapted. An empty one is not written."""

    words_wspec: str
    profiles_wspec: str | None = None
    write_dir: str = ""
    write_first_dir: str = ""
    write_ctm: str = ""
    earlier_dir: str = ""
    with_lattices: bool = False


def _earlier_transforms(task: Task, folder: str) -> dict[str, Array]:
    """A run that learns nothing keeps them, since a profile may not hold final.mdl's transform."""
    if task.recogniser.learner.passes or task.enrolment or task.source.profiles:
        return {}
    paths = sorted(Path(folder).glob("trans.*[0-9]"))
    return {
        name: matrix for path in paths for name, matrix in read_table(f"ark:{path}", read_matrix)
    }


def decode_job(
    task: Task, job: tuple[int, int], common: str, outputs: DecodingOutputs, tally: Tally
) -> None:
    """`common` is the table that `write_pooled_profile` left, if there is one."""
    recogniser, number, adapts = task.recogniser, job[0], task.settings.method != "unadapted"
    vocabulary, unchanged, lattices = task.system.vocabulary, 0, []
    has_pooled = task.pooled_speakers and common
    pooled = dict(read_table(common, read_profile)).get("common") if has_pooled else None
    if outputs.with_lattices:
        scale = recogniser.beam.acoustic_scale
        lattices = determiniser(task.system.model.name, scale, recogniser.lattice_beam)
    with ExitStack() as stack:
        enter = stack.enter_context
        last, first = [enter(write_words(outputs.words_wspec, vocabulary))], []
        write_profile = write_transform = None
        if outputs.profiles_wspec:
            write_profile = enter(write_table(outputs.profiles_wspec, encode_profile))
        if outputs.write_ctm:
            last.append(
                enter(
                    Ctm(task.system.word_timer, vocabulary, task.corpus).writer(outputs.write_ctm)
                )
            )
        if folder := outputs.write_first_dir:
            first.append(enter(write_pass(folder, number, True, lattices)))
            first.append(enter(write_words(f"ark:{folder}/words.{number}", vocabulary)))
        if folder := outputs.write_dir:
            last.append(enter(write_pass(folder, number, not adapts, lattices)))
            earlier = _earlier_transforms(task, outputs.earlier_dir or folder)
            if recogniser.learner.transforms or task.source.profiles:
                write_transform = enter(write_table(f"ark:{folder}/trans.{number}", encode_array))
            else:
                remove_output(f"{folder}/trans.{number}")
        for result in task.run(job, pooled, partial(_write_path, first) if first else None):
            name, keys, speaker, paths, _ = result
            log.info("%s: %s; %s", name, speaker.summary or "one pass", speaker.note)
            _write_paths(last, keys, paths, tally)
            if write_profile:
                write_profile(name, speaker.profile)
            if write_transform:
                write_transform(
                    name, earlier[name] if name in earlier else result.kaldi_transform()
                )
            if adapts and not speaker.profile.is_adapted:
                Notice.Unadapted.give(name, "too little usable speech, or too strong a penalty")
                unchanged += 1
            del result, speaker, paths  # Two speakers' lattices are never held at once.
        if job[1] == 1:  # A share of the speakers may well have no usable speech.
            tally.check()
    tally.summarise(unchanged=unchanged)


def write_pooled_profile(task: Task, wspecifier: str) -> None:
    with write_table(wspecifier, encode_profile) as write:
        if pooled := task.pooled_profile():
            write("common", pooled)
    log.info("Done %d speakers, 0 with errors", len(task.corpus.speakers))


def _write_path(writers: list[Write], key: str, path: BestPath) -> None:
    for write in writers:
        write(key, path)


def _write_paths(writers: list[Write], keys: list[str], paths: BestPaths, tally: Tally) -> None:
    for key, path in zip(keys, paths, strict=True):
        if path is None:
            tally.skip(key, "no path through the graph")
            continue
        _write_path(writers, key, path)
        tally.done += 1
        if not path.complete:
            Notice.Partial.give(key, "no final state was reached")
