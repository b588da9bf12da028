"""decode_adapted.sh beside Kaldi's decode_fmllr.sh on a large graph, and how the search scales.

Usage: python -m benchmarks.large_vocabulary <egs-folder> [<part>...]

The folder holds exp/tri3b with its graph, data/train, data/dev and data/lang, and is written to.
The parts are kaldi, step, lattices, confidences, scaling and profile. Lattices and confidences need
what the first two leave. Kaldi's programs must be on PATH and its tree at KALDI_ROOT. Linux only.
"""

import os
import pstats
import re
import shutil
import sys
from collections import defaultdict
from pathlib import Path

import kaldialign
import numpy as np

from benchmarks.timing import STEPS, link_kaldis_scripts, measure, row, run_parts, usage_of
from speakadapt import read_features
from speakadapt.kaldi.datadir import DataDir
from speakadapt.kaldi.fst import Graph, encode_graph, read_graph
from speakadapt.kaldi.matrix import encode_array
from speakadapt.kaldi.streams import read_object
from speakadapt.kaldi.tables import write_table

EXP, GRAPH, DATA = "exp/tri3b", "exp/tri3b/graph", "data/dev"
KALDI, OURS, WITH_DICTIONARY = (f"{EXP}/decode_{name}" for name in ("kaldi", "ours", "dict"))
SCALE = "--acoustic-scale=0.083333"
SPELL = f"utils/int2sym.pl -f 2- {GRAPH}/words.txt"


def _lattices(folder: str) -> str:
    return f"'ark:gunzip -c {folder}/lat.1.gz |'"


def _errors(hypotheses: str) -> str:
    measure(f"score-adapt {DATA}/text {hypotheses}")
    return re.findall(r"%WER \S+ \[ (\d+)", Path("last.log").read_text())[0]


def kaldi() -> None:
    link_kaldis_scripts()
    used = usage_of(f"steps/decode_fmllr.sh --nj 1 --skip-scoring true {GRAPH} {DATA} {KALDI}")
    measure(f"lattice-best-path {SCALE} {_lattices(KALDI)} ark,t:- | {SPELL} >{KALDI}/hyp.txt")
    row("decode_fmllr.sh", used, f"{_errors(f'{KALDI}/hyp.txt')} errors")


def step() -> None:
    shutil.rmtree(f"{EXP}_dict", ignore_errors=True)
    used = usage_of(f"{STEPS}/build_dict.sh --nj 1 data/train data/lang {EXP} {EXP}_dict")
    row("build_dict.sh", used)
    for out, options in ((OURS, ""), (WITH_DICTIONARY, f"--dict-dir {EXP}_dict")):
        shutil.rmtree(out, ignore_errors=True)
        used = usage_of(
            f"{STEPS}/decode_adapted.sh --nj 1 --use-kaldi true --skip-scoring true {options} "
            f"{GRAPH} {DATA} {out}"
        )
        row(f"decode_adapted.sh {options}", used, f"{_errors(f'{out}/hyp.txt')} errors")


def lattices() -> None:
    numbers = f"utils/sym2int.pl --map-oov $(cat data/lang/oov.int) -f 2- {GRAPH}/words.txt"
    measure(f"{numbers} {DATA}/text >reference.int")
    for folder in (KALDI, OURS, WITH_DICTIONARY):
        measure(f"lattice-oracle {_lattices(folder)} ark:reference.int ark,t:- | {SPELL} >oracle")
        counted = re.findall(r"Overall %WER \S+ \[ (\d+)", Path("last.log").read_text())[0]
        row(f"oracle errors of {folder}", counted, f"{_errors('oracle')} against the text itself")


