"""recognise-adapted, and `speakadapt pool-speakers`."""

from typing import Any

import click

from ...asr.search.lattice_files import has_kaldi
from ...kaldi.tally import Tally
from ...multipass.recognition.task import AdaptationData, Task
from ...steps.decoding_job import DecodingOutputs, decode_job, write_pooled_profile
from .. import options
from ..command import tool
from ..settings import open_system, recogniser_options, settings_of

task_options = options.combine(
    recogniser_options,
    options.folder(
        "--enrol-data", "Learn from this transcribed data folder, and not from the passes."
    ),
    options.folder("--lang", "Aligns that folder's transcripts..."),
    options.table("--enrol-ali", "...unless this table holds their alignments."),
    options.switch(
        "--enrol-unsupervised", "Recognise that folder, in place of reading its transcripts."
    ),
    options.table("--prior", "Start from these profiles."),
    options.table("--profiles", "Decode with these stored profiles, and adapt only with --passes."),
    options.folder("--transform-dir", "Start from its trans.*, as of steps/decode_lvtln.sh."),
    options.switch(
        "--online", "Decode each utterance from the speaker's earlier ones and itself only."
    ),
    options.switch("--per-utt", "Adapt to each utterance alone."),
    options.folder("--first-pass", "A decoding folder that stands in for the first pass."),
    options.switch(
        "--pool",
        "With auto, first learn what several speakers of little speech each have in common.",
        default=True,
    ),
    click.option(
        "--use-kaldi",
        default="false",
        type=click.Choice(["auto", "true", "false"]),
        help="Whether Kaldi adds lattices to the folders written; auto: if it is on PATH.",
    ),
    click.option("--lattice-beam", default=6.0, type=options.POSITIVE, help="For those lattices."),
)


def open_task(exp: str, graph: str, data: str, values: dict[str, Any], tally: Tally) -> Task:
    """From the values of `task_options`."""
    source = options.fields_of(AdaptationData, values)
    system = open_system(exp, graph, values["lang"] if source.needs_lang else "", values)
    return Task(system, settings_of(values), data, source, tally.skip)


@tool(
    "<exp-dir> <graph-dir> <data-dir> <words-wspec> [<profiles-wspec>]",
    "recognise-adapted --dict=dict exp/mono exp/mono/graph data/test ark,t:hyp.txt ark:voices.ark",
    task_options,
    options.job,
    options.table(
        "--common", "What the speakers share, if `speakadapt pool-speakers` has found it."
    ),
    options.switch("--check", "Check the data against the system first.", default=True),
    options.folder("--write-dir", "For Kaldi: the job's ali.J, trans.J and lat.J.gz."),
    options.folder("--write-first-dir", "The same for the unadapted pass, with words.J."),
    options.file("--write-ctm", "For each word's start, duration and confidence."),
    options.folder("--earlier-dir", "With --passes=0, keep its trans.*; by default --write-dir's."),
)
def recognise_adapted(exp_dir: str, graph_dir: str, data_dir: str, **values: Any) -> None:
    """Recognise a data folder, adapting to each speaker until the words stop changing."""
    tally = Tally("utterances", data_dir)
    task = open_task(exp_dir, graph_dir, data_dir, values, tally)
    if values["check"]:
        task.check()
    values["with_lattices"] = has_kaldi(values["use_kaldi"])
    decode_job(
        task, values["job"], values["common"], options.fields_of(DecodingOutputs, values), tally
    )


@tool(
    "<exp-dir> <graph-dir> <data-dir> <profile-wspec>",
    "speakadapt pool-speakers exp/mono exp/mono/graph data/test ark:common.ark",
    task_options,
)
def pool_speakers(
    exp_dir: str, graph_dir: str, data_dir: str, profile_wspec: str, **values: Any
) -> None:
    """Learn what a data folder's speakers have in common, once for all of a step's jobs."""
    task = open_task(exp_dir, graph_dir, data_dir, values, Tally("utterances", data_dir))
    write_pooled_profile(task, profile_wspec)
