"""Feeds mutated files to our parsers. Each must give a result or an InputError, in time.

Usage: python -m tests.fuzz <files> [<seed>]
"""

import logging
import os
import random
import resource
import signal
import struct
import sys
import tempfile
import traceback
import warnings
from collections import Counter
from pathlib import Path

import kaldi_native_io as native
import numpy as np

from speakadapt.adaptation.catalogue import NAMES, method_class
from speakadapt.adaptation.formats.dictionary import Dictionary
from speakadapt.adaptation.formats.profile import encode_profile, read_profile
from speakadapt.adaptation.formats.statistics import read_statistics
from speakadapt.adaptation.gmm.accumulate import Accumulator, Frames, Silence
from speakadapt.adaptation.gmm.model import Model
from speakadapt.adaptation.methods.base import adapt_speaker
from speakadapt.aligner.formats.subtitles import subtitles
from speakadapt.aligner.formats.transcript_files import read_transcript
from speakadapt.asr.lang.spelling import Lexicon, Slot, Unknown
from speakadapt.asr.search.graphs import HmmExpander
from speakadapt.kaldi import sequences
from speakadapt.kaldi.errors import InputError
from speakadapt.kaldi.fst import encode_graph, read_graph
from speakadapt.kaldi.matrix import encode_array, read_matrix
from speakadapt.kaldi.streams import read_object
from speakadapt.kaldi.tree import read_tree
from tests.aligner.formats.samples import TRANSCRIPTS
from tests.support import ROOT, contents, load, save

SAMPLES, NEWER = ROOT / "tests/data/v1", ROOT / "tests/data/v2"
SECONDS, MEMORY = 5, 1 << 30
NUMBERS = [0, 1, -1, 255, 2**16, 2**24, 2**28, 2**31 - 1, -(2**31), 0x7F7FFFFF]
NUMBERS += [0x7F800000, 0x7FC00000, 0x7F800001]  # As floats: infinity, quiet and signalling NaN.
WORDS = [b"nan", b"-1", b"0", b"1e99", b"99999999999999999999", b"2147483647", b"[", b"]", b"\n"]


def mutate(data, chance):
    data = bytearray(data)
    for _ in range(chance.choice([1, 1, 1, 2, 5])):
        size = len(data)
        near = chance.randrange(min(size, 700) + 1)  # Headers and trailers matter most.
        at = chance.choice([near, size - near, chance.randrange(size + 1)])
        length, source = chance.randrange(1, 40), chance.randrange(size + 1)
        start, end, new = chance.choice(
            [
                (at, at + 1, chance.randbytes(1)),
                (at, at + 1, b"%d" % chance.randrange(10)),
                (at, at + 4, struct.pack("<i", chance.choice(NUMBERS))),
                (data.rfind(b" ", 0, at) + 1, max(at, data.find(b" ", at)), chance.choice(WORDS)),
                (at, at + length, b""),
                (at, at, data[source : source + length]),
                (at, size, b""),
            ]
        )
        data[start:end] = new
    return bytes(data)


