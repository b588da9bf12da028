"""What a job tells its step: its progress and each warning, error and count, as a line of JSON."""

import json
import logging
import re
import threading
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ..kaldi.errors import InputError
from ..kaldi.tally import Notice, first_few, is_on_terminal, report_to_step, settings_level

log = logging.getLogger(__name__)


_MOST_OTHERS = 5  # Warnings of no known kind that a summary repeats.


class ReportHandler(logging.Handler):
    """Appends to the file that the step has named in the job's environment."""

    def emit(self, record: logging.LogRecord) -> None:
        facts = getattr(record, "facts", None)
        if facts is None and record.levelno >= logging.WARNING:
            facts = {record.levelname.lower(): " ".join(record.getMessage().splitlines())}
        if facts is not None:
            report_to_step(facts)


def read_report(path: Path) -> list[dict[str, Any]]:
    with suppress(FileNotFoundError):
        lines = path.read_text().splitlines(keepends=True)
        return [json.loads(line) for line in lines if line.endswith("\n")]
    return []


def _percent_done(report: Path) -> int:
    """A tool that cannot know the size of its input tells only that it has finished."""
    percents = (facts.get("percent", 100 * ("counted" in facts)) for facts in read_report(report))
    return max(percents, default=0)


@contextmanager
def progress_bar(stage: str, reports: Sequence[Path]) -> Iterator[None]:
    """On a terminal, show how far the jobs are, and the time that is left."""
    if not is_on_terminal():
        yield
        return
    from tqdm import tqdm

    def watch() -> None:
        form = "{desc} {percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left"
        style: dict[str, Any] = {"bar_format": form, "leave": False, "delay": 1, "miniters": 0}
        with tqdm(desc=stage, total=100 * len(reports), smoothing=0, **style) as bar:
            while not has_ended.wait(1):
                bar.update(sum(map(_percent_done, reports)) - bar.n)

    has_ended, watcher = threading.Event(), threading.Thread(target=watch)
    watcher.start()
    try:
        yield
    finally:
        has_ended.set()
        watcher.join()


def summarise(reports: Iterable[Path], logs: str) -> None:
    """Repeat the jobs' warnings where the user looks, with like ones counted together."""
    notices: dict[tuple[str, str], list[dict[str, Any]]] = defaultdict(list)
    others: dict[str, int] = {}  # With their log levels.
    total = 0
    for report in map(read_report, reports):
        total += max((f["total"] for f in report if f.get("counted") == "utterances"), default=0)
        for facts in report:
            if "notice" in facts:
                without_numbers = re.sub(r"(?<!\S)\d[\d.]*", "N", facts["reason"])
                notices[facts["notice"], without_numbers].append(facts)
            elif "warning" in facts:
                others[facts["warning"]] = logging.WARNING
            elif "unmet_setting" in facts:
                others[facts["unmet_setting"]] = settings_level()
    for (name, reason), found in notices.items():
        keys, what = [facts["key"] for facts in found], Notice[name].value
        share = f" of {max(total, len(keys))}" if what.startswith("utterances") else ""
        seconds = sum(facts["seconds"] for facts in found)
        amount = f" ({seconds:.1f} s in all)" if seconds else ""
        summary = f"{len(keys)}{share} {what} ({first_few(keys)}): {reason}{amount}"
        log.log(Notice[name].level, "%s", summary)
    texts = sorted(others, key=others.__getitem__, reverse=True)
    for text in texts[:_MOST_OTHERS]:
        log.log(others[text], "%s", text)
    if rest := texts[_MOST_OTHERS:]:
        log.log(others[rest[0]], "%d more warnings are in %s", len(rest), logs)


def check_some_done(reports: Iterable[Path], logs: str) -> None:
    """One job may have only unusable speech, but not all of them."""
    counts = [[facts for facts in read_report(path) if "counted" in facts] for path in reports]
    idle = [[facts for facts in job if not facts["done"]] for job in counts]
    if all(idle):
        errors = sum(job[0]["total"] for job in idle)
        raise InputError(f"no usable {idle[0][0]['counted']} ({errors} with errors): see {logs}")
