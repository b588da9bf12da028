"""The plot of errors against seconds of enrolment, ours beside Kaldi's.

Usage: python -m benchmarks.curve <picture> <egs-folder>...

Each folder is as for benchmarks.large_vocabulary, with data/dev_enrol too, and is written to.
Finished work is kept. Kaldi's programs must be on PATH and its tree at KALDI_ROOT.
"""

import os
import sys
from collections.abc import Callable
from contextlib import chdir
from functools import partial
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.large_vocabulary import DATA, EXP, GRAPH, SCALE, SPELL
from benchmarks.timing import STEPS, link_kaldis_scripts, measure, row
from speakadapt import read_features
from speakadapt.evaluate.errors import Score
from speakadapt.kaldi.datadir import DataDir, group
from speakadapt.kaldi.sequences import read_tokens
from speakadapt.kaldi.tables import read_table

SENTENCES = (1, 2, 5, 20)
SEARCH = f"--beam=13 --max-active=2000 {SCALE}"  # For both sides.


def ours(options: str, enrolment: str) -> str:
    enrol = f"--enrol-data={enrolment} --lang=data/lang" if enrolment else ""
    return f"recognise-adapted {SEARCH} {options} {enrol} {EXP} {GRAPH} {DATA} ark,t:-"


def kaldi(enrolment: str) -> str:
    """MAP of final.mdl, on the features of align_fmllr.sh's transforms."""
    aligned, model = f"{enrolment}_ali", f"{EXP}/final.mdl"
    if not os.path.exists(f"{aligned}/ali.1.gz"):
        measure(f"steps/align_fmllr.sh --nj 1 {enrolment} data/lang {EXP} {aligned}")

    def features(data: str) -> str:
        transforms = f"--transforms=ark:{aligned}/trans.1"
        return f"'ark:prepare-feats {transforms} {EXP} {data} ark:- |'"

    return (
        f"gunzip -c {aligned}/ali.1.gz | ali-to-post ark:- ark:- | gmm-adapt-map --update-flags=m "
        f"--spk2utt=ark:{enrolment}/spk2utt {model} {features(enrolment)} ark:- ark:- | "
        f"gmm-latgen-map {SEARCH} --lattice-beam=0.1 --allow-partial=true "
        f"--utt2spk=ark:{DATA}/utt2spk {model} ark,s,cs:- {GRAPH}/HCLG.fst {features(DATA)} "
        f"ark:/dev/null ark,t:- | {SPELL}"
    )


CURVES: dict[str, Callable[[str], str]] = {
    "Kaldi: fMLLR, then MAP": kaldi,
    "speakadapt": partial(ours, ""),
    "speakadapt with a dictionary": partial(ours, f"--dict={EXP}_dict/dict"),
}


def error_rate(command: str, words: str) -> float:
    if not os.path.exists(words):
        measure(f"{command} >{words}.part && mv {words}.part {words}")
    tables = (dict(read_table(f"ark:{path}", read_tokens)) for path in (f"{DATA}/text", words))
    return Score.of(*tables).rate


def enrol_on(sentences: int) -> float:
    """Write the enrolment folder, and return the seconds that it has of an average speaker."""
    data, folder = DataDir.read("data/dev_enrol"), f"curve/{sentences}"
    speakers = group(data.utt2spk).values()
    data.keep(key for keys in speakers for key in keys[:sentences]).write(folder)
    return sum(len(x) for _, x in read_features(f"scp:{folder}/feats.scp")) / 100 / len(speakers)


def draw(axes: Axes, title: str) -> None:
    link_kaldis_scripts()
    if not os.path.exists(f"{EXP}_dict/dict"):
        measure(f"{STEPS}/build_dict.sh --nj 1 data/train data/lang {EXP} {EXP}_dict")
    seconds = [enrol_on(n) for n in SENTENCES]
    unadapted = error_rate(ours("--method=unadapted", ""), "curve/unadapted")
    row(title, f"unadapted {unadapted:.1f}", *(f"{s:.0f} s" for s in seconds))
    axes.axhline(unadapted, color="grey", linestyle=":", label="unadapted")
    for number, (name, command) in enumerate(CURVES.items()):
        rates = [error_rate(command(f"curve/{n}"), f"curve/{n}.{number}") for n in SENTENCES]
        row(title, name, *(f"{rate:.1f}" for rate in rates))
        axes.plot(seconds, rates, "o--" if name.startswith("Kaldi") else "o-", label=name)
    axes.set(title=title, xscale="log", xlabel="Seconds of enrolment", ylabel="Error rate (%)")
    axes.set_xticks(seconds, [f"{s:.0f}" for s in seconds])
    axes.minorticks_off()


def main(picture: str, *folders: str) -> None:
    figure = Figure(figsize=(6 * len(folders), 4), layout="constrained")
    panels = figure.subplots(1, len(folders), squeeze=False)[0]
    for axes, folder in zip(panels, folders, strict=True):
        title = Path(folder).resolve().name
        with chdir(folder):
            draw(axes, title)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    figure.savefig(picture, dpi=90)


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
