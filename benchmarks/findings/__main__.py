"""The tables of docs/findings.md. Finished work is kept in the output folder and not redone.

Usage: python -m benchmarks.findings <folder> <output-folder> [<paper>...]

<folder> holds the experiment folders speechocean, an4 and mandarin. The papers are sensing, snep,
eigenphones, nmf and kernel.
"""

import contextlib
import re
import shlex
import statistics
import sys
from pathlib import Path

import numpy as np

from benchmarks import hold_out
from benchmarks.findings.lab import PHONE_TASK, STEPS, Bench, Lab, Result, print_table
from speakadapt.acoustic.model import Model
from speakadapt.kaldi.gmm import Gmms
from speakadapt.kaldi.transitions import TransitionModel

PLAIN_MLLR = "--tau=0 --class-frames=0 --classes=1"


def _values(flag: str, *values: float) -> list[str]:
    return [f"--{flag}={value:g}" for value in values]


def sensing(lab: Lab, _: dict[str, Bench]) -> None:
    speakers, leading = _values("speakers", 10, 30, 70), "--residual-tau=0 --leading=30"
    methods = {
        "eigenvoices": ("eigenvoice", "--prior-scale=0", *_values("eigenvoices", 10, 30, 70)),
        "RSW": ("rsw", "--prior-scale=0", *speakers),
        "RMI": ("rsw", "--prior-scale=0 --select=weight", *speakers),
        "matching pursuit": ("mp", "--residual-tau=0", *_values("delta", 3, 8, 20, 50)),
        "l1": ("l1", "--residual-tau=0", *_values("lambda", 10, 25, 60)),
        "matching pursuit on 30 eigenvoices": ("mp", leading, *_values("delta", 3, 8, 20)),
        "l1 on 30 eigenvoices": ("l1", leading, *_values("lambda", 10, 25, 60)),
    }
    rows = {name: [lab.tuned(m, n, *rest) for n in (1, 4)] for name, (m, *rest) in methods.items()}
    rows["MAPLR + MAP"] = [lab.tuned("mllr+map", n, "", *_values("tau", 3, 10)) for n in (1, 4)]
    print_table(
        lab.test, "The papers' own estimators", ["1 sentence", "4 sentences"], rows, "eigenvoices"
    )


def snep(lab: Lab, _: dict[str, Bench]) -> None:
    rows = {
        "MAP": [lab.tuned("map", 10, "", *_values("tau", 1.5, 3, 6))],
        "EPL1": [lab.tuned("snep", 10, "--projection=epl1", *_values("tau", 0.75, 1.5, 3))],
        "SNEP": [lab.tuned("snep", 10, "", *_values("tau", 0.75, 1.5, 3, 6))],
    }
    print_table(lab.test, "Sparse MAP", ["10 sentences"], rows, "MAP")
    for name in ("EPL1", "SNEP"):
        shares = map(float, re.findall(r"([\d.]+)% of means unchanged", rows[name][0].log))
        print(f"\n{name} leaves {statistics.mean(shares):.1f}% of the means' elements unchanged.")
    rows = {name: [lab.test(name.lower(), 10, "--tau=3")] for name in ("MAP", "SNEP")}
    print_table(lab.test, "Both at tau 3", ["10 sentences"], rows, "MAP")


def eigenphones(lab: Lab, _: dict[str, Bench]) -> None:
    none = "--lambda1=0 --lambda2=0 --lambda3=0 --gap=1e-4"
    penalties = {
        "maximum likelihood": _values("eigenphones", 2, 8, 30),
        "ridge": _values("lambda2", 13, 40, 120, 360),
        "lasso": _values("lambda1", 6, 12, 24),
        "elastic net": [f"--lambda1={a} --lambda2={b}" for a, b in ((2, 100), (6, 30), (6, 100))],
        "group lasso": _values("lambda3", 12, 25, 50, 100),
        "sparse group lasso": [
            f"--lambda1={a} --lambda3={b}" for a, b in ((2, 15), (2, 30), (3, 50), (10, 30))
        ],
    }
    rows = {
        name: [lab.tuned("eigenphone", n, none, *grid) for n in (1, 10)]
        for name, grid in penalties.items()
    }
    columns, test = ["1 sentence", "10 sentences"], lab.test
    print_table(test, "The penalties", columns, rows, "sparse group lasso")
    rows = {"none": [test("eigenphone", n) for n in (1, 10)]}
    for name, options in (("kept", ""), ("updated", "--update-variances")):
        out = f"exp/eigenphone_{name}"
        test.run(
            f"{STEPS}/train_sat.sh --sat-opts '{options}' --dict-dir exp/tri1_dict data/train "
            f"exp/tri1 {out}",
            f"{out}/num_jobs",
        )
        more = f"--dict={test.dictionary(Path(out).name, options='--parts=phones')}"
        rows[f"variances {name}"] = [
            test("eigenphone", n, "", Path(out).name, more) for n in (1, 10)
        ]
    print_table(test, "Adaptive training", columns, rows, "none")


