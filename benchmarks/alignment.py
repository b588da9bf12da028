"""The alignment steps beside Kaldi's: their boundaries, and their wrong transcripts.

Usage: python -m benchmarks.alignment <librispeech-folder> [boundaries] [transcripts]

The folder is as for benchmarks.large_vocabulary, with data/dev_room and data/dev/reference.ctm too,
and is written to. Kaldi's programs must be on PATH and its tree at KALDI_ROOT.
"""

import os
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np

from benchmarks.large_vocabulary import EXP
from benchmarks.timing import STEPS, link_kaldis_scripts, measure, row, run_parts
from speakadapt.kaldi.datadir import DataDir, write_lines

_OURS, _KALDIS = f"{STEPS}/align_adapted", "steps/align_fmllr"


def _command(step: str, data: str, options: str = "") -> str:
    measure("rm -rf exp/timed")
    return f"{step}.sh {options} data/{data} data/lang {EXP} exp/timed"


def _times(ctm: str) -> dict[str, list[float]]:
    times = defaultdict[str, list[float]](list)
    for key, _, start, length, *_ in map(str.split, Path(ctm).read_text().splitlines()):
        times[key] += [float(start), float(start) + float(length)]
    return times


def boundaries() -> None:
    """All the boundaries of an utterance that is lost count as out."""
    reference = _times("data/dev/reference.ctm")
    for data in ("dev", "dev_room"):
        for step in (_OURS, _KALDIS):
            measure(_command(step, data))
            measure(f"steps/get_train_ctm.sh --use-segments false data/{data} data/lang exp/timed")
            found, lost, out = _times("exp/timed/ctm"), 0, 0
            for key, wanted in reference.items():
                is_lost = len(found[key]) != len(wanted)
                lost += is_lost
                out += (
                    len(wanted)
                    if is_lost
                    else int(np.sum(abs(np.subtract(found[key], wanted)) > 0.105))
                )
            row(data, os.path.basename(step), f"{lost} lost", f"{out} boundaries out")


def transcripts() -> None:
    """Every tenth utterance gets the transcript of the other one that is nearest in length."""
    for name in ("dev", "dev_room"):
        data = DataDir.read(f"data/{name}")
        sizes, swapped = {key: len(text) for key, text in data.text.items()}, {}
        for key in list(sizes)[::10]:
            _, other = min((abs(size - sizes[key]), k) for k, size in sizes.items() if k != key)
            swapped[key] = data.text[other]
        data.write(f"data/{name}_swapped")
        write_lines(f"data/{name}_swapped/text", data.text | swapped)
        measure(_command(_OURS, f"{name}_swapped"))
        flagged = set(Path("exp/timed/doubtful.txt").read_text().split())
        row(
            name,
            f"{len(flagged & swapped.keys())} of {len(swapped)} wrong ones flagged",
            f"{len(flagged - swapped.keys())} of {len(sizes) - len(swapped)} right ones",
        )


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    os.chdir(sys.argv[1])
    link_kaldis_scripts()
    run_parts(sys.argv[2:], boundaries, transcripts)
