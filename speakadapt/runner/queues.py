"""Running a job array, on this machine or on Slurm."""

import logging
import os
import re
import shlex
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ..kaldi.errors import InputError
from ..kaldi.tally import first_few
from . import THREAD_VARIABLES
from .processes import stop_descendants
from .threads import count_cores

log = logging.getLogger(__name__)

_ENDED = re.compile(rb"# Ended \(code (\d+)\) at [^\n]*\n\Z")
# A program that is stopped because its reader has had enough, as in `seq 1000000 | head -1`, has
# not failed. Its status is 141.
_FORGIVE_SIGPIPE = """
for status in "${PIPESTATUS[@]}"; do [[ $status == 0 || $status == 141 ]] || exit "$status"; done"""


_LAG_SECONDS = 15.0  # The longest that a network file system may take to show a node's file.


def wait_for_done_marks(
    numbers: Iterable[int], has_succeeded: Callable[[int], bool], is_expected: bool
) -> list[int]:
    """The jobs that have left no mark of success. If one `is_expected`, it may appear late."""
    patience = float(os.environ.get("SPEAKADAPT_FILE_LAG", _LAG_SECONDS)) * is_expected
    deadline, missing = time.monotonic() + patience, list(numbers)
    while (missing := [n for n in missing if not has_succeeded(n)]) and time.monotonic() < deadline:
        time.sleep(0.5)
    return missing


class JobArray(NamedTuple):
    """A command and its log, in which `name` stands for each of `numbers`."""

    name: str
    numbers: range
    log: str
    command: str
    threads: int
    pipefail: bool = True

    @classmethod
    def parse(cls, words: tuple[str, ...], threads: int) -> "JobArray":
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
        shell = "bash -o pipefail -c" if self.pipefail else "bash -c"
        is_one_pipeline = not re.search(r"&&|\|\||[;#\n]|[&\\|]\s*$", command)
        ending = _FORGIVE_SIGPIPE if self.pipefail and is_one_pipeline else ""
        return (
            f"exec >{shlex.quote(self.fill(self.log, number))} 2>&1 </dev/null\n"
            f"export {' '.join(f'{name}={self.threads}' for name in THREAD_VARIABLES)}\n"
            f"printf '# %s\\n' {shlex.quote(command)} \"Started at $(date) on $HOSTNAME\" ''\n"
            f"{shell} {shlex.quote(command + ending)}\n"
            f'status=$?\necho "# Accounting: time=$SECONDS threads={self.threads}"\n'
            'echo "# Ended (code $status) at $(date), elapsed time $SECONDS seconds"\n'
            "exit $status\n"
        )

    def status(self, number: int) -> int | None:
        """The exit status in the job's log. A job that was killed, or never started, has none."""
        try:
            with open(self.fill(self.log, number), "rb") as file:
                file.seek(max(0, file.seek(0, os.SEEK_END) - 200))
                ended = _ENDED.search(file.read())
        except FileNotFoundError:
            return None
        return int(ended[1]) if ended else None


def _quote(word: str) -> str:
    """run.pl's rule: only words with blanks are quoted, so that `\\|` and `\\>` reach the shell."""
    if re.fullmatch(r"\S+", word):
        return word
    return f"'{word}'" if '"' in word else f'"{word}"'


def run_here(array: JobArray, most: int) -> list[int]:
    def run(number: int) -> int:
        return subprocess.run(["bash", "-c", array.script(number)], check=False).returncode

    pool = ThreadPoolExecutor(most or max(1, count_cores() // array.threads))
    try:
        statuses = list(pool.map(run, array.numbers))
    except BaseException:
        pool.shutdown(wait=False, cancel_futures=True)
        stop_descendants()
        raise
    pool.shutdown()
    return [number for number, status in zip(array.numbers, statuses, strict=True) if status]


def run_on_slurm(array: JobArray, most: int, extra: list[str]) -> tuple[list[int], str]:
    """The jobs that failed, and what Slurm says of the first of them."""
    folder = os.path.abspath(os.path.dirname(array.fill(array.log, array.numbers[0])))
    cases = "".join(f"{number})\n{array.script(number)};;\n" for number in array.numbers)
    span = f"{array.numbers[0]}-{array.numbers[-1]}" + (f"%{most}" if most > 0 else "")
    command = ["sbatch", "--wait", "--parsable", "--export=ALL"]
    command.append(f"--output={folder.replace('%', '%%')}/.slurm-%A_%a")  # Gets Slurm's own errors.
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
    if status < 0:  # sbatch itself was killed, and its jobs would go on.
        subprocess.run(["scancel", job], check=False)
    # sbatch also exits with 0 for an array that was cancelled or has left Slurm's records.
    wait_for_done_marks(
        array.numbers, lambda n: array.status(n) is not None, is_expected=not status
    )
    failed = [number for number in array.numbers if array.status(number) != 0]
    failed, remarks = list(array.numbers) if status and not failed else failed, {}
    for number in array.numbers:
        with suppress(FileNotFoundError):
            path = Path(folder, f".slurm-{job}_{number}")
            remarks[number] = " ".join(path.read_text(errors="replace").split())
            path.unlink()
    if not failed:
        return [], ""
    remark = remarks.get(failed[0], "")
    return failed, f"; Slurm's job {job}_{failed[0]}" + f": {remark}" * bool(remark)


def run_array(array: JobArray, most: int, sbatch_options: list[str] | None) -> None:
    """Run at most `most` jobs at once: on Slurm given its options, and else on this machine."""
    for number in array.numbers:  # An earlier run's log must not pass for this one's.
        path = array.fill(array.log, number)
        os.makedirs(os.path.dirname(path) or ".", exist_ok=True)
        open(path, "wb").close()
    if sbatch_options is None:
        failed, remark = run_here(array, most), ""
    else:
        failed, remark = run_on_slurm(array, most, sbatch_options)
    if failed:
        message = f"{len(failed)} of {len(array.numbers)} jobs failed ({first_few(failed, 10)})"
        if array.status(failed[0]) is None:
            message += f"; job {failed[0]} was cancelled or killed, or never started"
        raise InputError(f"{message}{remark}: see {array.fill(array.log, failed[0])}")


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
