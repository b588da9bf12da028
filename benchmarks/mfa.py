"""speakadapt align beside `mfa align`: seconds from command to TextGrids, and word boundaries.

Usage: python -m benchmarks.mfa <dictionary> <model.zip> <scratch-folder> <corpus> <corpus>...

The first corpus is clean, and each other holds the same recordings through a channel that keeps
their timing. The reference for all is MFA's alignment of the first. `mfa` must be on PATH.
"""

import os
import shlex
import sys
from difflib import SequenceMatcher
from pathlib import Path

import numpy as np
from praatio import textgrid

from benchmarks.timing import measure, row

Words = dict[str, list[tuple[float, float, str]]]  # By recording.


def _words(folder: str) -> Words:
    return {
        path.stem: list(textgrid.openTextgrid(str(path), False).getTier("words").entries)
        for path in Path(folder).rglob("*.TextGrid")
    }


def _distances(reference: Words, found: Words) -> np.ndarray:
    """In seconds, for each boundary of the reference. That of a missing word is infinite."""
    distances = []
    for name, wanted in reference.items():
        own, gaps = found.get(name, []), np.full((len(wanted), 2), np.inf)
        first, second = ([word[2].lower() for word in words] for words in (wanted, own))
        for a, b, size in SequenceMatcher(
            None, first, second, autojunk=False
        ).get_matching_blocks():
            for step in range(size):
                gaps[a + step] = abs(np.subtract(wanted[a + step][:2], own[b + step][:2]))
        distances.append(gaps.ravel())
    return np.concatenate(distances)


def main(dictionary: str, model: str, scratch: str, *corpora: str) -> None:
    system = shlex.join(os.path.abspath(path) for path in (dictionary, model))
    folders = [Path(corpus).resolve() for corpus in corpora]
    os.makedirs(scratch, exist_ok=True)
    os.chdir(scratch)
    programs = {
        "mfa": "MFA_ROOT_DIR=$PWD/root mfa align --clean -j 2",
        "speakadapt": "speakadapt align",
    }
    row(
        "Corpus",
        "Aligner",
        "Seconds",
        "Recordings lost",
        "Within 20 ms",
        "Over 100 ms",
        "Boundaries",
    )
    for folder in folders:
        for name, program in programs.items():
            out = f"{name}_{folder.name}"
            command = f"rm -rf {out}; {program} {shlex.quote(str(folder))} {system} {out}"
            seconds = measure(command, cores=2).seconds
            reference, found = _words(f"mfa_{folders[0].name}"), _words(out)
            gaps, lost = _distances(reference, found), len(reference.keys() - found.keys())
            near, gross = f"{np.mean(gaps < 0.025):.1%}", int(np.sum(gaps > 0.105))
            row(folder.name, name, f"{seconds:.1f}", lost, near, gross, len(gaps))


if __name__ == "__main__":
    if len(sys.argv) < 5:
        sys.exit(__doc__)
    main(*sys.argv[1:])
