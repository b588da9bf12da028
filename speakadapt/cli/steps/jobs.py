"""run-jobs: Kaldi's run.pl interface, on this machine or as a Slurm array."""

import os
import re

import click

from ...jobs.queues import JobArray, run_array
from ...kaldi.text import read_lines
from .. import options
from ..command import log, tool


@tool("<job>...", r"run-jobs JOB=1:2 log/hello.JOB.log echo job JOB \| tr a-z A-Z")
@options.switch("--slurm", "Submit the jobs as a Slurm array and wait for it.")
@click.option(
    "--max-jobs-run",
    multiple=True,
    type=click.IntRange(0),
    help="The smallest counts; by default as many as there are cores.",
)
@click.option(
    "--num-threads", default=1, type=click.IntRange(1), help="Cores and BLAS threads a job."
)
@click.option("--mem", default="", help="Slurm: memory a job, such as 2G.")
@click.option("--mem-per-cpu", default="", help="Slurm: memory a core, as slurm.pl's --mem is.")
@click.option("--time", default="", help="Slurm: the time limit, such as 2:00:00.")
@click.option("--gpu", default=0, type=click.IntRange(0), help="Slurm: GPUs a job.")
@click.option("--sbatch-options", default="", help="Slurm: more options for sbatch.")
@options.switch(
    "--pipefail",
    "Fail if any program of a pipeline does; false: only the last, as in run.pl.",
    default=True,
)
def run_jobs(
    slurm: bool,
    max_jobs_run: tuple[int, ...],
    num_threads: int,
    mem: str,
    mem_per_cpu: str,
    time: str,
    gpu: int,
    sbatch_options: str,
    pipefail: bool,
    job: tuple[str, ...],
) -> None:
    """Run shell commands in parallel, each with a log, like Kaldi's run.pl.

    <job> is [JOB=1:N] <log> <command>..., with JOB replaced in the log and the command.
    """
    most = min(filter(None, max_jobs_run), default=0)
    array = JobArray.parse(job, num_threads)._replace(pipefail=pipefail)
    given = {"mem": mem, "mem-per-cpu": mem_per_cpu, "time": time, "gres": gpu and f"gpu:{gpu}"}
    extra = [f"--{name}={value}" for name, value in given.items() if value]
    run_array(array, most, extra + sbatch_options.split() if slurm else None)
    log.debug("Done %d jobs, 0 with errors", len(array.numbers))


def _find_config(path: str) -> str:
    """conf/slurm.conf names our run-jobs-slurm.conf too, where that name is free or slurm.pl's."""
    folder, name = os.path.split(path)
    ours = os.path.join(folder, "run-jobs-slurm.conf")
    if name != "slurm.conf" or not os.path.exists(ours):
        return path
    lines = read_lines(path) if os.path.exists(path) else []
    return path if any(line.startswith(b"--") for _, line in lines) else ours


def _translate(words: list[str]) -> list[str]:
    """GridEngine's options at the head of `words`: as in run.pl, -tc counts and the rest do not."""
    while words and re.fullmatch("-[A-Za-z]+", words[0]):
        if words[0] == "-tc":
            return ["--max-jobs-run", *words[1:]]
        words = words[{"-V": 1, "-pe": 3}.get(words[0], 2) :]
    return words


run_jobs.takes_command, run_jobs.find_config, run_jobs.translate = True, _find_config, _translate
