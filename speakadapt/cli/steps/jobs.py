"""run-jobs: Kaldi's run.pl interface, on this machine or as a Slurm array."""

import re

import click

from ...runner import queues
from .. import options
from ..command import tool

run_jobs = tool(
    "<job>...",
    r"run-jobs JOB=1:2 log/hello.JOB.log echo job JOB \| tr a-z A-Z",
    options.switch("--slurm", "Submit the jobs as a Slurm array and wait for it."),
    click.option(
        "--max-jobs-run",
        multiple=True,
        type=click.IntRange(0),
        help="The most jobs at once; by default, the cores. If it is repeated, the least holds.",
    ),
    click.option(
        "--num-threads", default=1, type=click.IntRange(1), help="Cores and BLAS threads a job."
    ),
    click.option("--mem", default="", help="Slurm: memory a job, such as 2G."),
    click.option("--mem-per-cpu", default="", help="Slurm: memory a core, as slurm.pl's --mem is."),
    click.option("--time", default="", help="Slurm: the time limit, such as 2:00:00."),
    click.option("--gpu", default=0, type=click.IntRange(0), help="Slurm: GPUs a job."),
    click.option("--sbatch-options", default="", help="Slurm: more options for sbatch."),
    options.switch(
        "--pipefail",
        "Fail if any program of a pipeline does; false: only the last, as in run.pl.",
        default=True,
    ),
)(queues.run_jobs)


def _translate(words: list[str]) -> list[str]:
    """GridEngine's options at the head of `words`: as in run.pl, -tc counts and the rest do not."""
    while words and re.fullmatch("-[A-Za-z]+", words[0]):
        if words[0] == "-tc":
            return ["--max-jobs-run", *words[1:]]
        words = words[{"-V": 1, "-pe": 3}.get(words[0], 2) :]
    return words


run_jobs.takes_command, run_jobs.translate = True, _translate
