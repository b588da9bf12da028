"""The tables of docs/findings.md. Finished work is kept in the output folder and not redone.

Usage: python -m benchmarks.findings <librispeech-folder> <thchs-folder> <output-folder> [<part>...]

Each experiment folder holds exp/tri1 with its graph, and data/train, dev, dev_enrol and lang. The
parts are defaults, sensing, l1_cause, snep, snep_cause, eigenphones, nmf and kernel.
"""

import re
import statistics
import sys
from collections import defaultdict
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import speakadapt as sa
from benchmarks.findings.lab import Lab, Result, print_table
from benchmarks.timing import STEPS
from speakadapt.acoustic.change import Change
from speakadapt.kaldi.datadir import DataDir, group
from speakadapt.methods.evidence import Evidence

# Zhang et al. 2013: speakers' models by MLLR and MAP, and eigenvoices by plain PCA.
PAPERS_VOICES = (
    "--parts=speakers --pca=plain --mllr-type=block --mllr-classes=32 --mllr-tau=1 --map-tau=10"
)
BLOCK_MLLR = "--tau=0 --class-frames=0 --classes=1 --type=block"
ALL = "1000"  # Sentences: more than any speaker has.


def defaults(english: Lab, mandarin: Lab) -> None:
    amounts = ["1", "4", "10"]
    for name, lab in (("librispeech", english), ("thchs", mandarin)):
        test = lab.test._replace(search="")
        methods = ("unadapted", "mp", "l1", "snep", "eigenphone", "nmf", "kernel")
        rows = {method: [test(method, amount) for amount in amounts] for method in methods}
        print_table(f"The defaults on {name}, by sentences", amounts, rows, "unadapted")


def sensing(english: Lab, mandarin: Lab) -> None:
    plain, scaled = "--prior-scale=0", "--residual-tau=0 --atom-norm=100"
    papers: dict[str, tuple[str, str, dict[str, float]]] = {
        "eigenvoices": ("eigenvoice", plain, {"eigenvoices": 30}),
        "RSW": ("rsw", plain, {"speakers": 30}),
        "RMI": ("rsw", f"{plain} --select=weight", {"speakers": 30}),
        "matching pursuit": ("mp", scaled, {"delta": 10}),
        "l1": ("l1", scaled, {"lambda": 10}),
    }
    ours: dict[str, tuple[str, str, dict[str, float]]] = {
        "our eigenvoices": ("eigenvoice", "", {"prior-scale": 3}),
        "our matching pursuit": ("mp", "", {"delta": 3}),
        "our l1": ("l1", "", {"lambda": 10}),
    }
    for lab, amounts in ((mandarin, ["5s", "20s"]), (english, ["alone"])):
        rows = {"unadapted": [lab.test("unadapted", amount) for amount in amounts]}
        theirs = lab.test.dictionary("tri1", "papers", PAPERS_VOICES)
        for methods, more in ((papers, theirs), (ours, "")):
            for name, (method, fixed, start) in methods.items():
                rows[name] = [lab.tuned(method, n, fixed, start, more) for n in amounts]
        if lab is mandarin:
            rows["MAPLR, then MAP"] = [lab.tuned("mllr+map", n, "", {"tau": 10}) for n in amounts]
        print_table(f"Sensing on {lab.test.home.name}", amounts, rows, "unadapted", "eigenvoices")


def snep(_: Lab, mandarin: Lab) -> None:
    rows = {"unadapted": [mandarin.test("unadapted", ALL)]}
    for name, method, fixed in (
        ("MAP", "map", ""),
        ("EPL1", "snep", "--projection=epl1"),
        ("SNEP", "snep", ""),
    ):
        rows[name] = [mandarin.tuned(method, ALL, fixed, {"tau": 3})]
    for name, fixed in (("sparse EPL1", "--projection=epl1"), ("sparse SNEP", "")):
        rows[name] = [mandarin.test("snep", ALL, f"{fixed} --tau=60")._replace(setting="tau=60")]
    print_table("Sparse MAP on thchs", ["all of dev_enrol"], rows, "unadapted", "MAP", "EPL1")
    for name, (result,) in rows.items():
        if shares := re.findall(r"([\d.]+)% of means unchanged", result.log):
            print(
                f"{name} leaves {statistics.mean(map(float, shares)):.1f}% of elements unchanged."
            )


