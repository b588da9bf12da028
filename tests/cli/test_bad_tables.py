"""Broken and mistaken tables, through every tool that reads them."""

import struct

import kaldi_native_io as native
import numpy as np
import pytest

from speakadapt.adaptation.gmm.model import Model
from speakadapt.kaldi.sequences import encode_integer_list, read_integers
from tests.cli.commands import SLOTS, line, taking
from tests.support import contents, fails, load, save, sh
from tests.toy import MODEL

pytestmark = pytest.mark.usefixtures("work")
TABLES = [(tool, slot) for slot in ("feats", "ali", "stats", "profiles") for tool in taking(slot)]


def each(*slots):
    return pytest.mark.parametrize("tool", taking(*slots))


@pytest.mark.parametrize(("tool", "slot"), TABLES)
def test_truncation_duplicates_and_failed_pipes(work, tool, slot):
    name = SLOTS[slot].removeprefix("ark:")
    good = contents(name)
    first_key = good.split()[0].decode()
    (work / "cut").write_bytes(good[:200])
    fails(line(tool, **{slot: "ark:cut"}), "cut", f"key {first_key}", "truncated")
    (work / "twice").write_bytes(good + good)
    fails(line(tool, **{slot: "ark:twice"}), "twice", f"duplicate key {first_key}")
    for command in ("exit 3", f"head -c {len(good) // 2} {name}; exit 3"):
        fails(line(tool, **{slot: f"ark:{command} |"}), command, "exited with status 3")
    assert not (work / "out").exists() or tool == "show-adapt"


@pytest.mark.parametrize("tool", [*taking("feats"), *taking("stats")])
def test_malformed_matrices(work, tool):
    slot = "feats" if tool in taking("feats") else "stats"
    (work / "ragged").write_text("ann-0 [\n 1 2 3\n 4 5 ]\n")
    fails(line(tool, **{slot: "ark:ragged"}), "ragged", "key ann-0", "row 2 has 2 values")
    (work / "huge").write_bytes(b"ann-0 \0BFM " + struct.pack("<bibi", 4, 2**31 - 1, 4, 12))
    fails("ulimit -d 1000000; " + line(tool, **{slot: "ark:huge"}), "huge", "ann-0", "claims")


@pytest.mark.parametrize("tool", [*taking("feats"), *taking("stats")])
def test_mistaken_specifiers_say_what_to_write(work, tool):
    slot = "feats" if tool in taking("feats") else "stats"
    fails(line(tool, **{slot: f"{slot}.ark"}), f"write ark:{slot}.ark")
    (work / "s.scp").write_text(f"ann-0 {slot}.ark\n")
    fails(line(tool, **{slot: "scp:s.scp"}), "whole archive", f"ark:{slot}.ark")
    (work / "bare").write_bytes(contents("feats.ark").removeprefix(b"ann-0 "))
    fails(line(tool, **{slot: "ark:bare"}), "bare", "no key", "scp:")


@each("feats")
def test_features_of_the_wrong_kind(tool):
    save("vectors", {key: matrix[0] for key, matrix in load("feats.ark").items()})
    fails(line(tool, feats="ark:vectors"), "vectors", "expected a matrix, found a vector")
    fails(line(tool, feats="scp:data/test/feats.scp"), "dimension 4", "has 12", "prepare-feats")


@each("stats")
def test_other_objects_for_statistics(tool):
    fails(line(tool, stats="ark:profiles.ark"), "expected statistics, found a profile")
    fails(line(tool, stats="ark:feats.ark"), "feats.ark", "expected statistics")


@each("profiles", "model")
def test_statistics_for_profiles(tool):
    fails(line(tool, profiles="ark:stats.ark"), "expected a profile, found statistics")


@pytest.mark.parametrize("tool", ["acc-stats", "adapt-fmllr"])
@pytest.mark.parametrize("form", ["", ",t"])
def test_alignments_for_posteriors(tool, form):
    save("ali", load("ali.ark", read_integers), encode_integer_list, form)
    fails(line(tool, ali="ark:ali").replace("--ali", ""), "expected posteriors, found an alignment")


@each("model")
def test_an_nnet3_model(work, tool):
    (work / "nnet").write_bytes(contents(MODEL).partition(b"<DIMENSION>")[0] + b"<Nnet3> \n")
    fails(line(tool, model="nnet"), "nnet", "expected a diagonal GMM model, found an nnet3 model")


@pytest.mark.parametrize(("tool", "slot"), [pair for pair in TABLES if pair[1] in ("feats", "ali")])
def test_unsorted_input_under_s_cs(tool, slot):
    kind = (read_integers, encode_integer_list) if slot == "ali" else ()
    table = list(load(f"{slot}.ark", *kind[:1]).items())
    table[3], table[4] = table[4], table[3]
    save("mixed", dict(table), *kind[1:])
    fails(line(tool, **{slot: "ark,s,cs:mixed"}), "mixed", "ann-3", "sorted")


