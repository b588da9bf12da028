"""Time every tool, step and Python entry point, on an input and on a tenth of it.

Usage: python -m benchmarks.speed <experiments-folder> <scratch-folder> [<pattern>]

<experiments-folder> holds an4, librispeech, pretrained, speechocean and thchs. Only the rows whose
input and name match the regular expression are run. Kaldi's programs must be on PATH and its tree
at KALDI_ROOT. Times are kept in the scratch folder, and ours are taken again when the code changes.
It prints the tables of docs/speed.md. Linux only.
"""

import json
import os
import re
import shlex
import sys
from dataclasses import replace
from pathlib import Path

from benchmarks.speed.work import INPUTS, Input
from benchmarks.timing import (
    STEPS,
    Usage,
    link_experiment,
    link_kaldis_scripts,
    measure,
    row,
    usage_of,
)
from speakadapt.kaldi.datadir import DataDir
from speakadapt.kaldi.digest import digest
from speakadapt.native.version import code_digest

_REPEATS, _ENOUGH_SECONDS = 5, 6.0  # Short work is repeated, and the least time counts.


def _variables(source: Input) -> str:
    return (
        f"export S={STEPS} E={source.exp} G={source.exp}/{source.graph} L={source.lang} "
        f"M={source.exp}/final.mdl PYTHON={shlex.quote(sys.executable)}"
    )


def _enter(source: Input, experiments: Path, home: Path, divisor: int) -> None:
    """Make `home` the current folder, with the first part of the input as data/timed."""
    link_experiment(experiments / source.corpus, home)
    os.chdir(home)
    link_kaldis_scripts()
    if not os.path.exists("prepared"):
        data = DataDir.read(f"data/{source.data}")
        keys = [key for key in data.utt2spk if re.match(source.keys, key)]
        data = data.keep(keys[: len(keys) // divisor])
        if source.is_per_utterance:
            data = replace(data, utt2spk={key: key for key in data.utt2spk}, cmvn={})
        data.write("data/timed")
        measure(f"set -e; {_variables(source)}\n{source.preparation}\ntouch prepared")


def _time(source: Input, command: str, version: str) -> Usage:
    kept = Path("times", digest([command, version]))
    if not kept.exists():
        runs: list[Usage] = []
        while len(runs) < _REPEATS and sum(run.cpu_seconds for run in runs) < _ENOUGH_SECONDS:
            measure(f"rm -rf out out.si {source.exp}/out* data/timed/split*; mkdir -p times")
            script = shlex.quote(f"{_variables(source)}; {command}")
            runs.append(usage_of(f"bash -e -o pipefail -c {script}"))
        kept.write_text(json.dumps(min(runs)))
    return Usage(*json.loads(kept.read_text()))


def _seconds(usage: Usage | None) -> str:
    return "" if usage is None else f"{usage.cpu_seconds:.{2 - (usage.cpu_seconds > 10) * 2}f}"


def main(experiments: str, scratch: str, pattern: str = "") -> None:
    folders = Path(experiments).resolve(), Path(scratch).resolve()
    for source in INPUTS:
        if not (
            wanted := [w for w in source.work if re.search(pattern, f"{source.name} {w.name}")]
        ):
            continue
        print(f"\n{source.description}\n")
        row("Work", "A tenth", "Kaldi", "All", "Kaldi", "Share", "MiB", "Kaldi's equivalent")
        row("---", *["--:"] * 6, "---")
        for work in wanted:
            cells = []
            for divisor in (10, 1):
                _enter(source, folders[0], folders[1] / f"{source.name}_{divisor}", divisor)
                ours = _time(source, work.ours, code_digest())
                theirs = _time(source, work.kaldis, "") if work.kaldis else None
                cells += [_seconds(ours), _seconds(theirs)]
            share = f"{ours.cpu_seconds / max(theirs.cpu_seconds, 0.01):.2f}" if theirs else ""
            row(f"`{work.name}`", *cells, share, f"{ours.mebibytes:.0f}", work.equivalent)


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
