"""Every method at its defaults against no adaptation, on each system and at each amount of speech.

Usage: python -m benchmarks.safety <folder> <output-folder> [<corpus>...]

<folder> holds an experiment folder for each corpus of CORPORA. Finished work is kept, so several
runs on different corpora can share one output folder. A run on all of them prints the tables.
"""

import json
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import chdir
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from benchmarks.findings.lab import Result
from benchmarks.timing import STEPS, link_experiment, measure, row
from speakadapt.adaptation.catalogue import NAMES, method_class
from speakadapt.asr.search.decoder import Beam
from speakadapt.asr.system.system import System, SystemFiles
from speakadapt.evaluate.errors import Score
from speakadapt.kaldi.datadir import DataDir, group
from speakadapt.multipass.recognition.task import AdaptationData, Task
from speakadapt.multipass.settings import Settings

METHODS = (*NAMES, "fmllr")
# Each sentence adapted to alone, enrolment on so many others, and all of a speaker's test speech.
AMOUNTS = ("alone", "1", "2", "4", "all")
_FEWER = ("alone", "1", "all")  # For the corpora that are slow to decode.


class Corpus(NamedTuple):
    systems: str
    test: str = "data/dev"
    graph: str = "graph"
    text: str = "text"
    beam: Beam = Beam(13.0, 1000, 200, 0.083333)
    lang: str = "data/lang"
    enrolment: str = ""  # By default, each half of a speaker's test speech enrols for the other.
    every: int = 1  # To save time, only every so many of the test speakers are taken...
    sentences: int | None = None  # ...or only so many of each one's sentences.
    amounts: tuple[str, ...] = AMOUNTS


CORPORA = {
    "an4": Corpus("mono tri1 tri2b tri3b", "data/test"),
    "mandarin": Corpus("tri1 tri3b"),
    "speechocean": Corpus(
        "tri1 tri3b",
        "data/dev",
        "graph_phone",
        "text.phone",
        Beam(10.0, 500, 200, 0.125),
        every=9,
        amounts=_FEWER,
    ),
    "librispeech": Corpus("tri1 tri3b", enrolment="data/dev_enrol", sentences=6, amounts=_FEWER),
    "thchs": Corpus("tri1 tri3b", enrolment="data/dev_enrol", sentences=12, amounts=_FEWER),
    "pretrained": Corpus(
        "english_mfa", "data/an4", "graph_an4", "text", Beam(10.0, 1000, 200, 0.05), "data/lang_an4"
    ),
}