@each("feats")
def test_empty_and_non_finite_utterances_are_skipped(work, tool):
    features = {key: matrix.copy() for key, matrix in load("feats.ark").items()}
    features["ann-1"][3, 2], features["bob-2"][0, 0] = np.nan, np.inf
    features["bob-3"] = np.zeros((0, 0), "f4")
    del features["cy-9"]
    save("bad", features)
    with native.CompressedMatrixWriter("ark:last") as writer:
        writer.write("cy-9", np.zeros((0, 0), "f4"), native.CompressionMethod.kAutomaticMethod)
    log = sh(line(tool, feats="ark:cat bad last |")).stderr
    for key in ("ann-1: NaN", "bob-2: NaN", "bob-3: no frames", "cy-9: no frames"):
        assert f"WARNING ({tool}) Skipping {key}" in log
    assert "Done 26 utterances, 4 with errors" in log
    output = contents("out")
    save("clean", {k: x for k, x in features.items() if k not in ("ann-1", "bob-2", "bob-3")})
    sh(line(tool, feats="ark:clean"))
    assert contents("out") == output


def test_prepare_feats_skips_them_too():
    features = {key: matrix.copy() for key, matrix in load("data/test/feats.ark").items()}
    features["ann-1"][3, 2], features["bob-3"] = np.nan, np.zeros((0, 0), "f4")
    save("raw,data/test/feats.scp", features, options=",scp")
    assert "Done 28 utterances, 2 with errors" in sh(line("prepare-feats")).stderr
    assert all(np.isfinite(matrix).all() for matrix in load("out").values())


@each("feats")
def test_one_archive_of_mixed_encodings(tool):
    features = load("feats.ark")
    keys, methods = list(features), ("kSpeechFeature", "kTwoByteAuto", "kOneByteAuto")
    with native.CompressedMatrixWriter("ark:a") as writer:
        for key, method in zip(keys, methods, strict=False):
            writer.write(key, features[key], getattr(native.CompressionMethod, method))
    save("b", {key: features[key].astype(float) for key in keys[3:9]})
    save("c", {key: features[key] for key in keys[9:]}, options=",t")
    assert "Done 30 utterances, 0 with" in sh(line(tool, feats="ark:cat a b c |")).stderr


@each("ali")
def test_alignments_that_do_not_fit(tool):
    alignments = load("ali.ark", read_integers)
    save(
        "few", {**dict(list(alignments.items())[1:]), "bob-1": np.ones(3, int)}, encode_integer_list
    )
    log = sh(line(tool, ali="ark:few")).stderr
    assert "Skipping ann-0" in log and "Skipping bob-1" in log and "28 utterances, 2 with" in log
    save("none", {"other": alignments["ann-0"]}, encode_integer_list)
    fails(line(tool, ali="ark:none"), "no usable utterances")
    save("alien", {key: ids + 500 for key, ids in alignments.items()}, encode_integer_list)
    fails(line(tool, ali="ark:alien"), "alien", "ann-0", "another model")


def test_a_graph_of_another_model(work):
    graph = contents(SLOTS["graph"])
    (work / "alien").write_bytes(graph[:-16] + struct.pack("<i", 5000) + graph[-12:])
    fails(line("decode-adapted", graph="alien"), "alien", "5000", "another model")


@pytest.fixture
def twin(work):
    model = Model.load(MODEL)
    model.replace(model.weights, model.means + 0.01, model.variances).save("twin.mdl")


@pytest.mark.usefixtures("twin")
@each("stats", "model")
def test_statistics_of_another_model_of_the_same_size(tool):
    sh(line("acc-stats", model="twin.mdl", out="ark:twin.ark"))
    fails(line(tool, stats="ark:twin.ark"), "twin.ark", MODEL, "another model")


@pytest.mark.usefixtures("twin")
def test_other_wrong_pairings():
    sh(line("acc-stats", "--second-order", model="twin.mdl", out="ark:twin.ark"))
    sh(
        "adapt-map twin.mdl ark:twin.ark ark:twin.profiles; "
        "build-dict twin.mdl ark:twin.ark twin.dict"
    )
    fails(line("sum-stats", stats="ark:twin.ark"), "twin.ark", "stats.ark", "different models")
    for tool in taking("profiles", "model"):
        fails(line(tool, profiles="ark:twin.profiles"), "twin.profiles", MODEL, "another model")
    fails(line("adapt-map", "--prior=ark:twin.profiles"), "twin.profiles", MODEL)
    for tool in ("adapt-auto", "adapt-l1", "train-sat", *taking("profiles", "model")):
        fails(line(tool, dict="twin.dict"), "twin.dict", MODEL, "another model")
    sh(line("build-dict", file="other.dict"))
    fails(
        line("apply-adapt", dict="other.dict"), "profiles.ark", "other.dict", "another dictionary"
    )
