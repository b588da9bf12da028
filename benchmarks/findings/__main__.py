"""The tables of docs/findings.md. Finished work is kept in the output folder and not redone.

Usage: python -m benchmarks.findings <librispeech-folder> <thchs-folder> <output-folder> [<part>...]

Each experiment folder holds exp/tri1 with its graph, and data/train, dev, dev_enrol and lang. The
parts are sensing, l1_starts, l1_cause, snep, eigenphones, adaptive_training, nmf and kernel.
"""

import re
import statistics
import sys
from pathlib import Path

from benchmarks.findings.lab import Lab, Result, print_table
from benchmarks.findings.sparsity import Sparsity
from benchmarks.timing import STEPS

# Zhang et al. 2013: speakers' models by MLLR and MAP, and eigenvoices by plain PCA.
PAPERS_VOICES = (
    "--parts=speakers --pca=plain --mllr-type=block --mllr-classes=32 --mllr-tau=1 --map-tau=10"
)
BLOCK_MLLR = "--tau=0 --class-frames=0 --classes=1 --type=block"
PAPERS_ATOMS = "--residual-tau=0 --atom-norm=100"
NO_PENALTY = "--lambda1=0 --lambda2=0 --lambda3=0 --gap=1e-3"
# Each method's tool, its fixed options, and the options to tune with their first values.
Methods = dict[str, tuple[str, str, dict[str, float]]]
SUBSPACES: Methods = {
    "eigenvoice": ("eigenvoice", "--prior-scale=0", {"eigenvoices": 30}),
    "rsw": ("rsw", "--prior-scale=0", {"speakers": 30}),
    "rmi": ("rsw", "--prior-scale=0 --select=weight", {"speakers": 30}),
    "mp": ("mp", PAPERS_ATOMS, {"delta": 10}),
    "l1": ("l1", PAPERS_ATOMS, {"lambda": 10}),
}


def sensing(english: Lab, mandarin: Lab) -> None:
    for lab, amounts in ((mandarin, ["5s", "20s"]), (english, ["alone"])):
        rows = {"unadapted": [lab.test("unadapted", amount) for amount in amounts]}
        theirs = lab.test.dictionary("tri1", "papers", PAPERS_VOICES)
        for name, (method, fixed, start) in SUBSPACES.items():
            rows[name] = [lab.tuned(method, n, fixed, start, theirs) for n in amounts]
        if lab is mandarin:
            rows["MAPLR, then MAP"] = [lab.tuned("mllr+map", n, "", {"tau": 10}) for n in amounts]
        print_table(f"Sensing on {lab.test.home.name}", amounts, rows, "unadapted", "l1")


def l1_starts(_: Lab, mandarin: Lab) -> None:
    """The paper's solver, from each other method's result at its best number of atoms."""
    theirs, rows = mandarin.test.dictionary("tri1", "papers", PAPERS_VOICES), {}
    best = {
        name: mandarin.tune(method, "5s", fixed, first, theirs)
        for name, (method, fixed, first) in SUBSPACES.items()
    }
    for start in ("mp", "eigenvoice", "rsw", "rmi"):
        atoms = "50" if start == "mp" else best[start].partition("=")[2]
        setting = f"{best['l1']} --solver=gradient-projection --start={start} --start-atoms={atoms}"
        result = mandarin.test("l1", "5s", f"{PAPERS_ATOMS} {setting}", theirs)
        steps = statistics.mean(map(int, re.findall(r"after (\d+) steps", result.log)))
        rows[start] = [result._replace(setting=f"{atoms} atoms, {steps:.0f} steps")]
    print_table("l1 on thchs, from each start", ["5s"], rows, "mp")