def _cross_entropy(ctm: str) -> float:
    """NIST's normalised cross-entropy. The confidences' two decimals put none beyond 0.995."""
    found = defaultdict(list)
    for key, *_, word, confidence in map(str.split, Path(ctm).read_text().splitlines()):
        found[key].append((word, float(confidence)))
    text, right = DataDir.read(DATA).text, []
    for key, words in found.items():
        pairs = kaldialign.align(text[key].split(), [word for word, _ in words], "*")
        right += [said == word for said, word in pairs if word != "*"]
    scores = np.clip([score for words in found.values() for _, score in words], 0.005, 0.995)
    logs = [np.log(np.where(right, p, 1 - p)).sum() for p in (scores, np.mean(right))]
    return float(1 - logs[0] / logs[1])


def confidences() -> None:
    align = f"lattice-align-words {GRAPH}/phones/word_boundary.int {EXP}/final.mdl"
    spell = f"utils/int2sym.pl -f 5 {GRAPH}/words.txt"
    for folder in (KALDI, OURS):
        measure(
            f"{align} {_lattices(folder)} ark:- | lattice-to-ctm-conf --decode-mbr=false {SCALE} "
            f"ark:- - | {spell} >conf.ctm"
        )
        row(f"NCE of lattice-to-ctm-conf on {folder}", f"{_cross_entropy('conf.ctm'):.3f}")
    row("NCE of our hyp.ctm", f"{_cross_entropy(f'{OURS}/hyp.ctm'):.3f}")
    measure(
        f"lattice-1best {SCALE} {_lattices(OURS)} ark:- | {align} ark:- ark:- | "
        f"nbest-to-ctm ark:- - | {spell} >best.ctm"
    )
    ours, theirs = (
        {(key, float(start), float(length)) for key, _, start, length, *_ in map(str.split, lines)}
        for lines in (Path(p).read_text().splitlines() for p in (f"{OURS}/hyp.ctm", "best.ctm"))
    )
    row("times equal to lattice-align-words'", f"{len(ours & theirs)} of {len(theirs)}")


def _enlarged(graph: Graph, copies: int) -> Graph:
    """A generated graph of the same sentences, in which each word leads on to the next copy."""
    size, arcs = len(graph.finals), np.tile(graph.arcs, (copies, 1))
    for number, copy in enumerate(arcs):
        copy["target"] += (number + (copy["olabel"] > 0)) % copies * size
    starts = np.r_[0, np.cumsum(np.tile(np.diff(graph.starts), copies))]
    return Graph(graph.start, np.tile(graph.finals, copies), starts, arcs.ravel())


def scaling() -> None:
    """One search with its lattice, of utterances made by joining the test set's."""
    frames = np.vstack([matrix for _, matrix in read_features(f"scp:{DATA}/feats.scp")])
    measure(f"rm -rf big; cp -rL {GRAPH} big; chmod -R u+w big; mkdir -p long")
    graph = _enlarged(read_object(f"{GRAPH}/HCLG.fst", read_graph), 10)
    Path("big/HCLG.fst").write_bytes(encode_graph(graph, b"const"))
    del graph
    for minutes, folder in ((3, GRAPH), (30, GRAPH), (3, "big")):
        with write_table("ark,scp:long/feats.ark,long/feats.scp", encode_array) as write:
            write("a", np.resize(frames, (6000 * minutes, frames.shape[1])))
        Path("long/utt2spk").write_text("a a\n")
        used = usage_of(
            f"recognise-adapted --method=unadapted --max-active=2000 --write-ctm=long/ctm {EXP} "
            f"{folder} long ark:long/words"
        )
        size = os.path.getsize(f"{folder}/HCLG.fst") / 1e6
        row(f"one utterance of {minutes} minutes, on a graph of {size:.0f} MB", used)
    shutil.rmtree("big")


def profile() -> None:
    """Where the first speaker's time goes."""
    measure(
        f"'{sys.executable}' -m cProfile -o profile -m speakadapt recognise-adapted --job=1/8 "
        f"--dict={EXP}_dict/dict --pool=false {EXP} {GRAPH} {DATA} ark:/dev/null"
    )
    pstats.Stats("profile").sort_stats("cumulative").print_stats("speakadapt/multipass/", 15)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    os.chdir(sys.argv[1])
    run_parts(sys.argv[2:], kaldi, step, lattices, confidences, scaling, profile)
