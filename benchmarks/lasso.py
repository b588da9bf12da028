"""adapt-l1's solver, beside its paper's gradient projection and scikit-learn's Lasso.

Usage: python -m benchmarks.lasso <speechocean-folder> <scratch-folder>
"""

import os
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import speakadapt
from benchmarks.timing import measure, row
from speakadapt.adaptation.formats.statistics import read_statistics
from speakadapt.adaptation.gmm.change import Change
from speakadapt.adaptation.methods.l1 import L1
from speakadapt.adaptation.methods.observations import Observations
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


def main(experiment: str, scratch: str) -> None:
    source = Path(experiment).resolve()
    os.makedirs(scratch, exist_ok=True)
    os.chdir(scratch)
    warnings.simplefilter("ignore")  # scikit-learn's, at loose tolerances.
    prepare(source)
    row("Work", "Ours", "Against", "Times as fast")
    row(*["---"] * 4)
    lasso()


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    main(*sys.argv[1:3])