def snep(_: Lab, mandarin: Lab) -> None:
    """36 s of speech is the paper's 0.4 frames a Gaussian. 1000 sentences is all of dev_enrol."""
    test = mandarin.test
    for amount in ("36s", "1000"):
        rows = {"unadapted": [test("unadapted", amount)]}
        rows["MAP"] = [mandarin.tuned("map", amount, "", {"tau": 3})]
        sparsity = Sparsity(test.home, test.enrolment_folder(amount))
        tuned = float(mandarin.tune("snep", amount, "", {"tau": 3}).partition("=")[2])
        for name, tau in (("tuned", tuned), ("sparser", 10 * tuned)):
            unchanged = sparsity.unchanged("snep", tau)
            for projection, own in (("snep", tau), ("epl1", sparsity.tau_for("epl1", unchanged))):
                result = test("snep", amount, f"--projection={projection} --tau={own:g}")
                setting = f"tau={own:g}, {sparsity.unchanged(projection, own):.1f}% unchanged"
                rows[f"{projection}, {name}"] = [result._replace(setting=setting)]
        title = f"Sparse MAP on thchs, at {sparsity.density:.2f} frames a Gaussian"
        print_table(title, [amount], rows, "unadapted", "MAP", "snep, tuned", "snep, sparser")


def l1_cause(english: Lab, _: Lab) -> None:
    """The protocol against the configuration."""
    amounts, theirs = ["1", "alone"], english.test.dictionary("tri1", "papers", PAPERS_VOICES)
    rows = {
        "unadapted": [english.test("unadapted", amount) for amount in amounts],
        "the defaults": [english.test("l1", amount) for amount in amounts],
        "a tuned lambda": [english.tuned("l1", n, "", {"lambda": 10}) for n in amounts],
        "the paper's": [
            english.tuned("l1", n, PAPERS_ATOMS, {"lambda": 10}, theirs) for n in amounts
        ],
    }
    print_table("l1 on librispeech", amounts, rows, "unadapted", "the defaults")


def eigenphones(_: Lab, mandarin: Lab) -> None:
    whitened = f"{NO_PENALTY} --whiten"
    methods: Methods = {
        "sparse group lasso": ("eigenphone", whitened, {"lambda1": 10, "lambda3": 100}),
        "group lasso": ("eigenphone", whitened, {"lambda3": 100}),
        "lasso": ("eigenphone", whitened, {"lambda1": 30}),
        "elastic net": ("eigenphone", whitened, {"lambda1": 10, "lambda2": 300}),
        "ridge": ("eigenphone", whitened, {"lambda2": 1000}),
        "ridge, not whitened": ("eigenphone", NO_PENALTY, {"lambda2": 100}),
        "no penalty, a tuned number": ("eigenphone", NO_PENALTY, {"eigenphones": 3}),
        "no penalty, 100 eigenphones": ("eigenphone", NO_PENALTY, {}),
        "MLLR": ("mllr", "--tau=0 --type=block --classes=32", {"class-frames": 1000}),
        "MAPLR, then MAP": ("mllr+map", "", {"tau": 10}),
        "eigenvoices": SUBSPACES["eigenvoice"],
    }
    amounts = ["5s", "50s"]
    rows = {"unadapted": [mandarin.test("unadapted", amount) for amount in amounts]}
    for name, (method, fixed, start) in methods.items():
        rows[name] = [mandarin.tuned(method, amount, fixed, start) for amount in amounts]
    print_table("Eigenphones on thchs", amounts, rows, "unadapted", "sparse group lasso")


def adaptive_training(_: Lab, mandarin: Lab) -> None:
    test, amounts = mandarin.test, ["5s", "50s"]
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
    sat += " --fmllr-opts='--estimator=ml --fmllr-min-count=1000'"
    guessed = f"{sat} --enrol-ali= --enrol-unsupervised --drop-words=0.3"
    for title, more in (("supervised", sat), ("unsupervised", guessed)):
        rows = {"fMLLR": row("fmllr", more, "nmf_sat"), "and NMF": row("nmf", more, "nmf_sat")}
        rows["fMLLR on 60s"] = [rows["fMLLR"][-1]] * len(amounts)
        print_table(f"After adaptive training, {title}", amounts, rows, "fMLLR", "fMLLR on 60s")


def kernel(english: Lab, _: Lab) -> None:
    """The paper's estimators: every observed Gaussian is a centre, and all weigh the same."""
    uncapped, amounts = "--centres=100000 --tau=0", ["4.6s", "9.2s"]
    methods: Methods = {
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
    studies = (sensing, l1_starts, l1_cause, snep, eigenphones, adaptive_training, nmf, kernel)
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
