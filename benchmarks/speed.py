"""Speed beside Kaldi's programs (where they are on PATH) and scikit-learn. Linux only.

Usage: python -m benchmarks.speed <speechocean-folder> <scratch-folder> [<part>...]

The parts are statistics, decoding, methods, lasso and startup. For a published model's size, see
benchmarks.pretrained.
"""

import os
import shutil
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import speakadapt
from benchmarks.timing import against_kaldi, best, measure, row, run_parts
from speakadapt.adaptation.catalogue import NAMES
from speakadapt.adaptation.formats.statistics import read_statistics
from speakadapt.adaptation.gmm.change import Change
from speakadapt.adaptation.methods.l1 import L1
from speakadapt.adaptation.methods.observations import Observations
from speakadapt.cli.main import COMMANDS
from speakadapt.kaldi.arrays import Array
from speakadapt.kaldi.tables import read_table
from speakadapt.solvers.lasso import Lasso
from speakadapt.solvers.linear import principal_axes

MODEL = "exp/tri1/final.mdl"
SPEAKERS = "--spk2utt=ark:data/train/spk2utt"


def prepare(experiment: Path) -> None:
    """Plain archives, so that both sides read the same bytes."""
    for name in ("data", "exp", "mfcc"):
        if not os.path.exists(name):
            os.symlink(experiment / name, name)
    if os.path.exists("dev10.stats"):
        return
    measure(
        f"""set -e
        for part in train dev; do prepare-feats exp/tri1 data/$part ark:$part.feats; done
        gunzip -c exp/tri1/ali.*.gz >train.ali; gunzip -c exp/tri1_ali_dev/ali.*.gz >dev.ali
        acc-stats --ali --silence-phones=1 {SPEAKERS} {MODEL} ark:train.feats ark:train.ali ark:- |
          build-dict {MODEL} ark:- dict
        for n in 1 10; do
          cut -d ' ' -f 1-$((n + 1)) data/dev/spk2utt |
            acc-stats --ali --second-order --silence-phones=1 --spk2utt=ark:- {MODEL} \
              ark:dev.feats ark:dev.ali ark:dev$n.stats
        done"""
    )


def statistics() -> None:
    inputs = f"{MODEL} ark,s,cs:train.feats ark,s,cs:train.ali"
    against_kaldi(
        "acc-stats",
        f"acc-stats --ali --second-order {SPEAKERS} {inputs} ark:/dev/null",
        f"gmm-acc-stats-ali {inputs} /dev/null",
        5,
    )
    posteriors = inputs.replace(".ali", ".post")
    measure("! command -v ali-to-post || ali-to-post ark:train.ali ark:train.post")
    against_kaldi(
        "acc-stats, adapt-map, apply-adapt",
        f"acc-stats --ali {SPEAKERS} {inputs} ark:- | adapt-map {MODEL} ark,s:- ark:- | "
        f"apply-adapt {MODEL} ark,s:- ark:/dev/null",
        f"gmm-adapt-map --update-flags=m {SPEAKERS} {posteriors} ark:/dev/null",
        5,
    )


def decoding() -> None:
    arguments = (
        f"--beam=10 --max-active=500 --acoustic-scale=0.125 {MODEL} exp/tri1/graph_phone/HCLG.fst "
        "ark:dev.feats ark,t:"
    )
    one = against_kaldi(
        "decode-adapted",
        f"decode-adapted {arguments}ours",
        f"gmm-decode-faster {arguments}theirs",
        1,
    )
    two = measure(f"decode-adapted --num-threads=2 {arguments}two", cores=2).seconds
    row("decode-adapted --num-threads=2", f"{two:.2f} s", "one thread", f"{one / two:.2f}")
    ours = Path("ours").read_text().splitlines()
    for name in filter(os.path.exists, ("theirs", "two")):
        same = len(set(ours) & set(Path(name).read_text().splitlines()))
        row(f"hypotheses equal to '{name}'", f"{same} of {len(ours)}", "", "")


