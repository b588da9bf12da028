"""A step's stage, run through its --cmd as far as it is not done."""

import logging
import os
import re
import shlex
import subprocess
import sys
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from ..kaldi.errors import InputError
from . import THREAD_VARIABLES
from .digest import digest, own_files
from .queues import JobArray

log = logging.getLogger(__name__)

_OPERATORS = ("|", "&&", ">", ";")
# One BLAS thread keeps sums in one order, and a queue need not pass the step's own setting on.
_PREAMBLE = ("set", "-o", "pipefail", ";", "export", *(f"{v}=1" for v in THREAD_VARIABLES), ";")
_SAFE = r"\w./:,=+%@\-\x80-\U0010ffff"
_NOTICE = re.compile(
    r"WARNING \(.*?\) (?:(Skipping|Partial|Unadapted|Untimed|Shortened|Wordless) (\S+): )?(.*)"
)
_DONE = re.compile(r"LOG \(.*?\) Done (\d+) (\w+), (\d+) with errors")
_VERBS = {
    "Skipping": "skipped",
    "Partial": "cut short",
    "Unadapted": "left unadapted",
    "Shortened": "shortened",
    "Wordless": "given no words",
    "Untimed": "left out of the CTM",
}
_MOST_OTHERS = 5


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


def _lines(path: str) -> list[str]:
    with suppress(FileNotFoundError):
        return os.fsdecode(Path(path).read_bytes()).splitlines()
    return []


def _report(logs: list[str], name: str) -> None:
    """Put the jobs' warnings where the user looks, with the dropped utterances counted."""
    dropped: dict[tuple[str, str], list[str]] = defaultdict(list)
    others: dict[str, None] = {}
    total = 0
    for lines in map(_lines, logs):
        done = [match for match in map(_DONE.match, lines) if match and match[2] == "utterances"]
        total += max((int(match[1]) + int(match[3]) for match in done), default=0)
        for kind, key, text in (match.groups() for match in map(_NOTICE.match, lines) if match):
            if kind:
                dropped[kind, re.sub(r"\d+", "N", text)].append(key)
            else:
                others[text] = None
    for (kind, reason), keys in dropped.items():
        share = (
            f"{len(keys)} speakers"
            if kind == "Unadapted"
            else f"{len(keys)} of {max(total, len(keys))} utterances"
        )
        verb = _VERBS[kind]
        log.warning(
            "%s %s (%s): %s", share, verb, ", ".join(keys[:3]) + ", ..." * (len(keys) > 3), reason
        )
    for text in list(others)[:_MOST_OTHERS]:
        log.warning("%s", text)
    if len(others) > _MOST_OTHERS:
        log.warning("%d more warnings are in %s", len(others) - _MOST_OTHERS, name)


def _spans(numbers: list[int]) -> list[str]:
    """[1, 2, 3, 7] -> ['1:3', '7:7']"""
    present = set(numbers)
    firsts = (number for number in numbers if number - 1 not in present)
    lasts = (number for number in numbers if number + 1 not in present)
    return [f"{first}:{last}" for first, last in zip(firsts, lasts, strict=True)]


def run_missing(
    cmd: str, reads: tuple[str, ...], makes: tuple[str, ...], job: tuple[str, ...]
) -> int:
    """Run the jobs that are not done with these words and files, and count them."""
    array = JobArray.parse(job, 1)
    words = list(job[2 if array.name else 1 :])
    home = Path(array.log).parent.parent / ".done"
    stem = Path(array.log).name.removesuffix(".log")
    base = digest(
        [str(array.numbers), *words], [*own_files(), *(p for p in reads if not array.has_number(p))]
    )
    marks, signatures = {}, {}
    for number in array.numbers:
        marks[number] = home / array.fill(stem, number)
        signatures[number] = digest(
            [base], (array.fill(p, number) for p in reads if array.has_number(p))
        )

    def is_done(number: int) -> bool:
        made = all(os.path.exists(array.fill(path, number)) for path in makes)
        return (
            made
            and _lines(f"{marks[number]}.began") == [signatures[number]]
            and marks[number].exists()
        )

    todo = [number for number in array.numbers if not is_done(number)]
    home.mkdir(parents=True, exist_ok=True)
    for number in todo:
        marks[number].unlink(missing_ok=True)
        Path(f"{marks[number]}.began").write_text(signatures[number])
    line = [quote(word) for word in (*_PREAMBLE, *words, "&&", "touch", str(home / stem))]
    runs = []
    for span in _spans(todo):  # One call at a time: a queue's calls share a script and its limits.
        head = [f"{array.name}={span}"] * bool(array.name)
        try:
            command = [*shlex.split(cmd), *head, array.log, *line]
            runs.append(subprocess.run(command, stderr=subprocess.PIPE, check=False))
        except (OSError, ValueError) as error:
            raise InputError(f"cannot run --cmd '{cmd}': {error}") from None
    said = b"".join(run.stderr for run in runs)
    if any(run.returncode for run in runs):
        path = array.fill(array.log, next((n for n in todo if not marks[n].exists()), todo[0]))
        causes = [line.partition(") ")[2] for line in _lines(path) if line.startswith("ERROR")]
        cause = (
            causes[0]
            if causes
            else (os.fsdecode(said).strip().splitlines() or [f"{cmd} failed"])[-1]
        )
        raise InputError(f"{cause}; see {path}")
    sys.stderr.buffer.write(said)
    _report([array.fill(array.log, number) for number in array.numbers], array.log)
    return len(todo)
