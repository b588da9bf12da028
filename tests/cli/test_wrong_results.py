"""Slips that would give wrong words on real speech, and channels that must not pass for them."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import speakadapt
from speakadapt.adaptation.checks.transforms import checked_features
from speakadapt.adaptation.formats.profile import read_profile
from speakadapt.asr.frontend.data_features import DataFeatures
from speakadapt.asr.frontend.front_end import FrontEnd
from speakadapt.kaldi.datadir import DataDir
from speakadapt.kaldi.sequences import encode_integer_list, read_integers
from tests.support import AN4, DATA, contents, fails, load, needs_data, save, sh

pytestmark = needs_data

SAT, PLAIN = "exp/tri3b/final.mdl", "exp/tri3b/final.alimdl"
FRAMES = "--ali --spk2utt=ark:data/spk2utt --silence-phones=1:2:3:4:5"
DECODE = "decode-adapted --beam=11 --acoustic-scale=0.083333"
BY_SPEAKER = "--utt2spk=ark:data/utt2spk"


def decode(options, model=SAT, features="feats", out="words"):
    return f"{DECODE} {options} {model} exp/tri3b/graph/HCLG.fst ark:{features} ark,t:{out}"


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    """Two of AN4's test speakers, with a first pass and their transforms as profiles."""
    folder, data = tmp_path_factory.mktemp("an4"), DataDir.read(AN4 / "data/test")
    data.keep(list(data.utt2spk)[:26]).write(folder / "data")
    sh(
        f"""
        ln -s '{AN4}'/{{exp,mfcc}} .; prepare-feats exp/tri3b data ark:feats
        {decode("", PLAIN, out="first")} ark:ali
        adapt-fmllr {FRAMES} --as-profiles {SAT} ark:feats ark:ali ark:fmllr
        prepare-feats --profiles=ark:fmllr exp/tri3b data ark:moved
        acc-stats {FRAMES} --prior=ark:fmllr {SAT} ark:feats ark:ali ark:stats
        """,
        cwd=folder,
    )
    return folder


@pytest.fixture(autouse=True)
def an4(prepared, scratch):
    shutil.copytree(prepared, scratch, symlinks=True, dirs_exist_ok=True)


def test_a_profile_is_whole_without_the_prior():
    sh(f"adapt-snep {SAT} ark:stats ark:a; adapt-snep --prior=ark:fmllr {SAT} ark:stats ark:b")
    for speaker, wanted in load("fmllr", read_profile).items():
        for found in (load(name, read_profile)[speaker] for name in "ab"):
            assert found.parts and np.array_equal(found.transform, wanted.transform)
            assert found.fingerprint == wanted.fingerprint


def test_statistics_under_other_transforms_are_not_mixed():
    sh(f"acc-stats {FRAMES} {SAT} ark:moved ark:ali ark:unrecorded")
    fails("sum-stats ark:sum ark:stats ark:unrecorded", "cannot be added")
    fails(f"adapt-map --prior=ark:fmllr {SAT} ark:unrecorded ark:p", "with the same prior")
    save("text", load("stats"), options=",t")
    sh("sum-stats ark:sum ark:stats ark:text")


def test_features_get_their_transform_once():
    options = f"--profiles=ark:fmllr {BY_SPEAKER}"
    sh(f"{decode(options)}; {decode(options, features='moved', out='again')}")
    assert contents("words") == contents("again")
    fails(decode(f"{options} --transformed=true"), "have not had their profile's transform")
    save("other", {key: 1.2 * x + x[:, ::-1] / 4 for key, x in load("feats").items()})
    fails(decode(options, features="other"), "neither those", "--transformed")


def test_tables_whose_keys_do_not_meet():
    fails(decode("--profiles=ark:fmllr", PLAIN), "none of the keys", "--utt2spk")
    fails(f"prepare-feats --profiles=ark:fmllr exp/tri3b '{AN4}/data/train' ark:x", "none of the")
    fails("prepare-feats --profiles=ark:fmllr exp/tri2b data ark:x", "made with another model")
    assert not Path("words").exists() and not Path("x").exists()


