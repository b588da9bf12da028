"""The commands with which the steps check their inputs, and decode a data folder."""

from typing import Any

import click

from ...asr.system.system import SystemFiles
from ...kaldi.tally import Tally
from ...steps import plans
from ...steps.decoding import DecodingStep
from ...steps.plans import plan_pipeline, plan_training
from .. import options
from ..command import options_for_jobs, tool
from .recognise import open_task, task_options

_si_dir = options.folder("--si-dir", "An earlier first pass, or none; by default <dir>.si is made.")


@tool(
    "<exp-dir> <graph-dir> <data-dir> <dir>",
    "speakadapt decode-step exp/mono exp/mono/graph data/test decode",
    task_options,
    options.cmd,
    options.nj,
    _si_dir,
)
def decode_step(cmd: str, nj: int, si_dir: str, dir: str, **values: Any) -> None:
    """Do the work of decode_adapted.sh. The other options are those of recognise-adapted."""
    inputs = [values[name] for name in ("exp_dir", "graph_dir", "data_dir")]
    tally, given = Tally("utterances", inputs[2]), options_for_jobs("--cmd", "--nj", "--si-dir")
    step = DecodingStep(
        open_task(inputs[0], inputs[1], inputs[2], values, tally),
        dir,
        nj,
        si_dir,
        values["use_kaldi"],
    )
    step.run(f"{cmd} --num-threads {values['num_threads']}", given, inputs)


@tool(
    "<exp-dir> <data-dir> <dir>",
    "speakadapt check-step --method=map --graph-dir=exp/mono/graph exp/mono data/test pipeline",
    task_options,
    options.folder("--graph-dir", "For decode_pipeline.sh."),
    _si_dir,
    options.folder("--ali-dir", "For build_dict.sh and train_sat.sh."),
    click.option("--owner", default="", help="The name of that step."),
    options.nj,
)
def check_step(exp_dir: str, graph_dir: str, data_dir: str, dir: str, **values: Any) -> None:
    """Check the inputs of a step that chains the small tools, and print what it needs to know."""
    if graph_dir:
        values["first_pass"] = "" if (si_dir := values["si_dir"]) == "none" else si_dir
        task = open_task(exp_dir, graph_dir, data_dir, values, Tally("utterances", data_dir))
        plan = plan_pipeline(task, exp_dir, dir, values["nj"], si_dir, values["use_kaldi"])
    else:
        files = options.fields_of(
            SystemFiles, values | {"exp": exp_dir, "dictionary": values["dict_path"]}
        )
        plan = plan_training(files, data_dir, values["ali_dir"], dir, values["owner"], values["nj"])
    print(*plan, sep="\n")


list_enrolment = tool(
    "<enrol-data-dir> <dir>",
    "speakadapt list-enrolment data/test pipeline",
    options.file("--exclude", "Leave out the utterances that this file lists."),
)(plans.list_enrolment)


name_methods = tool(
    "<exp-dir> <method>...",
    "speakadapt name-methods exp/mono auto l1",
    click.option("--decode-opts", default="", help="Those of decode_adapted.sh."),
)(plans.name_methods)