def methods() -> None:
    speakers = len(Path("data/dev/spk2utt").read_text().splitlines())
    for name in NAMES:
        command = f"adapt-{name} --dict=dict {MODEL} ark:dev{{}}.stats ark:/dev/null"
        one, ten = (1000 * measure(command.format(n)).seconds / speakers for n in (1, 10))
        row(f"adapt-{name}, a speaker", f"{one:.0f} ms at 1 sentence, {ten:.0f} ms at 10", "", "")


def _objective(problem: Lasso, x: Array) -> float:
    return float(x @ (0.5 * problem.gram @ x - problem.linear) + problem.penalty * abs(x).sum())


def _timed(solve: Callable[..., Any], *arguments: object) -> tuple[float, Any]:
    """The best of three."""
    seconds = []
    for _ in range(3):
        start = time.perf_counter()
        result = solve(*arguments)
        seconds.append(time.perf_counter() - start)
    return min(seconds), result


def _scikit_learn(problem: Lasso, goal: float) -> tuple[float, float]:
    """Seconds at the loosest tolerance that reaches `goal`, with and without input checks."""
    from sklearn import linear_model

    # It wants a design as well as the Gram matrix. This is the smallest one.
    values, vectors = principal_axes(problem.gram)
    design = np.asfortranarray(np.vstack([(vectors * values**0.5).T, np.zeros(len(vectors))]))
    targets = problem.linear @ vectors / values**0.5
    targets = np.r_[targets, max(problem.energy - targets @ targets, 0) ** 0.5]
    for tolerance in 10.0 ** np.arange(-3, -13, -1):
        settings = {"precompute": problem.gram, "tol": tolerance, "max_iter": 10**5}
        solver = linear_model.Lasso(problem.penalty / len(targets), fit_intercept=False, **settings)
        if _objective(problem, solver.fit(design, targets).coef_) <= goal + 1e-9 * abs(goal):
            break
    checked, bare = (_timed(solver.fit, design, targets, None, on)[0] for on in (True, False))
    return checked, bare


def lasso() -> None:
    model = speakadapt.load_model(MODEL)
    dictionary = speakadapt.load_dictionary("dict", model)
    ours, papers = L1(), L1(solver="gradient-projection")
    names = ("gradient projection", "scikit-learn", "scikit-learn, checks off")
    for sentences in (1, 10):
        totals, count = np.zeros(4), 0
        for _, stats in read_table(f"ark:dev{sentences}.stats", read_statistics):
            stats = ours.usable(model, stats)
            observed = Observations(stats, Change.zero(model, stats.gaussians), dictionary)
            quadratic = ours.atoms(observed)[0]
            problem = ours.lasso(quadratic, observed)
            timed = [_timed(method.choose, quadratic, observed) for method in (ours, papers)]
            goal = _objective(problem, timed[0][1][0])
            totals += [timed[0][0], timed[1][0], *_scikit_learn(problem, goal)]
            count += 1
        own, *others = 1000 * totals / count
        for name, other in zip(names, others, strict=True):
            row(
                f"l1 solver, at {sentences}",
                f"{own:.2f} ms",
                f"{name} {other:.2f} ms",
                f"{other / own:.2f}",
            )


def startup() -> None:
    base = best(f"'{sys.executable}' -c 'import numpy'", 15)
    seconds, slowest = max(
        (best(f"{tool} --help", 5), tool) for tool in COMMANDS if shutil.which(tool)
    )
    row(
        f"start-up of {slowest}, the slowest",
        f"{seconds:.3f} s",
        f"import numpy {base:.3f} s",
        f"{base / seconds:.2f}",
    )


def main(experiment: str, scratch: str, *parts: str) -> None:
    source = Path(experiment).resolve()
    os.makedirs(scratch, exist_ok=True)
    os.chdir(scratch)
    warnings.simplefilter("ignore")  # scikit-learn's, at loose tolerances.
    prepare(source)
    row("Work", "Ours", "Against", "Times as fast")
    row(*["---"] * 4)
    run_parts(parts, statistics, decoding, methods, lasso, startup)


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