@pytest.mark.parametrize("tool", ["acc-stats", "adapt-fmllr"])
def test_alignments_of_another_tree_or_length(tool):
    command, by_speaker = f"{tool} %s {PLAIN} ark:feats ark:other ark:out", FRAMES[6:]
    table = f"ark:gunzip -c '{AN4}'/exp/tri1_ali_test/ali.*.gz |"
    other = dict(speakadapt.read_alignments(table))
    save("other", other, encode_integer_list)
    fails(command % FRAMES, "another tree")
    lines = (f"{key} " + " ".join(f"[ {n} 1 ]" for n in ids) + "\n" for key, ids in other.items())
    Path("other").write_text("".join(lines))
    fails(command % by_speaker, "another tree")
    alignments = load("ali", read_integers)
    shortened = {key: ids[: -1 if n else None] for n, (key, ids) in enumerate(alignments.items())}
    save("other", shortened, encode_integer_list)
    fails(command % FRAMES, "25 of 26 alignments")


def test_features_of_another_kind():
    fails(decode(""), "no speaker's transform", "final.alimdl")
    fails(f"acc-stats {FRAMES} {SAT} ark:feats ark:ali ark:out", "no speaker's transform")
    sh("mkdir raw; cp exp/tri3b/{final.mat,splice_opts} raw")
    sh("echo --norm-means=false >raw/cmvn_opts; prepare-feats raw data ark:other")
    fails(decode("", PLAIN, "other"), "lack cepstral mean normalisation")
    sh("echo --norm-vars=true >raw/cmvn_opts; prepare-feats raw data ark:other")
    fails(decode("", PLAIN, "other"), "--norm-vars")
    sh(f"prepare-feats '{DATA}/thchs/exp/tri3b' data ark:other")
    fails(decode("", PLAIN, "other"), "another system's final.mat")


@pytest.mark.parametrize(
    "folder",
    [
        *(f"an4/data/{name}" for name in ("test", "noise10", "phone", "room")),
        *(f"{name}/data/dev" for name in ("mandarin", "speechocean", "thchs", "librispeech")),
        "librispeech/data/dev_room",
    ],
)
@pytest.mark.parametrize("system", ["tri1", "tri3b"])
def test_no_speaker_or_utterance_of_any_channel_is_refused(monkeypatch, folder, system):
    corpus, _, name = folder.partition("/")
    monkeypatch.chdir(DATA / corpus)
    front_end = FrontEnd(f"exp/{system}")
    data, count = DataFeatures(front_end, DataDir.read(name), print), 0
    data.check()
    for speaker in list(data.speakers)[:6]:
        features = list(data(speaker).features(front_end.pipeline).values())[:20]
        for table in (features, *([x] for x in features[:4]), [features[0][:30]]):
            with checked_features(front_end.model, speaker) as transformer:
                count += sum(transformer(speaker, None, x) is x for x in table)
    assert count > 60


def test_one_sentence_does_no_harm_at_the_tools_defaults():
    words = "--word-symbol-table=exp/tri1/graph/words.txt"
    search = f"{DECODE} {words} exp/tri1/{{final.mdl,graph/HCLG.fst}}"
    sh(
        f"""
        prepare-feats exp/tri1 data ark:deltas; {search} ark:deltas ark:plain ark:tri1.ali
        awk '{{ print $1, $2, $3 }}' data/spk2utt >two
        adapt-fmllr --ali --spk2utt=ark:two exp/tri1/final.mdl ark:deltas ark:tri1.ali ark:trans
        prepare-feats --transforms=ark:trans exp/tri1 data ark:- | {search} ark:- ark:adapted
        awk '{{ print $1, $2 }}' data/spk2utt | acc-stats --ali --spk2utt=ark:- exp/tri1/final.mdl \
            ark:deltas ark:tri1.ali ark:- | adapt-map exp/tri1/final.mdl ark:- ark:map
        """
    )
    plain, adapted = (
        int(sh(f"score-adapt data/text {name}").stdout.split()[3]) for name in ("plain", "adapted")
    )
    assert adapted <= plain
    assert not any(profile.is_adapted for profile in load("map", read_profile).values())
