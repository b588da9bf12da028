"""speakadapt align beside `mfa align` and `mfa adapt`, against boundaries that people placed.

Usage: python -m benchmarks.boundaries <labelled-folder> <model.zip> <scratch> [ours] [mfa]

The folder has english_us_mfa.dict, and timit, emodb and voxangeles, each with corpus/ and
reference/. The last two have their own lexicon.txt, and mapped.dict in the model's phones.
"""

import os
import shlex
import shutil
import sys
from pathlib import Path

from benchmarks.timing import measure, row, run_parts
from speakadapt.aligner.boundaries import compare_folders, table

_LEXICONS = {
    "timit": "english_us_mfa.dict",
    "emodb": "emodb/mapped.dict",
    "voxangeles": "voxangeles/mapped.dict",
}


def _report(reference: str | Path, out: str) -> None:
    for cells in table({out: compare_folders(str(reference), out)})[1:]:
        row(*cells)


def _corrected(folder: Path, model: str) -> None:
    """Two speakers' references are the corrections, and the others' are the test."""
    measure("rm -rf checked rest")
    for number, speaker in enumerate(sorted((folder / "timit/reference").iterdir())):
        target = Path("checked" if number < 2 else "rest", speaker.name)
        target.mkdir(parents=True)
        for file in speaker.iterdir():
            shutil.copyfile(file, target / file.name)
    inputs = shlex.join([f"{folder}/timit/corpus", f"{folder}/{_LEXICONS['timit']}", model])
    measure(f"speakadapt align --corrected=checked {inputs} timit-corrected")
    for out in ("timit", "timit-corrected"):
        _report("rest", out)


def main(labelled: str, model: str, scratch: str, *parts: str) -> None:
    folder, model = Path(labelled).resolve(), os.path.abspath(model)
    os.makedirs(scratch, exist_ok=True)
    os.chdir(scratch)

    def run(program: str, corpus: str, lexicon: str, own: str, out: str) -> None:
        lexicon = lexicon if lexicon == "none" else f"{folder}/{lexicon}"
        measure(f"{program} {shlex.join([f'{folder}/{corpus}/corpus', lexicon, own, out])}")
        if not out.endswith(".zip"):
            _report(folder / corpus / "reference", out)

    def ours() -> None:
        for corpus, lexicon in _LEXICONS.items():
            run("speakadapt align", corpus, lexicon, model, corpus)
        _corrected(folder, model)
        for corpus in ("emodb", "voxangeles"):
            own = f"{corpus}/lexicon.txt"
            run("speakadapt align --phone-map=auto", corpus, own, model, f"{corpus}-borrowed")
        run("speakadapt align --pronounce=de", "emodb", "none", model, "emodb-pronounced")

    def mfa() -> None:
        align, adapt = (
            f"env MFA_ROOT_DIR=$PWD/root mfa {x} --clean -j 2" for x in ("align", "adapt")
        )
        for corpus, lexicon in _LEXICONS.items():
            run(align, corpus, lexicon, model, f"{corpus}-mfa")
            run(adapt, corpus, lexicon, model, adapted := f"{os.getcwd()}/{corpus}.zip")
            run(align, corpus, lexicon, adapted, f"{corpus}-mfa-adapted")

    run_parts(parts, ours, mfa)


if __name__ == "__main__":
    if len(sys.argv) < 4:
        sys.exit(__doc__)
    main(*sys.argv[1:])
