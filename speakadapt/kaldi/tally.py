"""A tool's progress bar, and its count of the items done and skipped, as in Kaldi's programs."""

import json
import logging
import os
import sys
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from enum import Enum
from itertools import islice
from typing import Any, TypeVar

from .errors import InputError

log = logging.getLogger(__name__)


Skip = Callable[[str, str], None]  # Is told the key of each item that is left out, and why.
T = TypeVar("T")

REPORT_VARIABLE = "SPEAKADAPT_REPORT"  # Names the file in which a job reports to its step.
_RECIPE_VARIABLE = "SPEAKADAPT_RECIPE"  # Is set within a recipe.


def is_job_of_a_step() -> bool:
    """A job sees only some speakers, so its step judges whether the inputs belong together."""
    return REPORT_VARIABLE in os.environ


def report_to_step(facts: dict[str, Any]) -> None:
    with suppress(OSError), open(os.environ[REPORT_VARIABLE], "a") as report:
        report.write(json.dumps(facts) + "\n")


def usual_log_level() -> int:
    """A recipe prints a line for each stage, so there only the jobs' logs have the details."""
    is_brief = _RECIPE_VARIABLE in os.environ and not is_job_of_a_step()
    return logging.WARNING if is_brief else logging.INFO


def settings_level() -> int:
    """The log level for settings that ask more than the data can give.

    That is worth a warning to whoever chose them. A recipe takes its settings from a paper, and
    there it is only a fact of the result.
    """
    return logging.INFO if _RECIPE_VARIABLE in os.environ else logging.WARNING


def tell_unmet_setting(text: str) -> None:
    log.log(settings_level(), "%s", text, extra={"facts": {"unmet_setting": text}})


class Tally:
    """Counts the items done and skipped, for a tool's last line."""

    def __init__(self, unit: str, source: str) -> None:
        self.unit, self._source = unit, source
        self.done = self.errors = 0

    def skip(self, key: str, reason: str) -> None:
        Notice.Skipping.give(key, reason)
        self.errors += 1

    def check(self) -> None:
        """Call it while the outputs are open: a run that did nothing must not replace them."""
        if not (self.done or is_job_of_a_step()):
            raise InputError(f"{self._source}: no usable {self.unit} ({self.errors} with errors)")

    def summarise(self, extra: str = "", unchanged: int = 0) -> None:
        """`unchanged` counts the speakers whom adaptation left as they were."""
        if unchanged:
            extra += f"; adaptation changed nothing for {unchanged}"
        facts = {
            "facts": {"counted": self.unit, "done": self.done, "total": self.done + self.errors}
        }
        log.info(
            "Done %d %s, %d with errors%s", self.done, self.unit, self.errors, extra, extra=facts
        )


def first_few(names: Iterable[object], most: int = 3) -> str:
    """'a, b, c, ...'"""
    shown = [str(name) for name in islice(names, most + 1)]
    return ", ".join([*shown[:most], "..."] if len(shown) > most else shown)


def some_of(keys: Collection[str], total: int, unit: str) -> str:
    """'2 of 130 utterances (a, b)'"""
    return f"{len(keys)} of {total} {unit} ({first_few(keys)})"


def require_some(found: Collection[str], wanted: Collection[str], unit: str, what: str) -> None:
    """Warn of the keys that have no `what`. If none has, that is an error."""
    if lacking := [key for key in wanted if key not in found]:
        message = f"{some_of(lacking, len(wanted), unit)} have no {what}"
        if len(lacking) == len(wanted):
            raise InputError(message)
        log.warning("%s", message)


class Notice(Enum):
    """A kind of warning about an utterance or a speaker. Its value words a step's summary."""

    Skipping = "utterances skipped"
    Partial = "utterances cut short"
    Shortened = "utterances shortened"
    Wordless = "utterances given no words"
    Doubtful = "utterances are doubtful"
    Untimed = "utterances left out of the CTM"
    Unadapted = "speakers left unadapted"
    Unchanged = "speakers unchanged"  # By one method of a chain.

    @property
    def level(self) -> int:
        is_of_settings = self in (Notice.Unadapted, Notice.Unchanged)
        return settings_level() if is_of_settings else logging.WARNING

    def give(self, key: str, reason: str, seconds: float = 0.0) -> None:
        """Log a warning that also carries its facts as values, for the step to count."""
        facts = {"notice": self.name, "key": key, "reason": reason, "seconds": seconds}
        amount = f" ({seconds:.1f} s)" if seconds else ""
        log.log(self.level, "%s %s: %s%s", self.name, key, reason, amount, extra={"facts": facts})


def is_on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


def job_progress(items: Collection[T], unit: str) -> Iterator[T]:
    """As `progress`, for a tool's outermost loop. A job also tells its step how far it is."""
    told = 0
    for done, item in enumerate(progress(items, unit), 1):
        yield item
        if is_job_of_a_step() and (percent := 100 * done // len(items)) > told:
            report_to_step({"percent": (told := percent)})


def progress(items: Iterable[T], unit: str, total: int | None = None) -> Iterable[T]:
    """The bar appears after a second, so short work shows none."""
    if not is_on_terminal():
        return items
    from tqdm import tqdm

    bar: Iterable[T] = tqdm(items, unit=f" {unit}", total=total, leave=False, delay=1)
    return bar
