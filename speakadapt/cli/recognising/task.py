"""The options of the tools that recognise a data folder."""

from dataclasses import fields
from typing import Any

import click

from ...kaldi.tally import Tally
from ...recognise.task import AdaptationData, Task
from .. import options
from .settings import open_system, recogniser_options, settings_of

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
    source = AdaptationData(**{field.name: values[field.name] for field in fields(AdaptationData)})
    system = open_system(exp, graph, values["lang"] if source.needs_lang else "", values)
    return Task(system, settings_of(values), data, source, tally.skip)
