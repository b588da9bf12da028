"""Running the tools on a tuning set and on a test set, with every result kept."""

import shlex
import subprocess
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from benchmarks.timing import ENVIRONMENT, STEPS
from speakadapt.evaluate.errors import Score
from speakadapt.evaluate.significance import gain_interval
from speakadapt.kaldi.datadir import DataDir, group
from speakadapt.kaldi.sequences import read_token, read_tokens
from speakadapt.kaldi.tables import read_table

NARROW_SEARCH = "--max-active=1000"
_TUNING_SENTENCES = 80  # In all: the last of each speaker in dev_enrol, but at most half of them.
_MOST_STEPS = 6  # Of a factor of about three, from where the tuning of a setting starts.
_COUNTS = ("eigenvoices", "eigenphones", "speakers")


class Result(NamedTuple):
    score: Score
    groups: dict[str, str]  # Each utterance's trial, or its speaker where there are no draws.
    log: str
    setting: str = ""

    def gain(self, rival: "Result") -> tuple[float, float, float]:
        """The share of the rival's errors that this saves, in percent, and its 95% interval."""
        before, after = rival.score.errors, self.score.errors
        total = sum(before.values())
        least, most = gain_interval(before, after, self.groups)
        return 100 - 100 * sum(after.values()) / total, 100 * least / total, 100 * most / total


class Bench(NamedTuple):
    """An enrolment set and a test set in an experiment folder of our own."""

    home: Path
    name: str
    enrolment: str
    test: str
    draws: int
    search: str = NARROW_SEARCH

    def run(self, command: str, makes: str) -> None:
        """A line of bash, unless the file that it `makes` is there."""
        if (self.home / makes).exists():
            return
        done = subprocess.run(
            ["bash", "-o", "pipefail", "-ec", command],
            cwd=self.home,
            env=ENVIRONMENT,
            capture_output=True,
            text=True,
        )
        if done.returncode:
            raise SystemExit(f"{command} failed:\n{done.stderr}")

    def dictionary(self, system: str = "tri1", name: str = "dict", options: str = "") -> str:
        """The option that names it."""
        out = f"exp/{system}_{name}"
        self.run(
            f"{STEPS}/build_dict.sh --nj 1 --dict-opts '{options}' data/train data/lang "
            f"exp/{system} {out}",
            f"{out}/dict",
        )
        return f"--dict={out}/dict"

    def _trials(self, amount: str) -> tuple[str, str]:
        """The test folder, and the options that adapt to this amount."""
        if amount == "alone":
            return self.test, "--per-utt"
        aligned, out = f"exp/tri1_ali_{self.name}", f"trials/{self.name}_{amount}"
        self.run(
            f"{STEPS}/align.sh --nj 1 {self.enrolment} data/lang exp/tri1 {aligned}",
            f"{aligned}/final.mdl",
        )
        number = amount.removesuffix("s")
        design = (
            f"--protocol=draws --unit=speech --draws={self.draws} --divide-test"
            if amount.endswith("s")
            else "--protocol=first"
        )
        self.run(
            f"make-trials {design} --amounts={number} --enrol-data={self.enrolment} "
            f"--exp-dir=exp/tri1 --lang=data/lang --ali-dir={aligned} {self.test} {out}",
            f"{out}/test/utt2real",
        )
        enrolment = f"{out}/adapt_{number}"
        return f"{out}/test", f"--enrol-data={enrolment} --enrol-ali=ark:{enrolment}/ali.ark"

    def __call__(
        self, method: str, amount: str, setting: str = "", more: str = "", system: str = "tri1"
    ) -> Result:
        """`amount` is "5s" of speech in random draws, the first "4" sentences, or "alone".

        The last is unsupervised, on each test sentence by itself. `more` is for recognise-adapted.
        """
        test, adaptation = self._trials(amount)
        if method == "unadapted":
            adaptation, data = "", self.test
        else:
            data, more = test, more if "--dict=" in more else f"{more} {self.dictionary(system)}"
        options = (
            f"{self.search} --method={method} --adapt-opts='{setting}' {adaptation} {more} "
            f"exp/{system} exp/{system if system == 'tri3b' else 'tri1'}/graph {data}"
        )
        cell = f"cells/{self.name}_{method}_{zlib.crc32(' '.join(options.split()).encode()):08x}"
        self.run(
            f"mkdir -p cells; recognise-adapted {options} ark:{cell}.$$ 2>{cell}.log || "
            f"{{ tail -n 1 {cell}.log >&2; exit 1; }}; mv {cell}.$$ {cell}",
            cell,
        )

        def original(key: str, folder: str) -> str:
            return key if folder == self.test else key.partition("-")[2]

        reference = dict(read_table(f"ark:{self.home}/{self.test}/text", read_tokens))
        words = read_table(f"ark:{self.home}/{cell}", read_tokens)
        groups = read_table(f"ark:{self.home}/{test}/utt2spk", read_token)
        return Result(
            Score.of(reference, {original(key, data): found for key, found in words}),
            {original(key, test): key if amount == "alone" else name for key, name in groups},
            (self.home / f"{cell}.log").read_text(),
        )


