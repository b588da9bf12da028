"""A step's stage, run through its --cmd as far as it is not done."""

import os
import re
import shlex
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path

from .. import __version__
from ..kaldi.errors import InputError
from . import REPORT_VARIABLE, THREAD_VARIABLES
from .digest import digest, files_of_arguments, own_files
from .processes import run_for_step
from .publishing import publish, staged, staging_folder
from .queues import JobArray, await_evidence
from .reports import read_report, summarise

_OPERATORS = ("|", "&&", ">", ";")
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


def run_missing(
    cmd: str,
    reads: Sequence[str],
    makes: Sequence[str],
    job: tuple[str, ...],
    folders: Sequence[str] = (),
    families: Sequence[str] = (),
    reads_arguments: bool = False,
    is_unfinished: bool = False,
) -> int:
    """Run the jobs that are not done with these words and files, and count them.

    Then publish what they have staged for `folders`; `families` and `is_unfinished` are for that.
    With `reads_arguments`, the work also depends on the files that its words name.
    """
    array = JobArray.parse(job, 1)
    words = list(job[2 if array.name else 1 :])
    pattern = Path(array.log).parent.parent / ".done" / Path(array.log).name.removesuffix(".log")

    def inputs(number: int | None) -> list[str]:
        """The files of one job alone or, with None, those that all the jobs read."""

        def chosen(names: Sequence[str]) -> list[str]:
            if number is None:
                return [name for name in names if not array.has_number(name)]
            return [array.fill(name, number) for name in names if array.has_number(name)]

        return [*chosen(reads), *files_of_arguments(chosen(words) if reads_arguments else ())]

    def outputs(number: int) -> str:
        return digest([], (array.fill(path, number) for path in makes))

    base = digest([__version__, str(array.numbers), *words], [*own_files(), *inputs(None)])
    signatures = {number: digest([base], inputs(number)) for number in array.numbers}

    def mark(number: int, suffix: str = "") -> Path:
        """With no suffix, the file that a job itself leaves when it has succeeded."""
        return pattern.with_name(array.fill(pattern.name, number) + suffix)

    def is_done(number: int) -> bool:
        paths, began = (array.fill(path, number) for path in makes), mark(number, ".began")
        made = all(os.path.exists(path) or staged(path, number).exists() for path in paths)
        has_ended = mark(number).exists() and began.exists()
        published = mark(number, ".published")  # Another step may since have written the folder.
        is_intact = not published.exists() or published.read_text() == outputs(number)
        return made and has_ended and began.read_text() == signatures[number] and is_intact

    todo = [number for number in array.numbers if not is_done(number)]
    pattern.parent.mkdir(parents=True, exist_ok=True)
    for number in todo:
        for suffix in ("", ".report", ".published"):
            mark(number, suffix).unlink(missing_ok=True)
        mark(number, ".began").write_text(signatures[number])
        for folder in folders:
            shutil.rmtree(staging_folder(folder, number), ignore_errors=True)
            staging_folder(folder, number).mkdir(parents=True)
    report = f"{REPORT_VARIABLE}={pattern}.report"
    line = [quote(word) for word in (*_PREAMBLE, report, ";", *words, "&&", "touch", str(pattern))]
    runs = []
    for span in _spans(todo):  # One call at a time: a queue's calls share a script and its limits.
        head = [f"{array.name}={span}"] if array.name else []
        try:
            runs.append(run_for_step([*shlex.split(cmd), *head, array.log, *line]))
        except (OSError, ValueError) as error:
            raise InputError(f"cannot run --cmd '{cmd}': {error}") from None
    said, has_failed = b"".join(text for _, text in runs), any(status for status, _ in runs)
    # A queue can exit with 0 for a job that it has lost, so only the job's own mark counts.
    failed = await_evidence(todo, lambda number: mark(number).exists(), is_expected=not has_failed)
    if has_failed or failed:
        first = (failed or todo)[0]
        causes = [f["error"] for f in read_report(mark(first, ".report")) if "error" in f]
        if has_failed:
            causes += os.fsdecode(said).strip().splitlines()[-1:]
        causes.append(f"{len(failed)} of {len(array.numbers)} jobs did not finish under {cmd}")
        raise InputError(f"{causes[0]}; see {array.fill(array.log, first)}")
    sys.stderr.buffer.write(said)
    for folder in folders:
        publish(folder, array.numbers, families, is_unfinished)
    for number in array.numbers if folders else ():
        if not mark(number, ".published").exists():
            mark(number, ".published").write_text(outputs(number))
    summarise((mark(number, ".report") for number in array.numbers), array.log)
    return len(todo)
