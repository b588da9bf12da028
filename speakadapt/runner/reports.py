"""What a job tells its step: each warning, error and count, as a line of JSON."""

import json
import logging
import os
import re
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..kaldi.errors import InputError
from ..kaldi.tally import REPORT_VARIABLE, Notice, first_few

log = logging.getLogger(__name__)


_MOST_OTHERS = 5  # Warnings of no known kind that a summary repeats.


class ReportHandler(logging.Handler):
    """Appends to the file that the step has named in the job's environment."""

    def emit(self, record: logging.LogRecord) -> None:
        facts = getattr(record, "facts", None)
        if facts is None and record.levelno >= logging.WARNING:
            facts = {record.levelname.lower(): " ".join(record.getMessage().splitlines())}
        if facts is not None:
            with suppress(OSError), open(os.environ[REPORT_VARIABLE], "a") as report:
                report.write(json.dumps(facts) + "\n")


def read_report(path: Path) -> list[dict[str, Any]]:
    with suppress(FileNotFoundError):
        lines = path.read_text().splitlines(keepends=True)
        return [json.loads(line) for line in lines if line.endswith("\n")]
    return []


def summarise(reports: Iterable[Path], logs: str) -> None:
    """Repeat the jobs' warnings where the user looks, with like ones counted together."""
    notices: dict[tuple[str, str], list[dict[str, Any]]] = defaultdict(list)
    others: dict[str, None] = {}
    total = 0
    for report in map(read_report, reports):
        total += max((f["total"] for f in report if f.get("counted") == "utterances"), default=0)
        for facts in report:
            if "notice" in facts:
                notices[facts["notice"], re.sub(r"\d+", "N", facts["reason"])].append(facts)
            elif "warning" in facts:
                others[facts["warning"]] = None
    for (name, reason), found in notices.items():
        keys, what = [facts["key"] for facts in found], Notice[name].value
        share = f" of {max(total, len(keys))}" if what.startswith("utterances") else ""
        seconds = sum(facts["seconds"] for facts in found)
        amount = f" ({seconds:.1f} s in all)" if seconds else ""
        log.warning("%d%s %s (%s): %s%s", len(keys), share, what, first_few(keys), reason, amount)
    for text in list(others)[:_MOST_OTHERS]:
        log.warning("%s", text)
    if len(others) > _MOST_OTHERS:
        log.warning("%d more warnings are in %s", len(others) - _MOST_OTHERS, logs)


def check_some_done(reports: Iterable[Path], logs: str) -> None:
    """One job may have only unusable speech, but not all of them."""
    counts = [[facts for facts in read_report(path) if "counted" in facts] for path in reports]
    idle = [[facts for facts in job if not facts["done"]] for job in counts]
    if all(idle):
        errors = sum(job[0]["total"] for job in idle)
        raise InputError(f"no usable {idle[0][0]['counted']} ({errors} with errors): see {logs}")
