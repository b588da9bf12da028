"""What pooling the training speakers under build-dict's --max-speakers costs auto.

Usage: python -m benchmarks.cap <speechocean-folder> <output-folder>

The corpus has 125 training speakers, and 19 is to them as the default cap is to 2,000.
"""

import sys
from pathlib import Path

from benchmarks.findings.lab import PHONE_TASK, Bench, print_table


def main(experiment: str, output: str) -> None:
    bench = Bench(Path(experiment).resolve(), Path(output).resolve(), *PHONE_TASK)
    bench.trials("1,10", "halves")
    rows = {}
    for cap in (125, 19):
        dictionary = bench.dictionary("tri1", f"dict{cap}", f"--max-speakers={cap}")
        rows[f"{cap} voices"] = [bench("auto", n, more=f"--dict={dictionary}") for n in (1, 10)]
    print_table(bench, "Phone errors (%)", ["1 sentence", "10 sentences"], rows, "125 voices")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
