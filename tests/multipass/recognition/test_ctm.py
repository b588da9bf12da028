"""Word times and confidences."""

from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose

from speakadapt.kaldi.datadir import DataDir, write_lines
from tests.support import AN4, STEPS, load, needs_data, needs_kaldi, sh

DECODE = f"'{STEPS}/decode_adapted.sh' --use-kaldi false --nj 2 exp/mono/graph data/test"


def read_ctm(path):
    rows = map(str.split, Path(path).read_text().splitlines())
    return [(key, float(start), float(span), *rest) for key, _, start, span, *rest in rows]


def test_the_step_times_each_word_in_its_recording(work):
    sh(f"{DECODE} exp/mono/plain")
    words, features = read_ctm("exp/mono/plain/hyp.ctm"), load("feats.ark")
    for key, *said in map(str.split, Path("exp/mono/plain/hyp.txt").read_text().splitlines()):
        own = [row for row in words if row[0] == key]
        assert [row[3] for row in own] == said and all(0 <= float(row[4]) <= 1 for row in own)
        edges = [edge for _, start, span, *_ in own for edge in (start, start + span)]
        assert (np.diff([0, *edges, len(features[key]) / 100]) > -1e-6).all()

    utt2spk = DataDir.read("data/test").utt2spk
    starts = {key: 10.0 * int(key[-1]) for key in utt2spk}
    write_lines("data/test/segments", {k: f"{utt2spk[k]} {t} {t + 5}" for k, t in starts.items()})
    sh(f"{DECODE} exp/mono/cut")
    moved = read_ctm("exp/mono/cut/hyp.ctm")
    assert [row[0] for row in moved] == [utt2spk[row[0]] for row in words]
    assert_allclose([row[1] for row in moved], [starts[row[0]] + row[1] for row in words])


@needs_data
@needs_kaldi
def test_times_equal_those_of_lattice_align_words(scratch):
    exp = "exp/tri1"
    sh(
        f"""ln -s '{AN4}'/{{data,exp,mfcc}} .
        recognise-adapted --method=unadapted --use-kaldi=true --write-dir=d --write-ctm=ours \
            {exp} {exp}/graph data/test ark:words
        lattice-1best --acoustic-scale=0.083333 'ark:gunzip -c d/lat.1.gz |' ark:- |
            lattice-align-words {exp}/graph/phones/word_boundary.int {exp}/final.mdl ark:- ark:- |
            nbest-to-ctm ark:- kaldi"""
    )
    ours, theirs = ([row[:3] for row in read_ctm(name)] for name in ("ours", "kaldi"))
    assert len(ours) > 700 and ours == theirs
