"""Two questions that need speechocean's 125 training speakers, on its benchmark of phone errors.

Usage: python -m benchmarks.speechocean <speechocean-folder> <output-folder> [cap] [wide]
"""

import os
import shlex
import sys
from pathlib import Path

import numpy as np

from benchmarks import hold_out
from benchmarks.timing import STEPS, measure, run_parts
from speakadapt.adaptation.gmm.model import Model
from speakadapt.kaldi.gmm import Gmms
from speakadapt.kaldi.transitions import TransitionModel


def _compare(exp: str, graph: str, name: str, dict_opts: str, method: str) -> None:
    search = "--use-kaldi false --beam 10 --max-active 500 --acwt 0.125"
    measure(
        f"{STEPS}/build_dict.sh --nj 1 --dict-opts '{dict_opts}' data/train data/lang {exp} "
        f"exp/{name}_dict && {STEPS}/compare_methods.sh --nj 1 --methods {method} --amounts 1,10 "
        f"--text text.phone --ali-dir exp/tri1_ali_dev --dict-dir exp/{name}_dict --title {name} "
        f"--decode-opts '{search}' {exp} {graph} data/dev exp/{name}_compare"
    )
    print(Path(f"exp/{name}_compare/results.md").read_text(), flush=True)


def cap() -> None:
    """What build-dict's --max-speakers costs auto. 19 is to 125 as the default cap is to 2,000."""
    for most in (125, 19):
        options = f"--max-speakers={most}"
        _compare("exp/tri1", "exp/tri1/graph_phone", f"voices_{most}", options, "auto")


def _train_wide_system() -> None:
    """tri1 with one pdf for each state of each phone, and so with about 80 Gaussians to a pdf."""
    measure(
        "mkdir -p exp/wide/graph exp/start/exp/wide; cp -f exp/tri1/{ali.*,num_jobs,cmvn_opts} "
        "exp/wide; cp -fRL exp/tri1/graph_phone/{HCLG.fst,words.txt,phones} exp/wide/graph"
    )
    source = Model.load("exp/tri1/final.mdl")
    old = source.hmms()
    _, examples, pdfs = np.unique(old.tuples[:, :2], axis=0, return_index=True, return_inverse=True)
    tuples = np.column_stack([old.tuples[:, :2], pdfs, pdfs]).astype(np.int32)
    firsts = source.gmms.starts[old.tuples[examples, 2]]
    arrays = (source.gmms.means_invvars[firsts], source.gmms.inv_vars[firsts])
    gmms = Gmms(np.arange(len(firsts) + 1), np.ones(len(firsts), "f4"), *arrays)
    Model(gmms, TransitionModel(old.topology, tuples, old.log_probs)).save(
        "exp/start/exp/wide/final.mdl"
    )
    hold_out.retrain_system(Path("exp/start"), "exp/wide", {}, source.num_gaussians / len(firsts))


def wide() -> None:
    """Whether NMF gains more with as many Gaussians to a pdf as its paper has."""
    if not os.path.exists("exp/wide/final.mdl"):
        _train_wide_system()
    options = "--parts=weights --latent-speakers=10"
    _compare("exp/tri1", "exp/tri1/graph_phone", "narrow", options, "nmf")
    _compare("exp/wide", "exp/wide/graph", "wide", options, "nmf")


def main(experiment: str, output: str, *parts: str) -> None:
    source = shlex.quote(os.path.abspath(experiment))
    os.makedirs(output, exist_ok=True)
    os.chdir(output)
    if not os.path.exists("exp"):
        measure(f"cp -RLs {source}/* . && find . -type d -exec chmod u+w {{}} +")
    run_parts(parts, cap, wide)


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
