"""recognise-adapted, and `speakadapt pool-speakers`."""

import os
from contextlib import ExitStack, suppress
from typing import Any

from ...experiment.ctm import Ctm
from ...experiment.decoding_folder import has_kaldi, write_pass, write_words
from ...formats.profile import encode_profile, read_profile
from ...kaldi.matrix import encode_array, single
from ...kaldi.tables import read_table, write_table
from ...kaldi.tally import Tally
from .. import options
from ..command import log, tool
from .task import open_task, task_options


@tool(
    "<exp-dir> <graph-dir> <data-dir> <words-wspec> [<profiles-wspec>]",
    "recognise-adapted --dict=dict exp/mono exp/mono/graph data/test ark,t:hyp.txt ark:voices.ark",
)
@task_options
@options.job
@options.table("--common", "What the speakers share, if `speakadapt pool-speakers` has found it.")
@options.switch("--check", "Check the data against the system first.", default=True)
@options.folder("--write-dir", "For Kaldi: the job's ali.J, trans.J and lat.J.gz.")
@options.folder("--write-first-dir", "The same for the unadapted pass, with words.J.")
@options.file("--write-ctm", "For each word's start, duration and confidence.")
def recognise_adapted(
    job: tuple[int, int],
    common: str,
    check: bool,
    write_dir: str,
    write_first_dir: str,
    write_ctm: str,
    exp_dir: str,
    graph_dir: str,
    data_dir: str,
    words_wspec: str,
    profiles_wspec: str | None,
    **values: Any,
) -> None:
    """Recognise a data folder, adapting to each speaker until the words stop changing."""
    tally = Tally("utterances", data_dir)
    task = open_task(exp_dir, graph_dir, data_dir, values, tally)
    if check:
        task.check()
    recogniser, number, adapts = task.recogniser, job[0], task.settings.method != "unadapted"
    pooled = (
        dict(read_table(common, read_profile)).get("common")
        if task.pooled_speakers and common
        else None
    )
    lattices, unchanged = (
        f"--acoustic-scale={recogniser.beam.acoustic_scale} --beam={recogniser.lattice_beam}"
        * has_kaldi(values["use_kaldi"]),
        0,
    )
    with ExitStack() as stack:
        enter = stack.enter_context
        last, first = [enter(write_words(words_wspec, task.system.vocabulary))], []
        write_profile = (
            enter(write_table(profiles_wspec, encode_profile)) if profiles_wspec else None
        )
        write_transform, transforms = None, f"{write_dir}/trans.{number}"
        if write_ctm:
            last.append(enter(Ctm(recogniser.system, task.corpus).writer(write_ctm)))
        if write_first_dir:
            first.append(enter(write_pass(write_first_dir, number, True, lattices)))
            first.append(
                enter(write_words(f"ark:{write_first_dir}/words.{number}", task.system.vocabulary))
            )
        if write_dir:
            last.append(enter(write_pass(write_dir, number, not adapts, lattices)))
            if not recogniser.learner.transforms:
                with suppress(FileNotFoundError):
                    os.unlink(transforms)
            elif recogniser.learner.passes or task.enrolment or not os.path.exists(transforms):
                write_transform = enter(write_table(f"ark:{transforms}", encode_array))
        for name, keys, speaker, passes in task.run(job, pooled, bool(first)):
            log.info("%s: %s; %s", name, speaker.summary, speaker.adapted.note)
            for writers, paths in ((first, passes.first), (last, passes.last)):
                for key, path in zip(keys, paths, strict=False):
                    for write in writers:
                        if path is not None:
                            write(key, path)
            for key, path in zip(keys, passes.last, strict=True):
                tally.done += path is not None
                if path is None:
                    tally.skip(key, "no path through the graph")
                elif not path.complete:
                    log.warning("Partial %s: no final state was reached", key)
            if write_profile:
                write_profile(name, speaker.profile)
            if write_transform:
                write_transform(name, single(speaker.kaldi_transform()))
            if adapts and not speaker.profile.is_adapted:
                log.warning("Unadapted %s: too little usable speech, or too strong a penalty", name)
                unchanged += 1
            del speaker, passes, paths  # Two speakers' lattices are never held at once.
        if job[1] == 1:  # One of several jobs may well have only a bad speaker.
            tally.check()
    tally.summarise(f"; adaptation changed nothing for {unchanged}" * (unchanged > 0))


@tool(
    "<exp-dir> <graph-dir> <data-dir> <profile-wspec>",
    "speakadapt pool-speakers exp/mono exp/mono/graph data/test ark:common.ark",
)
@task_options
def pool_speakers(
    exp_dir: str, graph_dir: str, data_dir: str, profile_wspec: str, **values: Any
) -> None:
    """Learn what a data folder's speakers have in common, once for all of a step's jobs."""
    task = open_task(exp_dir, graph_dir, data_dir, values, Tally("utterances", data_dir))
    with write_table(profile_wspec, encode_profile) as write:
        if pooled := task.pooled_profile():
            write("common", pooled)
    log.info("Done %d speakers, 0 with errors", len(task.corpus.speakers))