def _wide_system(bench: Bench) -> None:
    """tri1 with one pdf for each state of each phone, and so with about 80 Gaussians to a pdf."""
    bench.run(
        "mkdir -p exp/wide exp/start/exp/wide; cp exp/tri1/{ali.*,num_jobs,cmvn_opts} exp/wide"
    )
    if (bench.home / "exp/wide/final.mdl").exists():
        return
    source = Model.load(bench.home / "exp/tri1/final.mdl")
    old = source.hmms()
    _, examples, pdfs = np.unique(old.tuples[:, :2], axis=0, return_index=True, return_inverse=True)
    hmms = TransitionModel(
        old.topology,
        np.column_stack([old.tuples[:, :2], pdfs, pdfs]).astype(np.int32),
        old.log_probs,
    )
    firsts = source.gmms.starts[old.tuples[examples, 2]]
    gmms = Gmms(
        np.arange(len(firsts) + 1),
        np.ones(len(firsts), "f4"),
        source.gmms.means_invvars[firsts],
        source.gmms.inv_vars[firsts],
    )
    Model(gmms, hmms).save(bench.home / "exp/start/exp/wide/final.mdl")
    with contextlib.chdir(bench.home):
        hold_out.retrain_system(
            Path("exp/start"), "exp/wide", {}, source.num_gaussians / len(firsts)
        )
    bench.run(
        "mkdir -p exp/wide/graph; cp -RL exp/tri1/graph_phone/{HCLG.fst,words.txt,phones} "
        "exp/wide/graph"
    )


def nmf(lab: Lab, others: dict[str, Bench]) -> None:
    test, ten = lab.test, "--parts=weights --latent-speakers=10"
    test.run(
        f"{STEPS}/train_sat.sh --scheme nmf data/train exp/tri1 exp/nmf_sat", "exp/nmf_sat/num_jobs"
    )
    plain, sat = (
        f"--dict={test.dictionary(system, 'latent', ten)}" for system in ("tri1", "nmf_sat")
    )
    lent = test.dictionary(
        "tri1", "lent", f"--parts=weights --weights-from={sat.partition('=')[2]}"
    )
    guessed = f"{sat} --enrol-unsupervised --drop-words=0.3"

    def row(method: str, system: str, more: str) -> list[Result]:
        return [test(method, n, "", system, more) for n in (1, 10)]

    rows = {
        "unadapted": [test("unadapted", 0)] * 2,
        "NMF": row("nmf", "tri1", plain),
        "NMF, with the SAT system's vectors": row("nmf", "tri1", f"--dict={lent}"),
    }
    columns = ["1 sentence", "10 sentences"]
    print_table(test, "The speaker-independent model", columns, rows, "unadapted")
    rows = {
        "fMLLR": row("fmllr", "nmf_sat", sat),
        "fMLLR + NMF": row("nmf", "nmf_sat", sat),
        "the same, unsupervised": [test("nmf", 1, "", "nmf_sat", guessed)],
    }
    print_table(test, "After adaptive training", columns, rows, "fMLLR")
    _wide_system(test)
    wide = test.with_graph("exp/wide/graph")
    more = f"--dict={wide.dictionary('wide', 'latent', ten)}"
    rows = {
        "unadapted": [wide("unadapted", 0, "", "wide")] * 2,
        "NMF": [wide("nmf", n, "", "wide", more) for n in (1, 10)],
    }
    print_table(test, "With about 80 Gaussians to a pdf", columns, rows, "unadapted")
    words = others["mandarin"]
    words.trials("1,10,40", "halves")
    more = f"--dict={words.dictionary('tri1', 'latent', ten)}"
    rows = {"unadapted": [words("unadapted", 0)] * 3}
    for name, extra in (
        ("NMF", ""),
        ("NMF, unsupervised", "--enrol-unsupervised --drop-words=0.3"),
    ):
        rows[name] = [words("nmf", n, "", more=f"{more} {extra}") for n in (1, 10, 40)]
    print_table(
        words, "Mandarin word errors", ["1 word", "10 words", "40 words"], rows, "unadapted"
    )


