"""A stage of a step: its jobs run through --cmd, unless they are done, and are published together.

Job JOB of the stage NAME writes its files to <folder>/.new/NAME.JOB, and logs to log/NAME.JOB.log.
"""

import os
import re
import shlex
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, groupby
from pathlib import Path

from ..kaldi.digest import digest, files_of_arguments
from ..kaldi.errors import InputError
from ..kaldi.outputs import OutputFolder, read_files, write_files
from ..kaldi.tally import REPORT_VARIABLE
from ..kaldi.text import encode
from ..native.version import code_digest
from ..runner import THREAD_VARIABLES
from ..runner.processes import run_for_step
from ..runner.queues import wait_for_done_marks
from ..runner.reports import check_some_done, progress_bar, read_report, summarise
from .folders import gather, patterns_of, step_folder

_OPERATORS = ("|", "&&", ">", ";")
_NEXT_JOB = ";;"  # Divides the command into one for each job.
# One BLAS thread keeps sums in one order, and a queue need not pass the step's own setting on.
_PREAMBLE = ("set", "-o", "pipefail", ";", "export", *(f"{v}=1" for v in THREAD_VARIABLES))
_SAFE = r"\w./:,=+%@\-\x80-\U0010ffff"


def quote(word: str) -> str:
    """A word that survives run.pl and its kin, with JOB left where they can replace it.

    They put double quotes round a word with blanks, and none round the others. queue.pl turns JOB
    into a variable, so single quotes will not do.
    """
    if word in _OPERATORS or (" " in word and re.fullmatch(f"[{_SAFE} |]+", word)):
        return word

    def escape(match: re.Match[str]) -> str:
        return f"$'\\{ord(match[0]):03o}'" if match[0] <= " " else "\\" + match[0]

    return re.sub(f"[^{_SAFE}]", escape, word) or "''"


def _spans(numbers: list[int]) -> list[str]:
    """[1, 2, 3, 7] -> ['1:3', '7:7']"""
    present = set(numbers)
    firsts = (number for number in numbers if number - 1 not in present)
    lasts = (number for number in numbers if number + 1 not in present)
    return [f"{first}:{last}" for first, last in zip(firsts, lasts, strict=True)]


