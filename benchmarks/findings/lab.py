"""Running the tools on a tuning set and on a test set, with every result kept."""

import subprocess
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from benchmarks.timing import ENVIRONMENT, STEPS, link_experiment
from speakadapt.evaluate.errors import Score
from speakadapt.evaluate.significance import gain_interval
from speakadapt.kaldi.datadir import DataDir, group
from speakadapt.kaldi.sequences import read_token, read_tokens
from speakadapt.kaldi.tables import read_table
from speakadapt.kaldi.text import read_config

NARROW_SEARCH = "--max-active=1000"
_TUNING_SENTENCES = 80  # In all: the last of each speaker in dev_enrol, but at most half of them.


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

    def aligned(self) -> str:
        out = f"exp/tri1_ali_{self.name}"
        self.run(
            f"{STEPS}/align.sh --nj 1 {self.enrolment} data/lang exp/tri1 {out}", f"{out}/final.mdl"
        )
        return out

    def design(self, amount: str) -> str:
        """The options of make-trials, and of the steps that run it."""
        if not amount.endswith("s"):
            return f"--protocol=first --amounts={amount}"
        draws = f"--protocol=draws --draws={self.draws} --divide-test=true"
        return f"{draws} --unit=speech --amounts={amount.removesuffix('s')}"

    def enrolment_folder(self, amount: str) -> str:
        """Its parent folder holds the trials' test/ too."""
        out = f"trials/{self.name}_{amount}"
        self.run(
            f"make-trials {self.design(amount)} --enrol-data={self.enrolment} --exp-dir=exp/tri1 "
            f"--lang=data/lang --ali-dir={self.aligned()} {self.test} {out}",
            f"{out}/test/utt2real",
        )
        return f"{out}/adapt_{amount.removesuffix('s')}"

    def _trials(self, amount: str) -> tuple[str, str]:
        """The test folder, and the options that adapt to this amount."""
        if amount == "alone":
            return self.test, "--per-utt"
        enrolment = self.enrolment_folder(amount)
        test = str(Path(enrolment).with_name("test"))
        return test, f"--enrol-data={enrolment} --enrol-ali=ark:{enrolment}/ali.ark"

    def __call__(
        self, method: str, amount: str, setting: str = "", more: str = "", system: str = "tri1"
    ) -> Result:
        """`amount` is "5s" of speech in random draws, the first "4" sentences, or "alone".

        The last is unsupervised, on each test sentence by itself. `more` is for recognise-adapted.
        """
        test, adaptation = self._trials(amount)
        if method not in ("unadapted", "fmllr"):
            setting = f"--exact {setting}"  # As in the papers, no profile is rounded.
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
        link_experiment(source, home)
        lab = cls(
            Bench(home, "tuning", "data/tuning_enrol", "data/tuning", draws),
            Bench(home, "test", "data/dev_enrol", "data/dev", draws),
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
        """What tune_method.sh makes of the options in `start`. `more` may name a dictionary."""
        if not start:
            return ""
        bench, grid = self.tuning, " ".join(f"{name}={value:g}" for name, value in start.items())
        design = "--protocol batches --amounts 1"
        if amount != "alone":
            design = (
                f"{bench.design(amount)} --enrol-data {bench.enrolment} --ali-dir {bench.aligned()}"
            )
        dictionary = Path((more or bench.dictionary()).removeprefix("--dict=")).parent
        options = (
            f"--method {method} --grid '{grid}' --adapt-opts '--exact {fixed}' {design} "
            f"--dict-dir {dictionary} --decode-opts '--use-kaldi false {bench.search}'"
        )
        out = f"tuned/{zlib.crc32(options.encode()):08x}"
        bench.run(
            f"{STEPS}/tune_method.sh --nj 1 --name best {options} exp/tri1 exp/tri1/graph "
            f"{bench.test} {out}",
            f"{out}/best.conf",
        )
        return " ".join(read_config(f"{bench.home}/{out}/best.conf")[-len(start) :])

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
