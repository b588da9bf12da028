"""The commands with which a script runs its stages, and reads its users' text."""

import click

from ...kaldi.streams import write_file
from ...kaldi.text import read_text
from ...steps import copying, stage
from .. import options
from ..command import tool

run_stage = tool(
    "<dir> <name> <num-jobs> <command>...",
    "speakadapt run-stage --replaces=hi out hi 2 echo hi '>' out/.new/hi.JOB/hi.JOB",
    options.cmd,
    click.option("--owner", default="a step", help="Only files of this owner's are replaced."),
    click.option("--signature", default="", help="From check-step. If it changes, all is redone."),
    click.option(
        "--replaces", default="", help="The first names of the files, such as 'ali trans'."
    ),
    options.folder("--system", "Copy this experiment's files too, all but its models."),
    click.option("--method", default="", help="The name of the method, for tables of results."),
)(stage.run_stage)
run_stage.takes_command = True


@tool("<file>", "speakadapt print-text data/lexicon.txt")
def print_text(file: str) -> None:
    """Print a text file in UTF-8, with Unix's line ends."""
    write_file("-", b"".join(line + b"\n" for line in read_text(file).splitlines()))


recipes = tool("<folder>", "speakadapt recipes my-recipes")(copying.recipes)