@dataclass(frozen=True)
class Stage:
    """The first of the `folders` holds the logs. `families` name the files that it replaces."""

    cmd: str
    name: str
    jobs: int
    folders: Sequence[OutputFolder]
    families: Sequence[str]
    signature: str = ""  # Of what the jobs read, beside the files that their command names.

    def staging(self, folder: int = 0) -> str:
        """Where a job writes the files of one of the folders."""
        return str(self.folders[folder].staging(f"{self.name}.JOB"))

    def _log(self, suffix: str = "log") -> str:
        return f"{self.folders[0].path}/log/{self.name}.JOB.{suffix}"

    def _report(self, job: int) -> Path:
        return Path(self._log("json").replace("JOB", str(job)))

    def _signatures(self, commands: list[list[str]]) -> dict[int, str]:
        """Files that all the jobs read are read once."""
        words = [word for command in commands for word in command]
        common = files_of_arguments(word for word in words if "JOB" not in word)
        base = digest([code_digest(), self.signature, str(self.jobs), *words], common)
        numbered = [word for word in words if "JOB" in word]
        return {
            job: digest([base], files_of_arguments(w.replace("JOB", str(job)) for w in numbered))
            for job in range(1, self.jobs + 1)
        }

    def _is_done(self, job: int, signature: str) -> bool:
        """Whether its files are published, or wait whole in their staging folders."""
        work = f"{self.name}.{job}"
        for folder in self.folders:
            marks = read_files(folder.staging(work), [".signature", ".done"])
            if folder.is_unfinished or marks != {".signature": signature.encode(), ".done": b""}:
                folder.discard(work)
                if folder.signature_of(work) != signature:
                    return False
        return True

    def _run_jobs(self, commands: list[list[str]], signatures: Mapping[int, str]) -> None:
        """Each job leaves the mark .done in its staging folders if it succeeds."""
        for job in signatures:
            self._report(job).parent.mkdir(parents=True, exist_ok=True)
            self._report(job).unlink(missing_ok=True)
            for folder in self.folders:
                (folder.new_staging(f"{self.name}.{job}") / ".signature").write_text(
                    signatures[job]
                )
        line = [quote(word) for word in (*_PREAMBLE, f"{REPORT_VARIABLE}={self._log('json')}", ";")]
        if len(commands) == 1:
            line += map(quote, commands[0])
        else:
            cases = ([f"{n})", *map(quote, words), ";;"] for n, words in enumerate(commands, 1))
            line += ["case", "JOB", "in", *chain(*cases), "esac"]
        line += [
            "&&",
            "touch",
            *(quote(f"{self.staging(n)}/.done") for n in range(len(self.folders))),
        ]
        try:  # One call at a time, since a queue's calls share a script and its limits.
            with progress_bar(self.name, [self._report(job) for job in signatures]):
                runs = [
                    run_for_step([*shlex.split(self.cmd), f"JOB={span}", self._log(), *line])
                    for span in _spans(list(signatures))
                ]
        except (OSError, ValueError) as error:
            raise InputError(f"cannot run --cmd '{self.cmd}': {error}") from None
        said, has_failed = b"".join(text for _, text in runs), any(status for status, _ in runs)
        # A queue can exit with 0 for a job that it has lost, so only the job's own mark counts.
        marks = {
            job: Path(self.staging(-1).replace("JOB", str(job)), ".done") for job in signatures
        }
        failed = wait_for_done_marks(marks, lambda job: marks[job].exists(), not has_failed)
        if has_failed or failed:
            first = (failed or list(signatures))[0]
            causes = [f["error"] for f in read_report(self._report(first)) if "error" in f]
            if has_failed:
                causes += os.fsdecode(said).strip().splitlines()[-1:]
            causes.append(f"{len(failed)} of {self.jobs} jobs did not finish under {self.cmd}")
            raise InputError(f"{causes[0]}; see {self._log().replace('JOB', str(first))}")
        sys.stderr.buffer.write(said)

    def _job_files(self, folder: OutputFolder, name: str) -> list[Path]:
        """Each job's file, whether it is staged or was published before. All must have one."""
        stagings = {job: folder.staging(f"{self.name}.{job}") for job in range(1, self.jobs + 1)}
        paths = [
            (staging if staging.is_dir() else folder.path) / name.replace("JOB", str(job))
            for job, staging in stagings.items()
        ]
        return (
            paths
            if name.partition(".JOB")[0] in self.families and all(map(Path.exists, paths))
            else []
        )

    def run(self, command: Sequence[str], files: Mapping[str, bytes] = {}) -> None:
        """The `files` are published in the first folder too."""
        commands = [list(run) for is_gap, run in groupby(command, _NEXT_JOB.__eq__) if not is_gap]
        signatures, patterns = self._signatures(commands), patterns_of(self.families)
        for folder in self.folders:
            folder.check_replaceable(patterns)
        if todo := {job: sign for job, sign in signatures.items() if not self._is_done(job, sign)}:
            self._run_jobs(commands, todo)
        try:
            check_some_done(map(self._report, signatures), self._log())
        finally:
            summarise(map(self._report, signatures), self._log())
        works = {f"{self.name}.{job}": signature for job, signature in signatures.items()}
        for folder in reversed(self.folders):
            gathered = gather(partial(self._job_files, folder), self.families)
            gathered |= files if folder is self.folders[0] else {}
            write_files(folder.new_staging(self.name), gathered)
            folder.publish(works | {self.name: ""}, patterns)
            for scores in folder.path.glob("[wc]er_*") if "hyp.txt" in gathered else ():
                scores.unlink()  # They were of the earlier words.
            folder.discard(*(path.name for path in folder.staging("").glob(f"{self.name}.[0-9]*")))


def run_stage(
    cmd: str,
    owner: str,
    signature: str,
    replaces: str,
    system: str,
    method: str,
    dir: str,
    name: str,
    num_jobs: str,
    command: tuple[str, ...],
) -> None:
    """Run a stage's jobs that are not done, and then publish all their files in <dir>.

    Each job writes to <dir>/.new/<name>.JOB. The command's words reach the programs as they are,
    except | && > and ; which the shell reads, and ;; which begins the next job's own command.
    """
    files, families = {"method": encode(f"{method}\n")} if method else {}, replaces.split()
    if system:  # Only this needs NumPy, which takes longer to load than all the rest.
        from ..asr.system.model_files import MODEL_FILES, SYSTEM_FILES, kaldi_form

        files |= {n: data for n, data in kaldi_form(system).items() if n not in MODEL_FILES}
        families += SYSTEM_FILES
    stage = Stage(
        cmd, name, int(num_jobs), [step_folder(dir, owner, within=dir)], families, signature
    )
    stage.run(command, files)
