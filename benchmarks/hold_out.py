"""Make a tuning copy of the speechocean folder, in which training speakers stand in for `dev`.

Usage: python -m benchmarks.hold_out <experiment-folder> <fold: 0, 1 or 2> <output-folder>

Every third training speaker is held out. tri1 has memorised them, so its Gaussians are trained
again from one a pdf on the others; its tree, alignments and graph stay. The result is an
<experiment-folder> for recipes/speechocean/run.sh.
"""

import os
import sys
from pathlib import Path

import numpy as np

from speakadapt.acoustic.accumulate import Accumulator, Frames, Silence
from speakadapt.acoustic.model import Model
from speakadapt.api import read_alignments, read_features
from speakadapt.kaldi.datadir import DataDir, group
from speakadapt.kaldi.gmm import Gmms
from speakadapt.training.reestimate import mix_up, reestimate

_FOLDS, _ITERATIONS, _LAST_SPLIT = 3, 22, 16
_LINKED = ("mfcc", "data/lang", "exp/tri1/graph_phone", "exp/tri1/tree", "exp/tri1/cmvn_opts")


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


def main(experiment: str, fold: str, output: str) -> None:
    source, out = Path(experiment).resolve(), Path(output).resolve()
    links = {name: name for name in _LINKED}
    for name in ("ali.1.gz", "ali.2.gz", "num_jobs"):
        links |= {f"exp/{folder}/{name}": f"exp/tri1/{name}" for folder in ("tri1", "tri1_ali_dev")}
    links["data/dev/text.phone"] = "data/train/text.phone"
    for link, target in links.items():
        (out / link).parent.mkdir(parents=True, exist_ok=True)
        (out / link).symlink_to(source / target)
    os.chdir(out)
    data = DataDir.read(f"{source}/data/train")
    held_out = list(group(data.utt2spk))[int(fold) :: _FOLDS]
    for part, wanted in (("train", False), ("dev", True)):
        members = {k: (k, s) for k, s in data.utt2spk.items() if (s in held_out) == wanted}
        data.regroup(members).write(f"data/{part}")
    model = Model.load(source / "exp/tri1/final.mdl")
    alignments = dict(read_alignments("ark:gunzip -c exp/tri1/ali.*.gz |"))
    frames = [
        Frames(features, model.pdf_of_id[alignments[key]], np.ones(len(features), "f4"))
        for key, features in read_features("ark:prepare-feats exp/tri1 data/train ark:- |")
        if key in alignments
    ]
    retrain(model, frames, model.num_gaussians * 7 // 10).save("exp/tri1/final.mdl")


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    main(*sys.argv[1:])
