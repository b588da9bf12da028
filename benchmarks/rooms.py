"""Word errors when a person enrols in one room and speaks later in another.

Usage: python -m benchmarks.rooms <exp-dir> <lang-dir> <data-dir>...

Each data folder has a wav.scp of files, with the same utterances through another channel. Every
other utterance of a speaker is enrolled on, and the rest are then transcribed at once.
"""

import logging
import os
import sys
from itertools import permutations

import kaldialign

import speakadapt
from benchmarks.timing import row
from speakadapt.kaldi.datadir import DataDir, group


def errors(system: speakadapt.System, first: DataDir, later: DataDir) -> int:
    total = 0
    for keys in group(first.utt2spk).values():
        speaker = system.speaker()
        try:
            speaker.enrol((first.recordings[key], first.text[key]) for key in keys[::2])
        except speakadapt.InputError as error:
            print(error, file=sys.stderr)
        found = system.speaker(speaker.profile).recognise(later.recordings[k] for k in keys[1::2])
        for key, words in zip(keys[1::2], found, strict=True):
            total += int(kaldialign.edit_distance(later.text[key].split(), words.split())["total"])
    return total


def main(exp: str, lang: str, *folders: str) -> None:
    logging.disable(logging.WARNING)
    systems = [
        speakadapt.System(exp, f"{exp}/graph", lang=lang, denoise=denoise)
        for denoise in (False, True)
    ]
    row("enrolled in", "heard in", "--denoise=false", "--denoise=true")
    for pair in permutations(folders, 2):
        data = [DataDir.read(folder, audio=True) for folder in pair]
        row(*map(os.path.basename, pair), *(str(errors(system, *data)) for system in systems))


if __name__ == "__main__":
    if len(sys.argv) < 5:
        sys.exit(__doc__)
    main(*sys.argv[1:])
