"""The search for a method's best options: one at a time, on grids that widen at their edges."""

import logging
import math
import os
import shlex
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

from ..adaptation.catalogue import conf_name, method_class
from ..adaptation.methods.base import Method
from ..adaptation.options import flag_of
from ..kaldi.datadir import DataDir
from ..kaldi.errors import InputError
from ..kaldi.text import decode, read_config, read_lines
from ..multipass.conf_files import conf_files, write_conf
from ..multipass.settings import model_methods
from .errors import Score
from .scoring import Scoring

log = logging.getLogger(__name__)

Value = int | float | str
Setting = dict[str, Value]  # By flag.

_MOST_WIDENINGS = 6  # Each is by a factor of about three.


def spelt(setting: Setting) -> list[str]:
    return [
        f"{flag}={value:g}" if isinstance(value, float) else f"{flag}={value}"
        for flag, value in setting.items()
    ]


def _beyond(value: float, direction: int) -> int | float:
    """The next of 1, 3, 10, 30 and so on, above or below a value that is not 0."""
    step = round(2 * math.log10(abs(value))) + direction * (1 if value > 0 else -1)
    rung = math.copysign(float(f"{10 ** (step / 2):.1g}"), value)
    return round(rung) if isinstance(value, int) else rung


@dataclass
class Grid:
    """The values of one option. Numbers are in ascending order."""

    values: list[Value]
    start: Value
    widenings: int = 0

    def next_beyond(self, best: Value) -> list[Value]:
        """The new values to try, if `best` is at an edge that can move."""
        if isinstance(best, str) or not best:
            return []
        edges = ((self.values[0], -1), (self.values[-1], 1))
        return list(filter(None, (_beyond(best, way) for edge, way in edges if edge == best)))


def parse_grids(text: str, kind: type[Method], name: str) -> dict[str, Grid]:
    """From words such as `tau`, `tau=10` and `tau=3,10,30`; by default the `tunable` options."""
    defaults: dict[str, Any] = {flag_of(spec.name): spec.default for spec in kind.options()}
    grids = {}
    for word in shlex.split(text) or map(flag_of, kind.tunable):
        key, _, listed = word.partition("=")
        if (flag := flag_of(key.lstrip("-"))) not in defaults:
            raise InputError(f"--grid: {name} has no option {flag}")
        default = defaults[flag]
        is_number = type(default) in (int, float)
        try:
            values = [type(default)(v) if is_number else v for v in listed.split(",") if v]
        except ValueError:
            wanted = "whole numbers" if isinstance(default, int) else "numbers"
            raise InputError(f"--grid {word}: expected {wanted}") from None
        values = list(dict.fromkeys(values)) or ([default] if is_number else [])
        if len(values) < 2 and not (is_number and values[0]):
            raise InputError(f"--grid: list the values to try, as in {key}=A,B,C")
        start = default if default in values else values[len(values) // 2]
        grids[flag] = Grid(sorted(values) if is_number else values, start)
    if not grids:
        raise InputError(f"give --grid: {name} has no option that is tuned by default")
    return grids


def search(grids: dict[str, Grid], errors: Callable[[Setting], int]) -> Setting:
    """The setting that no change of one option improves. A tie goes to the earlier value."""
    best: Setting = {flag: grid.start for flag, grid in grids.items()}
    earlier = None
    while best != earlier:
        earlier = best
        for flag, grid in grids.items():
            while True:
                best = min([best, *(best | {flag: value} for value in grid.values)], key=errors)
                if grid.widenings == _MOST_WIDENINGS or not (new := grid.next_beyond(best[flag])):
                    break
                grid.values, grid.widenings = sorted([*grid.values, *new]), grid.widenings + 1
    for flag, grid in grids.items():
        if grid.next_beyond(best[flag]):
            log.warning("%s=%s is best, and still at the edge of its grid", flag, best[flag])
    return best


class _NotTriedError(Exception):
    """The search has come to a setting that has not been decoded."""


def _joined(words: list[str]) -> list[str]:
    """A conf file takes `--name=value`, where a command line also takes `--name value`."""
    joined: list[str] = []
    for word in words:
        joined.append(word if word.startswith("--") or not joined else f"{joined.pop()}={word}")
    return joined


def next_setting(method: str, data_dir: str, out_dir: str, **values: Any) -> None:
    """Print the next setting to decode with. If there is none, write the best one's conf file."""
    if not (names := model_methods(method)):
        raise InputError(f"--method {method} has no options to tune")
    grids = parse_grids(values["grid"], method_class(names[-1]), names[-1])
    lines = (decode(line).rpartition("\t") for _, line in read_lines(values["tried"] or os.devnull))
    tried = {setting: path for path, _, setting in lines}
    scoring = cache(
        lambda: Scoring(values["reference"], values["cer"], values["lexicon"], "local", "")
    )

    @cache
    def score_of(text: str) -> Score:
        if text not in tried:
            raise _NotTriedError(text)
        return scoring()(tried[text])[1]

    def errors(setting: Setting) -> int:
        return sum(score_of(shlex.join(spelt(setting))).errors.values())

    try:
        best = spelt(search(grids, errors))
    except _NotTriedError as wanted:
        print(wanted)
        return
    for text in tried:
        log.info("%.2f%% errors with %s", score_of(text).rate, text)
    start = conf_files(method, values["conf_dir"]).get(names[-1], os.devnull)
    conf = os.path.join(out_dir, conf_name(values["name"] or names[-1]))
    comment = f"Tuned on {data_dir}, where it makes {score_of(shlex.join(best)).rate:.2f}% errors."
    fixed = [*read_config(start), *_joined(shlex.split(values["adapt_opts"]))]
    write_conf(conf, comment, [*fixed, *best], DataDir.read(data_dir).utt2spk)
    log.info("The best is %s: see %s", " ".join(best), conf)
