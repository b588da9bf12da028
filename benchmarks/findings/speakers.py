"""The papers' closest comparisons again, on speechocean762's 63 speakers and on repeated draws.

Usage: python -m benchmarks.findings.speakers <speechocean-folder> <output-folder> [<part>...]

The parts are sensing, snep, eigenphones, kernel and nmf. Options are tuned on 42 training speakers,
with a model and a dictionary that have not seen them. Finished work is kept.
"""

import os
import sys
from contextlib import chdir
from pathlib import Path

from benchmarks import hold_out
from benchmarks.findings.__main__ import BLOCK_MLLR, NO_PENALTY, PAPERS_ATOMS, PAPERS_VOICES
from benchmarks.findings.lab import Result, print_table
from benchmarks.findings.sparsity import Sparsity
from benchmarks.timing import STEPS, link_experiment, measure, run_parts
from speakadapt.evaluate.scoring import Scoring, speakers_of
from speakadapt.kaldi.text import read_config

_COMMON = (
    "--nj 1 --text text.phone --ali-dir exp/tri1_ali_dev "
    "--decode-opts '--use-kaldi false --beam 10 --max-active 500 --acwt 0.125'"
)
_SYSTEM = "exp/tri1 exp/tri1/graph_phone data/dev"
_FIVE_SECONDS, _TEN_SECONDS = "--unit speech --amounts 5", "--unit speech --amounts 10"


def _dictionary(name: str, options: str) -> str:
    """In the current folder."""
    if not os.path.exists(f"exp/{name}_dict/dict"):
        measure(
            f"{STEPS}/build_dict.sh --nj 1 --dict-opts '{options}' data/train data/lang exp/tri1 "
            f"exp/{name}_dict"
        )
    return f"--dict-dir exp/{name}_dict"


def _result(comparison: str, system: str, setting: str = "") -> Result:
    scoring = Scoring(f"{comparison}/trials/test/text", False, "", "", "")
    speakers = speakers_of(f"{comparison}/trials/test/utt2real", scoring.reference)
    return Result(scoring(f"{comparison}/{system}/hyp.txt")[1], speakers, "", setting)


def _study(name: str, amount: str, dict_opts: str, variants: dict[str, tuple[str, str]]) -> None:
    """`variants` gives each one's fixed options and its grid. The first is the rival."""
    os.makedirs("conf", exist_ok=True)
    confs = os.path.abspath("conf")
    with chdir("tuning"):
        for variant, (fixed, grid) in variants.items():
            fixed = f"--exact {fixed}"  # As in the papers, no profile is rounded.
            if not grid:
                Path(confs, f"{variant}.conf").write_text("\n".join([*fixed.split(), ""]))
            elif not os.path.exists(f"{confs}/{variant}.conf"):
                measure(
                    f"{STEPS}/tune_method.sh {_COMMON} {amount} --protocol draws --draws 1 "
                    f"{_dictionary(name, dict_opts) if dict_opts else ''} --name {variant} "
                    f"--method {variant.partition('.')[0]} --adapt-opts '{fixed}' --grid '{grid}' "
                    f"{_SYSTEM} {confs}"
                )
    with chdir("test"):
        measure(
            f"{STEPS}/compare_methods.sh {_COMMON} {amount} --protocol draws --draws 2 "
            f"{_dictionary(name, dict_opts) if dict_opts else ''} --conf-dir {confs} "
            f"--methods '{' '.join(variants)}' {_SYSTEM} {name}"
        )
        rows = {"unadapted": [_result(name, "unadapted")]}
        for variant in variants:
            setting = " ".join(read_config(f"{confs}/{variant}.conf"))
            rows[variant] = [_result(name, f"{variant}_{amount.split()[-1]}", setting)]
    print_table(name, [amount], rows, next(iter(variants)))


def sensing() -> None:
    variants = {
        "l1.paper": (PAPERS_ATOMS, "lambda=10"),
        "mp.paper": (PAPERS_ATOMS, "delta=10"),
        "eigenvoice.paper": ("--prior-scale=0", "eigenvoices=10"),
        "rsw.paper": ("--prior-scale=0", "speakers=10"),
        "rsw.rmi": ("--prior-scale=0 --select=weight", "speakers=10"),
    }
    _study("sensing", _FIVE_SECONDS, PAPERS_VOICES, variants)


def snep() -> None:
    """14 sentences are about the paper's 0.4 frames a Gaussian. EPL1 is made as sparse as SNEP."""
    variants = {"snep.tuned": ("", "tau=3"), "map.tuned": ("", "tau=10")}
    _study("snep", "--amounts 14", "", variants)
    sparsity = Sparsity(Path("test").resolve(), "snep/trials/adapt_14")
    tau = float(read_config("conf/snep.tuned.conf")[-1].partition("=")[2])
    unchanged = sparsity.unchanged("snep", tau)
    variants["snep.epl1"] = (f"--projection=epl1 --tau={sparsity.tau_for('epl1', unchanged)}", "")
    _study("snep", "--amounts 14", "", variants)
    print(f"At {sparsity.density:.2f} frames a Gaussian, both leave {unchanged:.1f}% unchanged.")


def eigenphones() -> None:
    variants = {
        "eigenphone.sparse-group": (f"{NO_PENALTY} --whiten", "lambda1=10 lambda3=100"),
        "eigenphone.ridge": (f"{NO_PENALTY} --whiten", "lambda2=1000"),
        "eigenphone.unwhitened-ridge": (NO_PENALTY, "lambda2=100"),
        "eigenvoice.rival": ("--prior-scale=0", "eigenvoices=10"),
        "mllr.block": (BLOCK_MLLR, ""),
    }
    _study("eigenphones", _TEN_SECONDS, "--parts=speakers,phones", variants)


def kernel() -> None:
    variants = {
        "kernel.paper": ("--centres=100000 --tau=0 --literal --standardise", "sigma=0.003 beta=10"),
        "kernel.mpllr": ("--form=mpllr --tau=0", "beta=1000"),
        "mllr.block": (BLOCK_MLLR, ""),
    }
    _study("kernel", _TEN_SECONDS, "", variants)


def nmf() -> None:
    """Whether the latent speakers of an adaptively trained system serve the plain one better."""
    ten, rows = "--parts=weights --latent-speakers=10", {}
    with chdir("test"):
        if not os.path.exists("exp/sat_dict/dict"):
            measure(
                f"{STEPS}/train_sat.sh --scheme nmf data/train exp/tri1 exp/sat && "
                f"{STEPS}/build_dict.sh --nj 1 --dict-opts '{ten}' data/train data/lang exp/sat "
                "exp/sat_dict"
            )
        lent = "--parts=weights --weights-from=exp/sat_dict/dict"
        for name, options in (("own", ten), ("lent", lent)):
            measure(
                f"{STEPS}/compare_methods.sh {_COMMON} {_FIVE_SECONDS} --protocol draws --draws 2 "
                f"{_dictionary(name, options)} --methods nmf {_SYSTEM} nmf"
            )
            rows[f"{name} vectors"] = [_result("nmf", "nmf_5")]
        rows["unadapted"] = [_result("nmf", "unadapted")]
    print_table("nmf", [_FIVE_SECONDS], rows, "own vectors")


def main(experiment: str, output: str, *parts: str) -> None:
    source = os.path.abspath(experiment)
    link_experiment(Path(source), Path(output, "test"))
    os.chdir(output)
    if not os.path.exists("tuning/exp/tri1/final.mdl"):
        with chdir("."):
            hold_out.main(source, "0", "tuning")
    run_parts(parts, sensing, snep, eigenphones, kernel, nmf)


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
