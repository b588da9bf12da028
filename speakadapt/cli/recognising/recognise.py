"""recognise-adapted, and `speakadapt pool-speakers`."""

from typing import Any

from ...experiment.decoding_folder import has_kaldi
from ...formats.profile import encode_profile
from ...jobs.decoding import DecodingOutputs, decode_job
from ...kaldi.tables import write_table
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
@options.folder("--earlier-dir", "With --passes=0, keep its trans.*; by default --write-dir's.")
def recognise_adapted(
    job: tuple[int, int],
    common: str,
    check: bool,
    write_dir: str,
    write_first_dir: str,
    write_ctm: str,
    earlier_dir: str,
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
    folders = (write_dir, write_first_dir, write_ctm, earlier_dir)
    outputs = DecodingOutputs(words_wspec, profiles_wspec, *folders, has_kaldi(values["use_kaldi"]))
    unchanged = decode_job(task, job, common, outputs, tally)
    tally.summarise(unchanged=unchanged)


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