def snep_cause(_: Lab, mandarin: Lab) -> None:
    """Whether speakers' true offsets are sparse, as SNEP assumes. This needs no decoding."""
    bench = mandarin.tuning._replace(name="test", enrolment="data/dev_enrol")
    bench.run(f"prepare-feats exp/tri1 {bench.enrolment} ark:enrol.feats", "enrol.feats")
    model = sa.load_model(bench.home / "exp/tri1/final.mdl")
    labels = dict(sa.read_alignments(f"ark:gunzip -c {bench.home}/{bench.aligned()}/ali.1.gz |"))
    features = dict(sa.read_features(f"ark:{bench.home}/enrol.feats"))
    methods: dict[str, tuple[str, dict[str, Any]]] = {
        "MAP": ("map", {}),
        "EPL1": ("snep", {"projection": "epl1"}),
        "SNEP": ("snep", {}),
    }
    gains, signals = defaultdict[tuple[str, int], float](float), []
    for keys in group(DataDir.read(f"{bench.home}/{bench.enrolment}").utt2spk).values():
        speech = [(features[key], labels[key]) for key in keys if key in labels]
        learnt, held = (sa.accumulate(model, speech[half::2]) for half in (0, 1))
        evidence = Evidence(held, Change.zero(model, held.gaussians))
        for (name, (method, options)), tau in product(methods.items(), (1, 2, 3, 5, 10, 20, 30)):
            profile = sa.adapt(model, learnt, method, tau=tau, **options)
            gains[name, tau] += (
                evidence.gain(profile.change(model, None, held.gaussians)) / held.frames
            )
        both = np.intersect1d(
            learnt.gaussians[learnt.counts > 30], held.gaussians[held.counts > 30]
        )
        halves = (own.select(np.isin(own.gaussians, both)) for own in (learnt, held))
        signals.append([own.first / own.counts[:, None] / model.deviations[both] for own in halves])
    for name in methods:
        gain, tau = max((gain, tau) for (own, tau), gain in gains.items() if own == name)
        print(f"{name} gains {gain / len(signals):.2f} a held-out frame, at its best tau of {tau}.")
    first, second = (np.vstack(half) for half in zip(*signals, strict=True))
    by_dimension = (first * second).mean(axis=0)  # The halves' noise is independent, and cancels.
    print("True offsets' variance by dimension:", np.round(by_dimension, 2))
    kurtosis = np.mean((first + second) ** 4, axis=0) / np.mean((first + second) ** 2, axis=0) ** 2
    print(f"Their kurtosis in a dimension is {kurtosis.mean():.1f}: normal 3, Laplace 6.")


def l1_cause(english: Lab, _: Lab) -> None:
    """The protocol against the configuration."""
    amounts, theirs = ["1", "alone"], english.test.dictionary("tri1", "papers", PAPERS_VOICES)
    scaled = "--residual-tau=0 --atom-norm=100"
    rows = {
        "unadapted": [english.test("unadapted", amount) for amount in amounts],
        "the defaults": [english.test("l1", amount) for amount in amounts],
        "a tuned lambda": [english.tuned("l1", n, "", {"lambda": 10}) for n in amounts],
        "the paper's": [english.tuned("l1", n, scaled, {"lambda": 10}, theirs) for n in amounts],
    }
    print_table("l1 on librispeech", amounts, rows, "unadapted", "the defaults")


def eigenphones(_: Lab, mandarin: Lab) -> None:
    none, test = "--lambda1=0 --lambda2=0 --lambda3=0 --gap=1e-3", mandarin.test
    penalties: dict[str, dict[str, float]] = {
        "maximum likelihood": {"eigenphones": 3},
        "ridge": {"lambda2": 100},
        "lasso": {"lambda1": 10},
        "elastic net": {"lambda1": 3, "lambda2": 100},
        "group lasso": {"lambda3": 30},
        "sparse group lasso": {"lambda1": 3, "lambda3": 30},
    }
    amounts = ["5s", "50s"]
    rows = {"unadapted": [test("unadapted", amount) for amount in amounts]}
    rows["100 with no penalty"] = [test("eigenphone", amount, none) for amount in amounts]
    for name, start in penalties.items():
        rows[name] = [mandarin.tuned("eigenphone", amount, none, start) for amount in amounts]
    print_table("The penalties on thchs", amounts, rows, "unadapted", "sparse group lasso")
    rows = {"none": [test("eigenphone", amount) for amount in amounts]}
    for name, options in (("kept", ""), ("updated", "--update-variances")):
        system = f"eigenphone_{name}"
        test.run(
            f"{STEPS}/train_sat.sh --sat-opts '{options}' --dict-dir exp/tri1_dict data/train "
            f"exp/tri1 exp/{system}",
            f"exp/{system}/num_jobs",
        )
        more = test.dictionary(system, options="--parts=phones")
        rows[f"variances {name}"] = [test("eigenphone", n, "", more, system) for n in amounts]
    print_table("Adaptive training", amounts, rows, "none")


