"""Our output against Kaldi's own, on AN4."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from speakadapt.adaptation.gmm.model import Model
from speakadapt.asr.frontend.audio import Audio
from speakadapt.asr.frontend.mfcc import Mfcc
from speakadapt.kaldi.gmm import read_gmms
from speakadapt.kaldi.sequences import (
    encode_integer_list,
    encode_posterior,
    read_integers,
    read_posterior,
    read_tokens,
)
from speakadapt.native.gaussians import log_likelihoods
from tests.support import AN4, GOLDEN, contents, load, needs_data, save, sh

pytestmark = needs_data
TRI1 = "exp/tri1/final.mdl"
FEATS = "'ark,s,cs:prepare-feats exp/tri1 data/test ark:- |'"
ALIGNMENTS = "gunzip -c exp/tri1_ali_test/ali.1.gz |"


@pytest.fixture(autouse=True)
def in_an4(monkeypatch):
    monkeypatch.chdir(AN4)


def assert_tables_close(found, wanted, tolerance):
    assert wanted
    for key, values in wanted.items():
        assert_allclose(found[key], values, rtol=tolerance, atol=tolerance)


@pytest.mark.parametrize("name", ["cm", "cm2", "cm3", "mixed"])
def test_compressed_matrices(name):
    found, wanted = (load(GOLDEN / f"tables/{name}{end}") for end in (".ark", ".decoded.ark"))
    assert list(found) == list(wanted)
    assert_tables_close(found, wanted, 2e-5)


def test_text_and_empty_matrices():
    assert_tables_close(load(GOLDEN / "tables/float.txt"), load(GOLDEN / "tables/float.ark"), 1e-6)
    assert min(map(len, load(GOLDEN / "tables/empty-matrix.ark").values())) == 0


@pytest.mark.parametrize(
    ("name", "read", "encode"),
    [("ali", read_integers, encode_integer_list), ("post", read_posterior, encode_posterior)],
)
@pytest.mark.parametrize("form", ["ark", "txt"])
def test_sequences_are_rewritten_as_kaldi_writes_them(tmp_path, name, read, encode, form):
    save(tmp_path / "out", load(GOLDEN / f"tables/{name}.{form}", read), encode)
    assert contents(tmp_path / "out") == contents(GOLDEN / f"tables/{name}.ark")


@pytest.mark.parametrize("system", ["tri1", "tri2b"])
def test_features(tmp_path, system):
    sh(f"prepare-feats exp/{system} data/test ark:{tmp_path}/out")
    assert_tables_close(load(tmp_path / "out"), load(GOLDEN / f"feats/{system}.ark"), 5e-5)


def test_mfcc():
    (wanted,) = load(GOLDEN / "wav/mfcc.ark").values()
    audio = Audio.read(str(GOLDEN / "wav/fcaw-an406.wav"))
    assert_allclose(Mfcc.load("conf/mfcc.conf")(audio.samples(0), audio.rate), wanted, atol=2e-3)


def test_text_model():
    text, binary = Model.load(GOLDEN / "model/mono.txt.mdl"), Model.load("exp/mono/final.mdl")
    assert text.fingerprint.matches(binary.fingerprint)
    assert_allclose(text.means, binary.means, rtol=1e-5)
    assert_array_equal(text.pdf_of_id, binary.pdf_of_id)


def test_pdf_ids_and_likelihoods():
    model, alignments = Model.load(TRI1), load(ALIGNMENTS, read_integers)
    for key, pdfs in load(GOLDEN / "model/tri1.pdf-ids.ark", read_integers).items():
        assert_array_equal(model.pdf_of_id[alignments[key]], pdfs)
    found = {
        key: log_likelihoods(model.gmms, x) for key, x in load(GOLDEN / "feats/tri1.ark").items()
    }
    assert_tables_close(found, load(GOLDEN / "model/tri1.loglikes.ark"), 2e-5)


@pytest.mark.parametrize(("flags", "name"), [("m", "map-means"), ("mvw", "map-mvw")])
def test_map(tmp_path, flags, name):
    sh(
        f"acc-stats --ali --second-order --spk2utt=ark:{GOLDEN}/adapt/spk2utt {TRI1} {FEATS} "
        f"'ark:{ALIGNMENTS}' ark:- | adapt-map --update-flags={flags} {TRI1} ark:- ark:- | "
        f"apply-adapt {TRI1} ark:- ark:{tmp_path}/out"
    )
    found, wanted = (
        load(p, read_gmms)["fcaw"] for p in (tmp_path / "out", GOLDEN / f"adapt/{name}.ark")
    )
    assert_allclose(found.means, wanted.means, atol=5e-4)
    assert_allclose(found.inv_vars, wanted.inv_vars, rtol=1e-4)
    assert_allclose(found.weights, wanted.weights, atol=1e-5)
    assert_allclose(found.gconsts, wanted.gconsts, rtol=1e-4)


def test_fmllr(tmp_path):
    sh(
        f"adapt-fmllr --estimator=ml --ali --spk2utt=ark:data/test/spk2utt {TRI1} {FEATS} "
        f"'ark:{ALIGNMENTS}' ark:{tmp_path}/out"
    )
    assert_tables_close(load(tmp_path / "out"), load(GOLDEN / "adapt/fmllr.ark"), 2e-4)


def test_decoding_and_scoring(tmp_path):
    sh(
        "decode-adapted --beam=16 --acoustic-scale=0.0625 --word-symbol-table=data/lang/words.txt "
        f"{TRI1} exp/tri1/graph/HCLG.fst {FEATS} ark,t:{tmp_path}/hyp ark:{tmp_path}/ali"
    )
    assert load(tmp_path / "hyp", read_tokens) == load(GOLDEN / "decode/words.txt", read_tokens)
    found, wanted = (load(p, read_integers) for p in (tmp_path / "ali", GOLDEN / "decode/ali.ark"))
    assert_tables_close(found, wanted, 0)
    scores = sh(f"score-adapt data/test/text {tmp_path}/hyp").stdout
    assert scores == (GOLDEN / "decode/wer.txt").read_text()


def test_lattice_posteriors_count_every_frame(tmp_path):
    posteriors = f"'ark:gunzip -c {GOLDEN}/decode/lattice-post.ark.gz |'"
    log = sh(f"acc-stats {TRI1} {FEATS} {posteriors} ark:{tmp_path}/out").stderr
    frames = sum(map(len, load(GOLDEN / "decode/ali.ark", read_integers).values()))
    assert f"over {frames} frames" in log


def test_alignment_agrees_with_kaldis(tmp_path):
    sh(
        "align-adapted --word-symbol-table=data/lang/words.txt --oov=$(cat data/lang/oov.txt) "
        f"exp/tri1/tree {TRI1} data/lang/L.fst {FEATS} ark:data/test/text ark:{tmp_path}/ali"
    )
    found, wanted = load(tmp_path / "ali", read_integers), load(ALIGNMENTS, read_integers)
    phones = Model.load(TRI1).phone_of_id
    same = np.concatenate([phones[found[key]] == phones[ids] for key, ids in wanted.items()])
    assert same.mean() >= 0.98