def kernel(lab: Lab, others: dict[str, Bench]) -> None:
    literal = [
        f"--sigma={sigma} --beta={beta}" for sigma, beta in ((0.002, 0.1), (0.005, 1), (0.005, 10))
    ]
    methods = {
        "MPLKR": ("kernel", "--literal --standardise --tau=0", *literal),
        "MPLKR on offsets": (
            "kernel",
            "",
            *(f"--sigma={s} --beta={b}" for s, b in ((0.02, 2), (0.04, 1), (0.08, 2))),
        ),
        "MPLLR": ("kernel", "--form=mpllr", *_values("beta", 10, 40, 160)),
        "KRR-MLLR on offsets": (
            "kernel",
            "--form=krr --centres=300 --sigma=0.03",
            *_values("beta", 5, 20),
        ),
        "linear KRR-MLLR on offsets": (
            "kernel",
            "--form=krr-linear",
            *_values("beta", 200, 800, 3200),
        ),
        "MLLR": ("mllr", PLAIN_MLLR, *(f"--type={kind}" for kind in ("diagonal", "block", "full"))),
        "MAPLR": ("mllr", "", *_values("tau", 120, 350, 1000)),
        "eigen-MLLR": ("mllr", "--type=eigen", *_values("prior-scale", 0, 10, 40)),
        "RSW": ("rsw", "--prior-scale=0", *_values("speakers", 10, 30, 70)),
    }
    rows = {name: [lab.tuned(method, 2, *rest)] for name, (method, *rest) in methods.items()}
    print_table(lab.test, "Supervised", ["2 sentences"], rows, "MPLKR")
    longer = {
        name: [lab.tuned(methods[name][0], 10, *methods[name][1:])]
        for name in ("MPLKR", "MPLKR on offsets", "MAPLR")
    }
    print_table(lab.test, "With more speech", ["10 sentences"], longer, "MAPLR")
    an4 = others["an4"]
    an4.trials("1", "batches")
    settings = {
        name: (methods[name][0], f"{methods[name][1]} {rows[name][0].setting}")
        for name in ("MPLKR", "MAPLR", "RSW")
    }
    rows = {"unadapted": [an4("unadapted", 0)] * 2}
    for name, (method, setting) in settings.items():
        results = (an4(method, 0, setting, more=f"--per-utt --passes={n}") for n in (1, 6))
        rows[name] = [result._replace(setting="") for result in results]
    print_table(
        an4,
        "AN4 word errors, each utterance unsupervised",
        ["1 iteration", "up to 6"],
        rows,
        "unadapted",
    )


def main(folder: str, output: str, *papers: str) -> None:
    source, out = Path(folder).resolve(), Path(output).resolve()
    test = Bench(source / "speechocean", out / "speechocean", *PHONE_TASK)
    arguments = shlex.join([str(source / "speechocean"), "0", str(out / "fold")])
    test.run(
        f"{shlex.quote(sys.executable)} -m benchmarks.hold_out {arguments}",
        f"{out}/fold/exp/tri1/final.mdl",
    )
    lab = Lab(Bench(out / "fold", out / "fold", *PHONE_TASK), test)
    for bench in lab:
        bench.trials("1,2,4,10", "halves")
    others = {
        name: Bench(source / name, out / name, "exp/tri1/graph", f"data/{data}", "text", "")
        for name, data in (("an4", "test"), ("mandarin", "dev"))
    }
    for paper in (sensing, snep, eigenphones, nmf, kernel):
        if paper.__name__ in papers or not papers:
            print(f"\n## {paper.__name__}")
            paper(lab, others)


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
