"""Make a tuning copy of an experiment folder, in which training speakers stand in for `dev`.

Usage: python -m benchmarks.hold_out <experiment-folder> <fold: 0, 1 or 2> <output-folder>

Every third training speaker is held out. tri1 and tri3b have memorised them, so their Gaussians
are trained again from one a pdf on the others; the trees, alignments, transforms and graphs stay.
The result is an <experiment-folder> for recipes/speechocean/run.sh or recipes/suite/run.sh.
"""

import os
import sys
from functools import reduce
from operator import add
from pathlib import Path

import numpy as np

from speakadapt import read_alignments, read_features
from speakadapt.adaptation.gmm.accumulate import (
    Accumulator,
    Frames,
    Silence,
    batches,
    gaussian_posteriors_of,
    statistics_of,
)
from speakadapt.adaptation.gmm.model import Model
from speakadapt.adaptation.training.reestimate import mix_up, reestimate
from speakadapt.kaldi.datadir import DataDir, group
from speakadapt.kaldi.gmm import Gmms
from speakadapt.kaldi.transforms import transform

_FOLDS, _ITERATIONS, _LAST_SPLIT = 3, 22, 16


def retrain(source: Model, frames: list[Frames], num_gaussians: int) -> Model:
    pdfs, firsts = source.num_pdfs, source.gmms.starts[:-1]
    arrays = (source.gmms.means_invvars[firsts], source.gmms.inv_vars[firsts])
    model = Model(Gmms(np.arange(pdfs + 1), np.ones(pdfs, "f4"), *arrays), source.transitions)
    for iteration in range(1, _ITERATIONS + 1):
        stats = Accumulator(model, Silence(), second_order=True)(frames)
        model = reestimate(model, stats)
        if iteration <= _LAST_SPLIT:
            model = mix_up(model, stats, pdfs + (num_gaussians - pdfs) * iteration // _LAST_SPLIT)
    return model


def retrain_system(source: Path, exp: str, utt2spk: dict[str, str], growth: float = 0.7) -> None:
    """Write `exp`'s models, with `growth` times as many Gaussians as the source's."""
    model, is_sat = Model.load(source / exp / "final.mdl"), os.path.exists(f"{exp}/trans.1")
    alignments = dict(read_alignments(f"ark:gunzip -c {exp}/ali.*.gz |"))
    matrices = dict(read_features(f"ark:cat {exp}/trans.* |")) if is_sat else {}
    plain, moved, prepare = [], [], f"'{sys.executable}' -m speakadapt prepare-feats"
    for key, features in read_features(f"ark:{prepare} {exp} data/train ark:- |"):
        if key in alignments:
            labels = (model.pdf_of_id[alignments[key]], np.ones(len(features), "f4"))
            plain.append(Frames(features, *labels))
            features = transform(features, matrices[utt2spk[key]]) if is_sat else features
            moved.append(Frames(features, *labels))
    model = retrain(model, moved, int(model.num_gaussians * growth))
    model.save(f"{exp}/final.mdl")
    if is_sat:
        pairs = zip(batches(moved), batches(plain), strict=True)
        stats = (
            statistics_of(model, gaussian_posteriors_of(model, a), b.features, ()) for a, b in pairs
        )
        reestimate(model, reduce(add, stats)).save(f"{exp}/final.alimdl")


def main(experiment: str, fold: str, output: str) -> None:
    source, out = Path(experiment).resolve(), Path(output).resolve()
    systems = [exp for exp in ("exp/tri1", "exp/tri3b") if (source / exp).exists()]
    links = {name: name for name in ("mfcc", "conf", "data/lang")}
    for path in (path for exp in systems for path in (source / exp).iterdir()):
        if path.suffix not in (".mdl", ".alimdl", ".occs"):
            links[str(path.relative_to(source))] = str(path)
    links |= {"exp/tri1_ali_dev": "exp/tri1", "data/dev/text.phone": "data/train/text.phone"}
    for link, target in links.items():
        if (source / target).exists():
            (out / link).parent.mkdir(parents=True, exist_ok=True)
            (out / link).symlink_to(source / target)
    os.chdir(out)
    data = DataDir.read(f"{source}/data/train")
    held_out = list(group(data.utt2spk))[int(fold) :: _FOLDS]
    for part, wanted in (("train", False), ("dev", True)):
        keys = (key for key, speaker in data.utt2spk.items() if (speaker in held_out) == wanted)
        data.keep(keys).write(f"data/{part}")
    for exp in systems:
        retrain_system(source, exp, data.utt2spk)


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    main(*sys.argv[1:])