class Bench:
    """One system and its test set, in the current folder."""

    def __init__(self, corpus: Corpus, system: str) -> None:
        if corpus.every > 1 or corpus.sentences:
            data = DataDir.read(corpus.test)
            folder = f"{corpus.test}_{corpus.sentences or corpus.every}"
            speakers = list(group(data.utt2spk).values())[:: corpus.every]
            data.keep(key for keys in speakers for key in keys[: corpus.sentences]).write(folder)
            if corpus.text != "text":
                shutil.copyfile(f"{corpus.test}/{corpus.text}", f"{folder}/{corpus.text}")
            corpus = corpus._replace(test=folder)
        self._corpus, self._exp = corpus, f"exp/{system}"
        self._out = f"safety/{system}_{os.path.basename(corpus.test)}"
        self._test = DataDir.read(corpus.test, corpus.text)
        self._has_training_data = os.path.exists(f"{self._exp}/ali.1.gz")

    @property
    def methods(self) -> list[str]:
        """Those that need a speaker dictionary are left out where none can be built."""
        return [
            name
            for name in METHODS
            if self._has_training_data or name == "fmllr" or not method_class(name)().needs()
        ]

    @cached_property
    def _system(self) -> System:
        corpus, exp, out = self._corpus, self._exp, self._out
        dictionary = f"{exp}_dict/dict" if self._has_training_data else ""
        if dictionary and not os.path.exists(dictionary):
            measure(f"{STEPS}/build_dict.sh --nj 1 data/train data/lang {exp} {exp}_dict")
        if not os.path.exists(f"{out}/trials/test/utt2real"):
            design = f"--enrol-data={corpus.enrolment} --protocol=draws --draws=3 --divide-test"
            measure(
                f"{STEPS}/align.sh --nj 1 {corpus.enrolment or corpus.test} {corpus.lang} {exp} "
                f"{out}/ali && make-trials {design if corpus.enrolment else ''} --exp-dir={exp} "
                f"--amounts={','.join(filter(str.isdigit, corpus.amounts))} --ali-dir={out}/ali "
                f"{corpus.test} {out}/trials"
            )
        return System(SystemFiles(exp, f"{exp}/{corpus.graph}", dictionary=dictionary))

    def decode(self, settings: Settings, amount: str) -> dict[str, list[str]]:
        """Each test utterance's words."""
        system, data, source = self._system, self._corpus.test, AdaptationData()
        if amount == "alone":
            source = AdaptationData(per_utt=True)
        elif amount.isdigit():
            data, enrolment = f"{self._out}/trials/test", f"{self._out}/trials/adapt_{amount}"
            source = AdaptationData(enrolment, f"ark:{enrolment}/ali.ark")
        words = {}
        for speaker in Task(system, settings, data, source, lambda key, reason: None).run():
            for key, path in zip(speaker.keys, speaker.paths, strict=True):
                original = key.partition("-")[2] if amount.isdigit() else key  # Without its trial.
                words[original] = system.vocabulary.spell(path.words) if path else []
        return words

    def __call__(self, method: str, amount: str) -> Result:
        kept = Path(self._out, f"{method}_{amount}.json")
        if not kept.exists():
            words = self.decode(Settings(method, beam=self._corpus.beam), amount)
            kept.write_text(json.dumps(words))
        reference = {key: self._test.text[key].split() for key in self._test.utt2spk}
        return Result(Score.of(reference, json.loads(kept.read_text())), self._test.utt2spk, "")


class Cell(NamedTuple):
    """The percentage of the unadapted errors that a method saves, and its 95% interval."""

    system: str
    method: str
    amount: str
    gain: tuple[float, float, float]

    def __str__(self) -> str:
        """An asterisk marks a loss whose interval over speakers excludes 0."""
        return f"{self.gain[0]:.1f}{'*' if self.gain[2] < 0 else ''}".replace("-", "\N{MINUS SIGN}")


def cells_of(name: str) -> Iterator[Cell]:
    """In the corpus's folder."""
    amounts = CORPORA[name].amounts
    for system in CORPORA[name].systems.split():
        bench = Bench(CORPORA[name], system)
        unadapted = bench("unadapted", "all")
        row(f"{name} {system}, {sum(unadapted.score.errors.values())} errors", *amounts)
        for method in bench.methods:
            gains = ((amount, bench(method, amount).gain(unadapted)) for amount in amounts)
            cells = [Cell(f"{name} {system}", method, *pair) for pair in gains]
            row(method, *cells)
            yield from cells


def main(folder: str, output: str, *names: str) -> None:
    cells: list[Cell] = []
    for name in names or CORPORA:
        link_experiment(Path(folder, name), Path(output, name))
        with chdir(Path(output, name)):
            cells += cells_of(name)
    print("\nEach method's least gain at any amount of speech:\n")
    row("", *METHODS)
    for system in dict.fromkeys(cell.system for cell in cells):
        own = ([c for c in cells if c[:2] == (system, method)] for method in METHODS)
        row(system, *(min(some, key=lambda cell: cell.gain[0], default="") for some in own))
    losses = [cell for cell in cells if cell.gain[2] < 0]
    print(f"\n{len(losses)} of {len(cells)} intervals lie below 0:", *map(repr, losses), sep="\n")


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
