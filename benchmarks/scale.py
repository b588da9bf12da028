"""Time and memory at the papers' sizes, on generated data. Linux only; it needs 5 GB of disk.

Usage: python -m benchmarks.scale <scratch-folder> [<part>...]

The parts are dictionary, snep, streaming, speakers and stored.
"""

import itertools
import os
import sys
import timeit

import numpy as np

import speakadapt
from benchmarks.timing import measure, row, run_parts
from speakadapt.adaptation.formats.profile import encode_profile, find_profile, read_profiles_of
from speakadapt.adaptation.formats.statistics import encode_statistics
from speakadapt.adaptation.gmm.model import Model
from speakadapt.adaptation.gmm.statistics import Statistics
from speakadapt.asr.lang.new_lang import new_lang
from speakadapt.kaldi.fst import Graph, encode_graph
from speakadapt.kaldi.gmm import Gmms
from speakadapt.kaldi.matrix import encode_array
from speakadapt.kaldi.sequences import encode_integer_list
from speakadapt.kaldi.streams import write_file
from speakadapt.kaldi.tables import write_table
from speakadapt.kaldi.transitions import TransitionModel

DIM, PHONES = 39, 40
random = np.random.default_rng(0)


def make_model(path: str, pdfs: int, size: int) -> Model:
    """`size` Gaussians in each pdf. Pdf n has the transition-ids 2n + 1 and 2n + 2."""
    number = np.arange(pdfs)
    states = number * 3 * PHONES // pdfs
    tuples = np.column_stack([states // 3 + 1, states % 3, number, number])
    topology = new_lang([("word", *map(str, range(PHONES - 1)))]).phones.topology
    hmms = TransitionModel(topology, tuples, np.full(2 * pdfs + 1, np.log(0.5), "f4"))
    means = np.repeat(random.standard_normal((pdfs, DIM), "f4"), size, axis=0)
    means += 0.5 * random.standard_normal(means.shape, "f4")
    weights = np.full(len(means), 1 / size, "f4")
    model = Model(Gmms(size * np.arange(pdfs + 1), weights, means, np.ones_like(means)), hmms)
    model.save(path)
    return model


def make_statistics(path: str, model: Model, speakers: int, frames: int, touched: int) -> None:
    """Each speaker is an affine change of the means, seen through noise at `touched` Gaussians."""
    with write_table(f"ark:{path}", encode_statistics) as write:
        for speaker in range(speakers):
            gaussians = np.sort(random.choice(model.num_gaussians, touched, replace=False))
            counts = (frames * random.dirichlet(np.full(touched, 0.5)) + 1e-4).astype("f4")
            shifts = model.means[gaussians] @ (0.05 * random.standard_normal((DIM, DIM), "f4"))
            noise = np.sqrt(counts)[:, None] * random.standard_normal(shifts.shape, "f4")
            first = counts[:, None] * shifts + noise
            write(
                f"s{speaker:07}", Statistics(model.fingerprint, (), gaussians, counts, first, None)
            )


def report(work: str, command: str, repeats: int = 1) -> None:
    cost = min(measure(command, watch=True) for _ in range(repeats))
    row(work, f"{cost.seconds:.2f}", f"{cost.megabytes:.0f}")


def dictionary() -> None:
    model = make_model("large.mdl", 3339, 16)
    make_statistics("train.stats", model, 283, 100000, 35000)
    report(
        "build-dict: 53,424 Gaussians, 283 speakers", "build-dict large.mdl ark:train.stats dict"
    )
    # 700 frames of speechocean touch about 1,200 Gaussians. A larger model may spread them wider.
    for count, touched in ((1, 1200), (1, 2400), (20, 2400)):
        make_statistics("test.stats", model, count, 700, touched)
        for name in ("mp", "l1", "auto"):
            command = f"adapt-{name} --dict=dict large.mdl ark:test.stats ark:/dev/null"
            report(f"adapt-{name}: {count} x 7 s on {touched:,} Gaussians", command, 5)
    os.unlink("dict")
    os.unlink("train.stats")


def snep() -> None:
    model = make_model("huge.mdl", 5924, 64)
    for count in (1, 10):
        make_statistics("test.stats", model, count, 30000, 100000)
        command = "adapt-snep huge.mdl ark:test.stats ark:/dev/null"
        report(f"adapt-snep: 379,136 Gaussians, {count} x 5 minutes", command, 5)


def streaming() -> None:
    model = make_model("small.mdl", 120, 8)
    arcs = [(0, 0, label, 0, 1.0) for label in range(1, 241, 2)]
    write_file("loop.fst", encode_graph(Graph.from_arcs(arcs, {0: 0.0})))
    for count in (1000, 10000):
        with (
            write_table("ark:feats", encode_array) as write,
            write_table("ark:ali", encode_integer_list) as write_alignment,
        ):
            for number in range(count):
                pdfs = np.repeat(random.integers(120, size=25), 8)
                noise = random.standard_normal((len(pdfs), DIM), "f4")
                write(f"u{number:07}", model.means[8 * pdfs] + noise)
                write_alignment(f"u{number:07}", 2 * pdfs + 1)
        for command in (
            "acc-stats --ali small.mdl ark,s,cs:feats ark,s,cs:ali ark:stats",
            "sum-stats ark:/dev/null ark,s:stats ark,s:stats",
            "adapt-snep small.mdl ark,s:stats ark:profiles",
            "apply-adapt small.mdl ark,s:profiles ark:/dev/null",
            "decode-adapted --profiles=ark,s,cs:profiles small.mdl loop.fst "
            "ark,s:feats ark:/dev/null",
        ):
            report(f"{command.split()[0]}: {count:,} speakers of one utterance", command)


def speakers() -> None:
    model = make_model("medium.mdl", 1002, 10)
    for count in (200, 2000):
        make_statistics("train.stats", model, count, 6000, 4000)
        report(
            f"build-dict: 10,020 Gaussians, {count:,} speakers",
            "build-dict medium.mdl ark:train.stats dict",
        )
    os.unlink("dict")
    os.unlink("train.stats")


def stored(count: int = 100_000) -> None:
    """Twenty different profiles of SNEP stand for all, since a table does not look into them."""
    model = make_model("medium.mdl", 1002, 10)
    make_statistics("test.stats", model, 20, 3000, 3000)
    statistics = (stats for _, stats in speakadapt.read_statistics("ark:test.stats"))
    encoded = [encode_profile(speakadapt.adapt(model, stats, "snep"), True) for stats in statistics]
    keys = [f"s{number:07}" for number in range(count)]
    with write_table("ark,scp:people.ark,people.scp", lambda data, _: data) as write:
        for key, data in zip(keys, itertools.cycle(encoded), strict=False):
            write(key, data)
    row(
        f"{count:,} profiles",
        *(f"{os.path.getsize(f'people.{end}'):,} bytes" for end in ("ark", "scp")),
    )
    for work, call in {
        "find one": lambda: find_profile("scp:people.scp", keys[-1]),
        "read 1,000, as a job does": lambda: read_profiles_of("scp:people.scp", keys[::100]),
    }.items():
        row(work, f"{min(timeit.repeat(call, number=1, repeat=3)):.3f}")
    os.unlink("people.ark")


def main(scratch: str, *parts: str) -> None:
    os.makedirs(scratch, exist_ok=True)
    os.chdir(scratch)
    row("Work", "Seconds", "Own memory (MB)")
    row("---", "--:", "--:")
    run_parts(parts, dictionary, snep, streaming, speakers, stored)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(*sys.argv[1:])
