"""The entry point of every tool. It loads only the tool that is asked for."""

import gc
import os
import sys
from importlib import import_module
from typing import TYPE_CHECKING

from ..adaptation.catalogue import NAMES
from ..kaldi.errors import InputError
from ..runner import THREAD_VARIABLES

if TYPE_CHECKING:
    import click

# Each module of commands, in which a command is a `Tool` of the same name.
_MODULES = {
    "pipeline.features": "prepare-feats",
    "pipeline.adapting": "acc-stats sum-stats apply-adapt",
    "pipeline.fmllr": "adapt-fmllr",
    "pipeline.training": "build-dict train-sat",
    "pipeline.searching": "decode-adapted align-adapted select-words",
    "experiments.data": "split-data make-trials next-setting",
    "experiments.scoring": "score-adapt report-adapt show-adapt",
    "recordings.align": "align",
    "recordings.boundaries": "compare-alignments",
    "recordings.transcribe": "transcribe enrol",
    "recordings.graphs": "make-lang make-graph convert-model",
    "steps.jobs": "run-jobs",
    "steps.stage": "recipes run-stage print-text",
    "steps.recognise": "recognise-adapted pool-speakers",
    "steps.decode": "decode-step check-step list-enrolment name-methods",
    "steps.align": "align-step align-job adapt-model-step adapt-model-job",
    "steps.enrol": "enrol-step enrol-job",
    "steps.score": "score-step",
    "demo": "speak-corpus import-an4 make-mfcc train-mono",
}
_METHODS = [f"adapt-{name}" for name in NAMES]
COMMANDS = {name: module for module, names in _MODULES.items() for name in names.split()}
COMMANDS |= dict.fromkeys(_METHODS, "pipeline.adapting")
_PAPERS = ("mp", "l1", "snep", "eigenphone", "nmf", "kernel")
# What `speakadapt --help` lists. The other subcommands are the steps' own plumbing.
CHAPTERS = {
    "The pipeline, from features to adapted models": [
        *("prepare-feats", "acc-stats", "build-dict", "apply-adapt", "decode-adapted"),
    ],
    "The papers' methods, from statistics to profiles": [f"adapt-{name}" for name in _PAPERS],
    "Other methods": [*(f"adapt-{name}" for name in NAMES if name not in _PAPERS), "adapt-fmllr"],
    "Around the pipeline": [
        *("align-adapted", "select-words", "sum-stats", "show-adapt", "train-sat"),
    ],
    "Recognise and score a Kaldi data folder": [
        *("recipes", "recognise-adapted", "score-adapt", "report-adapt"),
    ],
    "Lay out jobs and experiments": ["run-jobs", "split-data", "make-trials"],
    "Align and transcribe recordings": ["align", "compare-alignments", "transcribe", "enrol"],
    "Prepare a system for recordings": ["make-lang", "make-graph", "convert-model"],
}


def _names_a_file(name: str) -> bool:
    """`speakadapt adapt-FILE.py:FUNCTION` is the tool of a user's method."""
    return name.startswith("adapt-") and ".py:" in name


def load(name: str) -> "click.Command":
    module = import_module(f".{COMMANDS.get(name, 'pipeline.adapting')}", __package__)
    if name in _METHODS or _names_a_file(name):
        return module.method_tool(name.removeprefix("adapt-"))
    return getattr(module, name.replace("-", "_"))


def _overview() -> str:
    lines = ["Usage: speakadapt COMMAND [options] ARGUMENTS", "Each command has its own --help."]
    for title, names in CHAPTERS.items():
        lines += ["", f"{title}:"]
        lines += [f"  {n:18} {(load(n).help or '').strip().splitlines()[0]}" for n in names]
    return "\n".join(lines)


def main(arguments: list[str] | None = None) -> int:
    """Run the tool that this program is named after, or else the one its first argument names."""
    # This must come before NumPy loads.
    if not any(variable in os.environ for variable in THREAD_VARIABLES):
        os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
    if arguments is None:
        program = os.path.basename(sys.argv[0])
        arguments = [program, *sys.argv[1:]] if program in COMMANDS else sys.argv[1:]
    name = arguments[0] if arguments else ""
    try:
        return _dispatch(name, arguments[1:])
    except InputError as error:
        print(f"ERROR ({name}) {error}", file=sys.stderr)
        return 1
    except ModuleNotFoundError as error:
        advice = "pip install speakadapt's checkout, or run its recipes/steps/environment.sh"
        print(f"ERROR ({name}) {sys.executable} lacks {error.name}: {advice}", file=sys.stderr)
        return 1


def _reuse_memory(most_bytes: int = 1 << 25) -> None:
    """By default glibc returns each large array to the system, and page faults fetch the next."""
    import ctypes

    trim_threshold, mmap_threshold = -1, -3
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(trim_threshold, 4 * most_bytes)
        mallopt(mmap_threshold, most_bytes)


def _dispatch(name: str, arguments: list[str]) -> int:
    if name in COMMANDS or _names_a_file(name):
        gc.disable()  # Modules live to the end: collecting among them only slows start and exit.
        from .command import run

        command = load(name)
        gc.freeze()
        gc.enable()
        _reuse_memory()
        return run(command, arguments)
    if name == "--version":
        from .. import __version__

        print(__version__)
    elif name in ("--help", "-h", ""):
        print(_overview(), file=sys.stdout if name else sys.stderr)
    else:
        print(f"ERROR (speakadapt) no tool named {name}: see speakadapt --help", file=sys.stderr)
    return 0 if name in ("--version", "--help", "-h") else 1
