"""Each method's errors against the bytes of its profiles, on speechocean762's tri1.

Usage: python -m benchmarks.profile_sizes <dictionary> <output-folder> [<method>...]

It runs in the corpus's folder. Each speaker enrols on ten sentences, and is tested on ten more.
Finished work is kept, so runs on different methods can share a folder. A run on all draws the plot.
"""

import json
import sys
from functools import cache
from pathlib import Path
from typing import Any

import kaldialign
from matplotlib.figure import Figure

from benchmarks.timing import row
from speakadapt import read_alignments
from speakadapt.adaptation.checks.alignments import LengthCheck
from speakadapt.adaptation.formats.adapted import AdaptedModel
from speakadapt.asr.frontend.data_features import DataFeatures
from speakadapt.asr.search.decoder import Beam
from speakadapt.asr.system.step_outputs import labelled_by
from speakadapt.asr.system.system import System, SystemFiles
from speakadapt.kaldi.datadir import DataDir
from speakadapt.multipass.settings import Settings

# The limits that are tried, beside exact values and the default rounding.
LIMITS = {
    "auto": (8000, 4000),
    "kernel": (5000, 2500),
    "snep": (6000, 3000),
    "map": (20000, 9000, 3000),
    "eigenphone": (1000,),
    "mllr": (3000,),
}
SMALL = ("l1", "mp", "nmf", "eigenvoice", "rsw", "unadapted")  # These have nothing to round.
BEAM = Beam(10.0, 500, 20, 0.125)


@cache
def system_with(dictionary: str) -> System:
    return System(SystemFiles("exp/tri1", "exp/tri1/graph_phone", dictionary=dictionary))


def measure(system: System, method: str, options: dict[str, Any]) -> tuple[int, int]:
    """The mean bytes of a profile, and the phone errors."""
    corpus = DataFeatures(system.front_end, DataDir.read("data/dev", "text.phone"), print)
    alignments = dict(read_alignments("ark:gunzip -c exp/tri1_ali_dev/ali.*.gz |"))
    learner, size, errors = Settings(method, {0: options}).learner(system), 0, 0
    for name in corpus.speakers:
        utterances = list(corpus(name).features(system.pipeline).items())
        speech = list(labelled_by(alignments, dict(utterances[:10]), LengthCheck(name), print))
        adapted = learner.enrol(speech, AdaptedModel.of(system, None), is_session=True)
        size += len(adapted.profile.to_bytes())
        for key, features in utterances[10:]:
            path = system.search(adapted.model, adapted.transformed(features), BEAM)
            said = system.vocabulary.spell(path.words) if path else []
            errors += int(kaldialign.edit_distance(corpus.data.text[key].split(), said)["total"])
    return size // len(corpus.speakers), errors


def main(dictionary: str, output: str, *methods: str) -> None:
    Path(output).mkdir(parents=True, exist_ok=True)
    figure = Figure(figsize=(7, 4.2), layout="constrained")
    axes = figure.add_subplot(xscale="log", xlabel="Bytes of a profile", ylabel="Phone errors")
    for method in methods or (*LIMITS, *SMALL):
        settings: list[dict[str, Any]] = [{}]
        if method in LIMITS:
            settings = [
                {"exact": True},
                {"exact": False},
                *({"max_bytes": n} for n in LIMITS[method]),
            ]
        points = []
        for options in settings:
            kept = Path(output, "_".join([method, *map(str, options.values())]))
            if not kept.exists():
                kept.write_text(json.dumps(measure(system_with(dictionary), method, options)))
            points.append(json.loads(kept.read_text()))
            row(method, options, *points[-1])
        if method == "unadapted":
            axes.axhline(points[0][1], color="grey", linestyle=":", label=method)
        else:
            axes.plot(
                *zip(*sorted(points), strict=True), "s" if method in SMALL else "o-", label=method
            )
    if not methods:
        figure.legend(loc="outside right upper")
        figure.savefig(f"{output}/sizes.png", dpi=90)


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