class Lab(NamedTuple):
    tuning: Bench  # Within dev_enrol.
    test: Bench

    @classmethod
    def open(cls, source: Path, home: Path, draws: int) -> "Lab":
        """`home` becomes a copy of the experiment that is made of links."""
        home.mkdir(parents=True, exist_ok=True)
        lab = cls(
            Bench(home, "tuning", "data/tuning_enrol", "data/tuning", draws),
            Bench(home, "test", "data/dev_enrol", "data/dev", draws),
        )
        lab.test.run(
            f"cp -RLs {shlex.quote(str(source))}/* .; find . -type d -exec chmod u+w {{}} +", "exp"
        )
        data = DataDir.read(f"{home}/data/dev_enrol")
        speakers = group(data.utt2spk).values()
        size = _TUNING_SENTENCES // len(speakers)
        tested = {key for keys in speakers for key in keys[-min(size, len(keys) // 2) :]}
        data.keep(tested).write(f"{home}/data/tuning")
        data.keep(data.utt2spk.keys() - tested).write(f"{home}/data/tuning_enrol")
        return lab

    def tune(
        self, method: str, amount: str, fixed: str, start: Mapping[str, float], more: str = ""
    ) -> str:
        """The options in `start`, moved by factors of about three until no neighbour is better.

        So no setting rests at the edge of a grid.
        """

        def value(name: str, step: int) -> float:
            rounded = float(f"{start[name] * 10 ** (step / 2):.1g}")
            return round(rounded) if name in _COUNTS else rounded

        def setting(steps: dict[str, int]) -> str:
            return " ".join(f"--{name}={value(name, step):g}" for name, step in steps.items())

        def rate(steps: dict[str, int]) -> float:
            return self.tuning(method, amount, f"{fixed} {setting(steps)}".strip(), more).score.rate

        best, earlier = dict.fromkeys(start, 0), None
        while start and best != earlier:
            earlier = best
            for name in start:
                moves = [best | {name: best[name] + step} for step in (0, 1, -1)]
                moves = [
                    move
                    for move in moves
                    if abs(move[name]) <= _MOST_STEPS
                    and (name not in _COUNTS or 1 <= value(name, move[name]) <= 100)
                ]
                best = min(moves, key=rate)
        return setting(best)

    def tuned(
        self, method: str, amount: str, fixed: str, start: Mapping[str, float], more: str = ""
    ) -> Result:
        """The test set's result under the setting that did best on the tuning set."""
        best = self.tune(method, amount, fixed, start, more)
        return self.test(method, amount, f"{fixed} {best}".strip(), more)._replace(setting=best)


def print_table(
    title: str, columns: list[str], rows: dict[str, list[Result]], *rivals: str
) -> None:
    """Each cell has the error rate, the setting chosen, and the gain over each of the `rivals`."""
    print(f"\n{title}. Gains in percent, with 95% intervals, are over: {'; '.join(rivals)}.\n")
    print(f"| | {' | '.join(columns)} |\n|---|{'---|' * len(columns)}")
    for name, results in rows.items():
        cells = []
        for column, result in enumerate(results):
            notes = [result.setting.replace("--", "")] * bool(result.setting)
            for rival in (rival for rival in rivals if rival != name):
                notes.append(
                    "{:+.1f} ({:+.1f} to {:+.1f})".format(*result.gain(rows[rival][column]))
                )
            errors = sum(result.score.errors.values())
            cells.append("; ".join([f"{result.score.rate:.2f} [{errors}]", *notes]))
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
