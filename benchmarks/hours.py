"""The cost of speakadapt align on hours of speech, beside `mfa align`, on two cores.

Usage: python -m benchmarks.hours <lexicon> <model.zip> <scratch> <speaker-folder> [<part>...]

<speaker-folder> holds one speaker's recordings and transcripts. They are repeated to make each
corpus. The parts are `speakers`, `flat` and `mfa`, for which `mfa` must be on PATH.
"""

import math
import os
import shlex
import sys
import time
from pathlib import Path

import soundfile

from benchmarks.timing import measure, row, run_parts, usage_of


def main(lexicon: str, model: str, scratch: str, speaker: str, *parts: str) -> None:
    system = shlex.join(os.path.abspath(path) for path in (lexicon, model))
    files = sorted(Path(speaker).resolve().iterdir())
    seconds = sum(soundfile.info(f).duration for f in files if f.suffix in (".wav", ".flac"))
    os.makedirs(scratch, exist_ok=True)
    os.chdir(scratch)

    def align(program: str, hours: int, is_flat: bool = False) -> None:
        measure("rm -rf corpus aligned")
        copies = math.ceil(3600 * hours / seconds)
        for number in range(copies):
            folder = Path("corpus", "" if is_flat else f"s{number}")
            folder.mkdir(parents=True, exist_ok=True)
            for file in files:
                (folder / f"s{number}-{file.name}").symlink_to(file)
        start = time.perf_counter()
        usage = usage_of(f"env MFA_ROOT_DIR=$PWD/root {program} corpus {system} aligned", cores=2)
        corpus = f"{copies * seconds / 60:.0f} minutes of {1 if is_flat else copies} speakers"
        row(program, corpus, f"{time.perf_counter() - start:.0f} seconds", usage)

    def speakers() -> None:
        align("speakadapt align", 1)
        align("speakadapt align", 2)

    def flat() -> None:
        align("speakadapt align", 1, is_flat=True)
        align("speakadapt align", 10, is_flat=True)

    def mfa() -> None:
        align("mfa align --clean -j 2", 1)

    run_parts(parts, speakers, flat, mfa)


if __name__ == "__main__":
    if len(sys.argv) < 5:
        sys.exit(__doc__)
    main(*sys.argv[1:])