def nmf(english: Lab, _: Lab) -> None:
    test, ten, amounts = english.test, "--parts=weights --latent-speakers=10", ["6s", "60s"]
    test.run(
        f"{STEPS}/train_sat.sh --scheme nmf data/train exp/tri1 exp/nmf_sat", "exp/nmf_sat/num_jobs"
    )
    plain, sat = (test.dictionary(system, "latent", ten) for system in ("tri1", "nmf_sat"))
    lent = test.dictionary(
        "tri1", "lent", f"--parts=weights --weights-from={sat.partition('=')[2]}"
    )

    def row(method: str, more: str, system: str = "tri1") -> list[Result]:
        return [test(method, amount, "", more, system) for amount in amounts]

    rows = {
        "unadapted": row("unadapted", ""),
        "NMF": row("nmf", plain),
        "NMF, with the SAT system's vectors": row("nmf", lent),
    }
    print_table("The speaker-independent model on librispeech", amounts, rows, "unadapted")
    # As in the paper, one sentence gets the transform that the training speakers have in common.
    sat += " --fmllr-opts=--fmllr-min-count=1000"
    guessed = f"{sat} --enrol-ali= --enrol-unsupervised --drop-words=0.3"
    for title, more in (("supervised", sat), ("unsupervised", guessed)):
        rows = {"fMLLR": row("fmllr", more, "nmf_sat"), "and NMF": row("nmf", more, "nmf_sat")}
        print_table(f"After adaptive training, {title}", amounts, rows, "fMLLR")


def kernel(english: Lab, _: Lab) -> None:
    """The paper's estimators: every observed Gaussian is a centre, and all weigh the same."""
    uncapped, amounts = "--centres=100000 --tau=0", ["4.6s", "9.2s"]
    methods: dict[str, tuple[str, str, dict[str, float]]] = {
        "MPLKR": ("kernel", f"{uncapped} --literal --standardise", {"sigma": 0.003, "beta": 10}),
        "MPLKR on offsets": ("kernel", uncapped, {"sigma": 0.03, "beta": 30}),
        "the same, weighted by counts": ("kernel", "", {"sigma": 0.03, "beta": 3}),
        "MPLLR": ("kernel", "--form=mpllr --tau=0", {"beta": 1000}),
        "KRR-MLLR on offsets": ("kernel", "--form=krr --centres=300 --sigma=0.03", {"beta": 10}),
        "MLLR": ("mllr", BLOCK_MLLR, {}),
        "MAPLR": ("mllr", "--residual-tau=0", {"tau": 300}),
        "eigen-MLLR": ("mllr", "--type=eigen --prior-scale=0", {}),
        "RSW": ("rsw", "--prior-scale=0", {"speakers": 30}),
    }
    test, settings = english.test, {}
    rows = {"unadapted": [test("unadapted", amount) for amount in amounts]}
    for name, (method, fixed, start) in methods.items():
        best = english.tune(method, amounts[-1], fixed, start)  # The paper has one setting too.
        settings[name] = f"{fixed} {best}".strip()
        results = (test(method, amount, settings[name], "--iters=3") for amount in amounts)
        rows[name] = [result._replace(setting=best) for result in results]
    print_table("Supervised, on librispeech", amounts, rows, "unadapted", "MPLKR")
    rows = {"unadapted": [test("unadapted", "alone")] * 2}
    for name in ("MPLKR", "RSW"):
        method, setting = methods[name][0], settings[name]
        rows[name] = [test(method, "alone", setting, f"--passes={n}") for n in (1, 6)]
    print_table(
        "Each sentence alone, unsupervised", ["1 pass", "up to 6"], rows, "unadapted", "RSW"
    )


def main(librispeech: str, thchs: str, output: str, *wanted: str) -> None:
    studies = (defaults, sensing, l1_cause, snep, snep_cause, eigenphones, nmf, kernel)
    parts = {part.__name__: part for part in studies}
    if unknown := set(wanted) - parts.keys():
        sys.exit(f"no part named {min(unknown)}")
    out = Path(output).resolve()
    english = Lab.open(Path(librispeech).resolve(), out / "librispeech", draws=3)
    mandarin = Lab.open(Path(thchs).resolve(), out / "thchs", draws=8)
    for name in wanted or parts:
        print(f"\n## {name}")
        parts[name](english, mandarin)


if __name__ == "__main__":
    if len(sys.argv) < 4:
        sys.exit(__doc__)
    main(*sys.argv[1:])