def targets():
    """(kind, a good file's bytes, what a tool does with such a file). Writes in this folder."""
    model = Model.load(SAMPLES / "final.mdl")
    dictionary = Dictionary.load(SAMPLES / "dict", model)
    (stats,) = load(SAMPLES / "stats.ark", read_statistics).values()
    profiles = load(SAMPLES / "profiles.ark", read_profile)
    newer = Dictionary.load(NEWER / "dict", model)
    profiles |= {f"new-{k}": p for k, p in load(NEWER / "profiles.ark", read_profile).items()}
    lexicon = read_object(str(SAMPLES / "L.fst"), read_graph)
    methods = [method_class(name)() for name in NAMES]

    def adapt(statistics, source, path):
        method = methods[sum(contents(path)) % len(methods)]
        method.check(source)
        adapt_speaker(method, model, statistics, source).profile.apply(model, source)

    def use_statistics(path):
        for statistics in load(path, read_statistics).values():
            adapt(statistics, dictionary, path)

    def use_profiles(path):
        for profile in load(path, read_profile).values():
            profile.apply(model, newer if profile.dictionary == newer.identity else dictionary)

    def use_model(path):
        loaded = Model.load(path)
        pdfs = np.arange(loaded.num_pdfs)
        frames = Frames(np.ones((len(pdfs), loaded.dim), "f4"), pdfs, np.ones(len(pdfs), "f4"))
        Accumulator(loaded, Silence(), second_order=True)([frames])
        assert np.isfinite(loaded.pdf_variances).all()

    def spell(graph):
        return Lexicon(graph).spell([Slot(2), Slot(3)], Unknown(), None)

    def use_transcript(path, name):
        Path(name).write_bytes(contents(path))
        for voice in read_transcript(name).voices:
            subtitles([cue for turn in voice.turns for cue in turn.captions], "vtt")

    def use_tree(path):
        expand = HmmExpander(read_object(path, read_tree), model.hmms(), 1, 0.1)
        expand(spell(lexicon))

    matrix, ids = np.random.default_rng(0).normal(size=(12, 3)).astype("f4"), np.arange(1, 9)
    tables = [
        ("matrices", {"a": matrix, "b": matrix.astype(float)}, encode_array, read_matrix),
        (
            "alignments",
            {"a": ids, "b": ids},
            sequences.encode_integer_list,
            sequences.read_integers,
        ),
        (
            "posteriors",
            dict.fromkeys("ab", sequences.Posterior.from_alignment(ids)),
            sequences.encode_posterior,
            sequences.read_posterior,
        ),
    ]
    for form in ("", ",t"):
        for kind, table, encode, read in tables:
            save("good", table, encode, form)
            yield kind, contents("good"), lambda path, read=read: load(path, read)
        for key, profile in profiles.items():
            save("good", {key: profile}, encode_profile, form)
            yield "profiles", contents("good"), use_profiles
        save("good", load(SAMPLES / "stats.ark"), options=form)
        yield "statistics", contents("good"), use_statistics
        model.save("good", binary=not form)
        yield "model", contents("good"), use_model
        good = encode_graph(lexicon, b"const" if form else b"vector")
        yield "graph", good, lambda path: spell(read_object(path, read_graph))
    with native.CompressedMatrixWriter("ark:good") as writer:
        for method in ("kSpeechFeature", "kTwoByteAuto", "kOneByteAuto"):
            writer.write(method, matrix, getattr(native.CompressionMethod, method))
    yield "compressed", contents("good"), load
    yield "tree", contents(SAMPLES / "tree"), use_tree
    for name, good in TRANSCRIPTS.items():
        yield name, good, lambda path, name=name: use_transcript(path, name)
    for good in (contents(SAMPLES / "dict"), contents(NEWER / "dict")):
        yield "dictionary", good, lambda path: adapt(stats, Dictionary.load(path, model), path)
    for method in methods:  # Loads the libraries, before the caps on time and memory.
        adapt_speaker(method, model, stats, newer)
    use_model(SAMPLES / "final.mdl")


def _out_of_time(*_):
    raise TimeoutError(f"over {SECONDS} s")


def main(count, seed=0):
    kinds = {}
    for kind, *target in targets():
        kinds.setdefault(kind, []).append(target)
    warnings.simplefilter("error")
    logging.disable()
    signal.signal(signal.SIGPROF, _out_of_time)
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))
    outcomes = Counter()
    for number in range(count):
        chance = random.Random(f"{seed} {number}")
        kind = chance.choice(list(kinds))
        good, use = chance.choice(kinds[kind])
        path = Path(f"case{number}")
        path.write_bytes(mutate(good, chance))
        signal.setitimer(signal.ITIMER_PROF, SECONDS)
        try:
            use(str(path))
            outcomes["results"] += 1
        except InputError:
            outcomes["clear errors"] += 1
        except Exception:
            print(f"Case {number}, {kind}:", traceback.format_exc(limit=-2))
            outcomes["FAULTS"] += 1
        path.unlink()
    signal.setitimer(signal.ITIMER_PROF, 0)
    print(f"{count} files:", ", ".join(f"{n} {name}" for name, n in sorted(outcomes.items())))
    return "FAULTS" in outcomes


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        sys.exit(main(*map(int, sys.argv[1:])))
