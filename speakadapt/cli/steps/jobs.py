"""run-jobs: Kaldi's run.pl interface, on this machine or as a Slurm array."""

import os
import re
import shlex
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import click

from ...kaldi.errors import InputError
from .. import options
from ..command import log, tool
from ..main import THREAD_VARIABLES

_ENDED = re.compile(rb"# Ended \(code (\d+)\) at [^\n]*\n\Z")


class _Array(NamedTuple):
    """A command and its log, in which `name` stands for each of `numbers`."""

    name: str
    numbers: range
    log: str
    command: str
    threads: int

    @classmethod
    def parse(cls, words: tuple[str, ...], threads: int) -> "_Array":
        name, numbers = "", range(1, 2)
        if match := re.fullmatch(r"(\w+)=(\d{1,7})(?::(\d{1,7}))?", words[0], re.ASCII):
            name, numbers = match[1], range(int(match[2]), int(match[3] or match[2]) + 1)
            if not numbers or numbers.start < 1:
                raise InputError(f"bad job range {words[0]}")
            words = words[1:]
        if len(words) < 2:
            raise InputError("expected [JOB=1:N] <log> <command>...")
        if len(numbers) > 1 and name not in words[0]:
            raise InputError(f"the log's name {words[0]} must hold {name}")
        return cls(name, numbers, words[0], " ".join(map(_quote, words[1:])), threads)

    def fill(self, text: str, number: int) -> str:
        return text.replace(self.name, str(number)) if self.name else text

    def script(self, number: int) -> str:
        """Runs one job into its log, whose last line gives the exit status as run.pl's does."""
        command = self.fill(self.command, number)
        return (
            f"exec >{shlex.quote(self.fill(self.log, number))} 2>&1 </dev/null\n"
            f"export {' '.join(f'{name}={self.threads}' for name in THREAD_VARIABLES)}\n"
            f"printf '# %s\\n' {shlex.quote(command)} \"Started at $(date) on $HOSTNAME\" ''\n"
            f"bash -o pipefail -c {shlex.quote(command)}\n"
            'status=$?\necho "# Ended (code $status) at $(date), elapsed time $SECONDS seconds"\n'
            "exit $status\n"
        )

    def succeeded(self, number: int) -> bool:
        """A job that was killed, or never started, leaves no last line."""
        try:
            with open(self.fill(self.log, number), "rb") as file:
                file.seek(max(0, file.seek(0, os.SEEK_END) - 200))
                ended = _ENDED.search(file.read())
        except FileNotFoundError:
            return False
        return ended is not None and ended[1] == b"0"


def _quote(word: str) -> str:
    """run.pl's rule: only words with blanks are quoted, so that `\\|` and `\\>` reach the shell."""
    if re.fullmatch(r"\S+", word):
        return word
    return f"'{word}'" if '"' in word else f'"{word}"'


def _run_here(array: _Array, most: int) -> list[int]:
    def run(number: int) -> int:
        return subprocess.run(["bash", "-c", array.script(number)], check=False).returncode

    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    pool = ThreadPoolExecutor(most or max(1, (cores or 1) // array.threads))
    try:
        statuses = list(pool.map(run, array.numbers))
    finally:
        pool.shutdown(cancel_futures=True)
    return [number for number, status in zip(array.numbers, statuses, strict=True) if status]


def _run_on_slurm(array: _Array, most: int, extra: list[str]) -> list[int]:
    cases = "".join(f"{number})\n{array.script(number)};;\n" for number in array.numbers)
    span = f"{array.numbers[0]}-{array.numbers[-1]}" + f"%{most}" * (most > 0)
    command = ["sbatch", "--wait", "--parsable", "--export=ALL", f"--output={os.devnull}"]
    command += [f"--array={span}", f"--cpus-per-task={array.threads}", *extra]
    command.append(f"--job-name={os.path.basename(array.log)}")
    with tempfile.TemporaryFile() as script:
        script.write(
            os.fsencode(f"#!/usr/bin/env bash\ncase $SLURM_ARRAY_TASK_ID in\n{cases}esac\n")
        )
        script.seek(0)
        try:
            process = subprocess.Popen(command, stdin=script, stdout=subprocess.PIPE, text=True)
        except FileNotFoundError:
            raise InputError("--slurm needs sbatch on PATH") from None
    with process:
        assert process.stdout is not None
        job = process.stdout.readline().strip().partition(";")[0]
        try:
            status = process.wait()
        except BaseException:
            subprocess.run(["scancel", job], check=False)
            process.terminate()
            raise
    if not job:
        raise InputError("sbatch refused the job; its message is above")
    # Slurm's status is the worst of the array's. Logs only say which, as they may lag over NFS.
    return (
        ([n for n in array.numbers if not array.succeeded(n)] or list(array.numbers))
        if status
        else []
    )


@tool("<job>...", r"run-jobs JOB=1:2 log/hello.JOB.log echo job JOB \| tr a-z A-Z")
@options.switch("--slurm", "Submit the jobs as a Slurm array and wait for it.")
@click.option(
    "--max-jobs-run", default=0, type=click.IntRange(0), help="0: as many as there are cores."
)
@click.option(
    "--num-threads", default=1, type=click.IntRange(1), help="Cores and BLAS threads a job."
)
@click.option("--mem", default="", help="Slurm: memory a job, such as 2G.")
@click.option("--sbatch-options", default="", help="Slurm: more options for sbatch.")
def run_jobs(
    slurm: bool,
    max_jobs_run: int,
    num_threads: int,
    mem: str,
    sbatch_options: str,
    job: tuple[str, ...],
) -> None:
    """Run shell commands in parallel, each with a log, like Kaldi's run.pl.

    <job> is [JOB=1:N] <log> <command>..., with JOB replaced in the log and the command.
    """
    array = _Array.parse(job, num_threads)
    for number in array.numbers:
        path = array.fill(array.log, number)
        os.makedirs(os.path.dirname(path) or ".", exist_ok=True)
        open(path, "wb").close()
    if slurm:
        extra = [f"--mem={mem}"] * bool(mem) + sbatch_options.split()
        failed = _run_on_slurm(array, max_jobs_run, extra)
    else:
        failed = _run_here(array, max_jobs_run)
    if failed:
        first = array.fill(array.log, failed[0])
        raise InputError(f"{len(failed)} of {len(array.numbers)} jobs failed: see {first}")
    log.debug("Done %d jobs, 0 with errors", len(array.numbers))


run_jobs.takes_command = True
