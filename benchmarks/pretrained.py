"""A published model of 150,000 Gaussians: adapting without its training data, and what that costs.

Usage: python -m benchmarks.pretrained <experiment-folder> <scratch-folder> [<part>...]

The parts are speakers, domain, and dictionary.
The folder holds exp/english_mfa with graph and graph_an4, and data/an4, train and dev. Linux only.
"""

import os
import shlex
import shutil
import sys
from pathlib import Path

from benchmarks.timing import STEPS, measure, row, run_parts
from speakadapt.kaldi.datadir import DataDir, group

SOURCE = "exp/english_mfa"
SEARCH = "--nj 1 --use-kaldi false --beam 10 --max-active 1000 --acwt 0.05"


def _errors(options: str, graph: str, data: str, out: str) -> list[str]:
    """Of each pass that the step scores."""
    measure(f"{STEPS}/decode_adapted.sh {SEARCH} {options} {SOURCE}/{graph} data/{data} {out}")
    lines = Path("last.log").read_text().splitlines()
    return [line.split()[3] for line in lines if line.startswith("%WER")]


def speakers() -> None:
    for data, graph in (("an4", "graph_an4"), ("dev", "graph")):
        row(
            f"{data}: errors unadapted, and with auto",
            *_errors("", graph, data, f"{SOURCE}/decode_{data}"),
        )


def domain() -> None:
    data = DataDir.read("data/train")
    names = list(group(data.utt2spk))
    for step in (32, 8, 3, 1):
        chosen, out = set(names[::step]), f"exp/moved_{step}"
        data.keep(k for k, name in data.utt2spk.items() if name in chosen).write(
            f"data/train_{step}"
        )
        measure(f"{STEPS}/adapt_model.sh --nj 1 data/train_{step} data/lang {SOURCE} {out}")
        log = Path(out, "round2/log/adapt.1.log").read_text()
        minutes = log.partition(" minutes")[0].split()[-1]
        errors = _errors("--method unadapted" * (step > 1), "graph", "dev", f"{out}/decode")
        row(f"dev after adapt_model.sh on {len(chosen)} speakers, {minutes} minutes", *errors)


def dictionary() -> None:
    measure(f"{STEPS}/align.sh --nj 1 --fmllr true data/train data/lang {SOURCE} exp/ali")
    shutil.rmtree("exp/dict", ignore_errors=True)
    step = f"{STEPS}/build_dict.sh --nj 2 --ali-dir exp/ali data/train data/lang {SOURCE} exp/dict"
    seconds = measure(step, cores=2).seconds
    sizes = [os.path.getsize(p) for p in Path("exp/dict").glob("dict*")]
    row("build_dict.sh, both models, two cores", f"{seconds:.0f} s", f"{sum(sizes) / 1e6:.0f} MB")
    tool = f"build-dict {SOURCE}/final.mdl scp:exp/dict/stats.scp one.dict"
    row(
        "build-dict",
        f"{measure(tool).seconds:.0f} s",
        f"{os.path.getsize('one.dict') / 1e6:.0f} MB",
    )


def main(experiment: str, scratch: str, *parts: str) -> None:
    source = shlex.quote(str(Path(experiment).resolve()))
    os.makedirs(scratch, exist_ok=True)
    os.chdir(scratch)
    measure(f"[ -d exp ] || {{ cp -RLs {source}/* . && find . -type d -exec chmod u+w {{}} +; }}")
    run_parts(parts, speakers, domain, dictionary)


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
