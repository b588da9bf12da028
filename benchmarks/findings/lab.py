"""Running the tools on a tuning copy and on the test speakers, with every result kept."""

import re
import shlex
import subprocess
import zlib
from functools import cache
from pathlib import Path
from typing import NamedTuple

from benchmarks.timing import ENVIRONMENT, ROOT
from speakadapt.evaluate.errors import Score, Transcripts
from speakadapt.evaluate.significance import compare
from speakadapt.kaldi.sequences import read_token, read_tokens
from speakadapt.kaldi.tables import read_table

STEPS = shlex.quote(str(ROOT / "recipes/steps"))
_PHONE_SEARCH = "--beam=10 --max-active=500 --min-active=20 --acoustic-scale=0.125"
# The speechocean benchmark, as a Bench's graph, test, text and search.
PHONE_TASK = ("exp/tri1/graph_phone", "data/dev", "text.phone", _PHONE_SEARCH)


class Result(NamedTuple):
    rate: float
    setting: str
    words: Transcripts
    log: str


class Bench:
    """One experiment folder, linked into `home` so that more systems can be made beside its own."""

    def __init__(
        self, source: Path, home: Path, graph: str, test: str, text: str, search: str
    ) -> None:
        self.home, self._graph, self._test, self._text, self._search = (
            home,
            graph,
            test,
            text,
            search,
        )
        if not (home / "exp").exists():
            home.mkdir(parents=True, exist_ok=True)
            self.run(
                f"cp -RLs {shlex.quote(str(source))}/* . && find . -type d -exec chmod u+w {{}} +"
            )

    def with_graph(self, graph: str) -> "Bench":
        return Bench(self.home, self.home, graph, self._test, self._text, self._search)

    def run(self, command: str, makes: str = "") -> str:
        """A line of bash, unless the file that it `makes` is there. Its standard error."""
        if makes and (self.home / makes).exists():
            return ""
        done = subprocess.run(
            ["bash", "-o", "pipefail", "-ec", command],
            cwd=self.home,
            env=ENVIRONMENT,
            capture_output=True,
            text=True,
        )
        if done.returncode:
            raise SystemExit(f"{command} failed:\n{done.stderr}")
        return done.stderr

    def dictionary(self, system: str, name: str = "dict", options: str = "") -> str:
        out = f"exp/{system}_{name}"
        self.run(
            f"{STEPS}/build_dict.sh --nj 1 --dict-opts '{options}' data/train data/lang "
            f"exp/{system} {out}",
            f"{out}/dict",
        )
        return f"{out}/dict"

    def trials(self, amounts: str, protocol: str) -> None:
        align = f"{STEPS}/align.sh --nj 1 {self._test} data/lang exp/tri1 exp/tri1_ali_dev"
        self.run(align, "exp/tri1_ali_dev/ali.1.gz")
        self.run(
            f"make-trials --protocol={protocol} --amounts={amounts} --text={self._text} "
            f"--exp-dir=exp/tri1 --ali-dir=exp/tri1_ali_dev {self._test} trials",
            "trials/test/utt2real",
        )

    def __call__(
        self, method: str, amount: int, setting: str = "", system: str = "tri1", more: str = ""
    ) -> Result:
        """Enrol on `amount` utterances and test on others; with 0, adapt on the test itself."""
        enrol = f"--enrol-data=trials/adapt_{amount} --enrol-ali=ark:trials/adapt_{amount}/ali.ark"
        dictionary = (
            ""
            if "--dict=" in more or method == "unadapted"
            else f"--dict={self.dictionary(system)}"
        )
        options = (
            f"{self._search} --method={method} --adapt-opts='{setting}' {dictionary} "
            f"{enrol * (amount > 0)} {more}"
        )
        name = f"cells/{system}_{method}_{amount}_{zlib.crc32(options.encode()):08x}"
        self.run(
            f"mkdir -p cells; recognise-adapted {options} exp/{system} {self._graph} trials/test "
            f"ark:{name}.tmp 2>{name}.log || {{ tail -n 1 {name}.log >&2; exit 1; }}; mv "
            f"{name}.tmp {name}",
            name,
        )
        words = dict(read_table(f"ark:{self.home}/{name}", read_tokens))
        log = (self.home / f"{name}.log").read_text()
        return Result(Score.of(_reference(self.home), words).rate, setting, words, log)

    def p_value(self, first: Result, second: Result) -> float:
        """Of the matched-pairs test."""
        speakers = dict(read_table(f"ark:{self.home}/trials/test/utt2real", read_token))
        return compare(_reference(self.home), first.words, second.words, speakers).matched_pairs


@cache
def _reference(home: Path) -> Transcripts:
    return dict(read_table(f"ark:{home}/trials/test/text", read_tokens))


class Lab(NamedTuple):
    tuning: Bench  # Training speakers, held out of the model and the dictionary.
    test: Bench

    def tuned(self, method: str, amount: int, fixed: str, *grid: str) -> Result:
        """The test speakers' result under the setting that did best on the tuning copy."""
        best = (
            min(grid, key=lambda s: self.tuning(method, amount, f"{fixed} {s}").rate)
            if grid
            else ""
        )
        return self.test(method, amount, f"{fixed} {best}".strip())._replace(setting=best)


def print_table(
    bench: Bench, title: str, columns: list[str], rows: dict[str, list[Result]], against: str
) -> None:
    """Each cell has the error rate, the setting chosen, and p against the row `against`."""
    print(
        f"\n{title}; p is against {against}.\n\n| | {' | '.join(columns)} "
        f"|\n|---|{'---|' * len(columns)}"
    )
    for name, results in rows.items():
        cells = []
        for result, rival in zip(results, rows[against], strict=False):
            notes = [re.sub("--", "", result.setting)] * bool(result.setting)
            notes += [f"p = {bench.p_value(rival, result):.1g}"] * (name != against)
            cells.append(f"{result.rate:.2f}" + f" ({'; '.join(notes)})" * bool(notes))
        print(f"| {name} | {' | '.join(cells + [''] * (len(columns) - len(cells)))} |", flush=True)
