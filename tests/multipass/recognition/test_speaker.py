"""One speaker's passes, through recognise-adapted."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import speakadapt
from speakadapt.adaptation.formats.profile import encode_profile, read_profile
from speakadapt.asr.frontend.data_features import DataFeatures
from speakadapt.asr.system.system import System, SystemFiles
from speakadapt.kaldi.datadir import DataDir
from speakadapt.kaldi.matrix import read_matrix
from speakadapt.multipass.learners.auto import AutoLearner
from speakadapt.multipass.learners.pooling import speakers_to_pool
from speakadapt.multipass.recognition.passes import Recogniser
from speakadapt.multipass.recognition.speaker import SpeakerState
from tests import toy as toy_system
from tests.support import STEPS, contents, error_rates, fails, load, save, sh
from tests.toy import MODEL

DECODE = "decode-adapted --beam=13 --min-active=200 --max-active=7000 --acoustic-scale=0.083333"
DECODE += " --word-symbol-table=data/lang/words.txt --utt2spk=ark:data/test/utt2spk"
CHANNELS = {
    "noise that fills the pauses": lambda x: np.logaddexp(x, -0.3),
    "a narrow band": lambda x: x * [1, 0.6, 0.4, 1.3] + 0.3 * np.roll(x, 1, axis=1),
    "an echo": lambda x: 0.7 * x + 0.4 * np.roll(x, 2, axis=0),
}


def rate(options, data="data/test", exp="exp/mono", more=""):
    command = f"recognise-adapted {options} {exp} exp/mono/graph {data} ark:words {more}"
    return error_rates(sh(f"{command}; score-adapt {data}/text words").stdout)[0]


def through(channel, folder="far", speakers=("di", "ed", "flo", "gus")):
    centres = toy_system.phone_centres(np.random.default_rng(0))
    toy_system.write_part(folder, speakers, centres, np.random.default_rng(1), CHANNELS[channel])


@pytest.mark.parametrize("channel", CHANNELS)
def test_a_simulated_channel_never_makes_the_default_worse_than_no_adaptation(work, channel):
    through(channel)
    before = rate("--method=unadapted", "far")
    assert before > rate("--method=unadapted")
    assert rate("--dict=dict", "far") < before and rate("", "far") < before
    assert rate("--per-utt --dict=dict", "far") <= before


def test_brief_speakers_gain_from_what_they_have_in_common(work):
    through("a narrow band", speakers=[f"s{n}" for n in range(6)])
    sh("make-trials --protocol=batches --amounts=1 far t")
    assert rate("", "t/adapt_1") < rate("--pool=false", "t/adapt_1")
    sh(f"'{STEPS}/decode_adapted.sh' --use-kaldi false --nj 2 exp/mono/graph t/adapt_1 exp/mono/d")
    sh("recognise-adapted exp/mono exp/mono/graph t/adapt_1 ark:words")
    assert contents("exp/mono/d/hyp.txt") == contents("words")
    step = f"'{STEPS}/decode_adapted.sh' --use-kaldi false --nj 1 --pool false"
    sh(f"{step} exp/mono/graph t/adapt_1 exp/mono/d")
    rate("--pool=false", "t/adapt_1")
    assert contents("exp/mono/d/hyp.txt") == contents("words")


def test_the_loop_stops_when_the_words_do_and_says_what_it_chose(work):
    log = sh(
        "recognise-adapted --dict=dict --passes=30 --acoustic-scale=0.3 "
        "exp/mono exp/mono/graph data/test "
        "ark:w"
    ).stderr
    changes = re.findall(r"words changed by each pass: (.*?); built on exp/mono/final.mdl", log)
    assert len(changes) == 3
    assert all(re.match(r"\S+% \(search\)", c) and c.count("%") < 10 for c in changes)
    assert any(c.endswith(", 0.0% (rescoring)") for c in changes)


@pytest.mark.parametrize("options", ["", "--dict=exp/sat_dict/dict", "--method=fmllr+map"])
def test_a_profile_is_all_that_decoding_needs(sat, options):
    dictionary = options if "dict" in options else ""
    if dictionary:
        sh(f"'{STEPS}/build_dict.sh' --nj 1 data/train data/lang exp/sat exp/sat_dict")
    rate(options, exp="exp/sat", more="ark:p")
    for model in ("final.mdl", "final.alimdl"):
        sh(
            f"{DECODE} --profiles=ark:p {dictionary} exp/sat/{model} exp/mono/graph/HCLG.fst "
            "ark:feats.ark ark:again"
        )
        assert contents("again") == contents("words")


def test_without_a_prior_on_transforms_little_speech_keeps_the_plain_model(sat):
    log = sh("recognise-adapted --per-utt exp/sat exp/mono/graph data/test ark:w").stderr
    assert log.count("built on exp/sat/final.alimdl, whose log marginal likelihood leads by") > 15


def test_features_that_have_had_their_transform_do_not_get_it_twice(work):
    through("a narrow band", "data/test")
    rate("--method=fmllr+map --fmllr-opts=--fmllr-min-count=99 --write-dir=d", more="ark:p")
    features = "'ark:prepare-feats --transforms=ark:d/trans.1 exp/mono data/test ark:- |'"
    decode = f"{DECODE} --profiles=ark:p %s {MODEL} exp/mono/graph/HCLG.fst {features} ark:again"
    sh(decode % "")
    assert contents("again") == contents("words")
    fails(decode % "--transformed=false", "have had their profile's transform")
    sh(f"apply-adapt --write-transforms=ark:t {MODEL} ark:p ark:gmms")
    assert contents("t") == contents("d/trans.1")
    fails(f"apply-adapt {MODEL} ark:p ark:gmms", "prepare-feats --profiles", "--write-transforms")


def test_given_transforms_are_kept_as_those_of_linear_vtln_must_be(sat):
    rate("--method=fmllr --write-dir=warped", exp="exp/sat")
    matrices = {name: matrix[:, :-1] for name, matrix in load("warped/trans.1").items()}
    save("warped/trans.1", matrices)
    sh("echo 1 >warped/num_jobs; echo ann 0.9 >data/test/spk2warp")
    rate("--method=map --transform-dir=warped", exp="exp/sat", more="ark:p")
    for name, profile in load("p", read_profile).items():
        assert profile.parts and (profile.transform[:, :-1] == matrices[name]).all()


def test_enrolment_needs_no_transcripts_when_it_is_unsupervised(work):
    through("a narrow band")
    sh("make-trials --amounts=5 far t; rm t/adapt_5/text")
    options = "--dict=dict --enrol-data=t/adapt_5 --enrol-unsupervised --drop-words=0.3"
    assert rate(options, "t/test") < rate("--method=unadapted", "t/test")


def test_online_words_do_not_depend_on_later_speech(work):
    through("a narrow band")
    assert rate("--method=unadapted", "far") > rate("--online --dict=dict", "far")
    whole, data = contents("words").splitlines(), DataDir.read("far")
    data.keep(key for key in data.utt2spk if key[-1] < "4").write("start")
    sh("rm start/cmvn.scp")
    rate("--online --dict=dict", "start")
    assert contents("words").splitlines() == [line for line in whole if line.split()[0][-1:] < b"4"]


def test_a_long_history_costs_no_more_memory_or_profile(work, monkeypatch):
    monkeypatch.setattr("speakadapt.multipass.recognition.speaker.BUFFERED_FRAMES", 300)
    system, turns_read = System(SystemFiles("exp/mono", "exp/mono/graph", dictionary="dict")), []

    class Counting(AutoLearner):
        def update(self, speech, *rest, **more):
            turns_read.append(sum(len(utterance.features) for utterance in speech))
            return super().update(speech, *rest, **more)

    speaker = SpeakerState(Recogniser(system, Counting(system, system.pipeline)))
    raws = list(
        DataFeatures(system.front_end, DataDir.read("data/test"), print)("ann").raw.values()
    )
    sizes = []
    for raw in raws * 4:
        speaker.recognise([raw])
        sizes.append(len(speaker.profile.parts))
    assert max(turns_read) <= 300 + max(map(len, raws)) and max(sizes[10:]) == min(sizes[10:])
    assert speaker.profile.frames == pytest.approx(4 * sum(map(len, raws)))
    assert_allclose(speaker.profile.cmvn, 4 * load("data/test/cmvn.ark", read_matrix)["ann"], 1e-5)


@pytest.mark.parametrize("method", ["map", "snep", "mllr", "l1", "kernel", "nmf", "fmllr+map"])
def test_a_named_methods_profile_is_bounded_and_guarded(work, caplog, method):
    features = [x for key, x in load("data/test/feats.ark").items() if key.startswith("ann")]
    system = speakadapt.System("exp/mono", "exp/mono/graph", dictionary="dict", method=method)
    profiles = [None]
    for _ in range(6):
        speaker = system.speaker(profiles[-1])
        speaker.recognise(features)
        profiles.append(speaker.profile)
    sizes = [len(encode_profile(profile, True)) for profile in profiles[1:]]
    assert len(profiles[-1].parts) == 1 and sizes[-1] < 1.5 * sizes[0]
    speaker.recognise([np.random.default_rng(0).normal(20, 4, (20000, 4)).astype("f4")])
    assert "left as it was" in caplog.text and speaker.profile.parts == profiles[-1].parts


@pytest.mark.parametrize("exp", ["exp/mono", "exp/sat"])
def test_a_diagonal_transform_is_diagonal_in_trans(sat, exp):
    through("a narrow band")
    rate("--fmllr-update-type=diag --write-dir=d", "far", exp)
    for matrix in load("d/trans.1").values():
        assert not (matrix[:, :-1] * (1 - np.eye(len(matrix)))).any()
        assert (matrix.diagonal() != 1).all()


def test_with_no_frame_left_to_learn_from_the_result_is_no_worse_than_unadapted(work):
    through("a narrow band")
    assert rate("--silence-weight=0 --drop-words=1", "far") <= rate("--method=unadapted", "far")


def test_a_fold_never_learns_from_its_own_utterances(triphones):
    system, taught, decoded = System(SystemFiles("exp/tri", "exp/tri/graph")), {}, []

    class Watched(AutoLearner):
        def for_held_out(self, speech, *rest):
            adapted = super().for_held_out(speech, *rest)
            taught[id(adapted)] = adapted, {own.features.tobytes() for own in speech}
            return adapted

    class Watching(Recogniser):
        def decode(self, adapted, features, narrow=False):
            if id(adapted) in taught:
                decoded.append((taught[id(adapted)][1], {x.tobytes() for x in features}))
            return super().decode(adapted, features, narrow)

    own = DataFeatures(system.front_end, DataDir.read("data/long"), print)("di")
    speaker = SpeakerState(Watching(system, Watched(system, system.pipeline)), None, own.cmvn)
    speaker.recognise(list(own.raw.values()))
    assert [(len(learnt), len(fold), learnt & fold) for learnt, fold in decoded if fold] == [
        (32, 8, set())
    ] * 5


def test_adding_up_a_profiles_like_parts_keeps_its_model(toy):
    profile = None
    for method in (
        "auto",
        "map",
        "auto",
        "nmf",
        "auto",
        "eigenvoice",
        "snep",
        "mllr",
        "kernel",
    ) * 2:
        profile = speakadapt.adapt(
            toy.model, toy.stats, method, dictionary=toy.dictionary, prior=profile, exact=True
        )
    small = profile.compacted()
    assert len(encode_profile(small, True)) < len(encode_profile(profile, True))
    found, wanted = (p.apply(toy.model, toy.dictionary).gmms for p in (small, profile))
    assert_allclose(found.gconsts, wanted.gconsts, atol=1e-3)
    assert_allclose(found.means, wanted.means, atol=1e-4)


@pytest.mark.parametrize(
    ("utterances", "frames", "pooled"), [(20, 300, True), (96, 100, False), (20, 900, False)]
)
def test_speakers_with_much_speech_are_not_pooled(utterances, frames, pooled):
    speakers = {f"s{n}": range(utterances) for n in range(8)}
    sample = speakers_to_pool(AutoLearner(None, None), speakers, lambda key: frames)
    assert bool(sample) == pooled


def test_labels_that_are_not_speakers_get_a_warning(work):
    command = "recognise-adapted --passes=1 exp/mono exp/mono/graph data/train ark:w"
    assert "WARNING" not in sh(command.replace("train", "test")).stderr
    sh("rm data/train/cmvn.scp; sed -i 's/ .*/ all/' data/train/utt2spk")
    assert "all its 160 utterances one speaker" in sh(command).stderr
    sh("rm data/test/cmvn.scp; sed -i -E 's/(.*) .*/\\1 \\1/' data/test/utt2spk")
    assert "a speaker of its own" in sh(command.replace("train", "test")).stderr
