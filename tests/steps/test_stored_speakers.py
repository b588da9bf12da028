"""enrol.sh, and decoding later with its profiles by every interface."""

import io
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import speakadapt
from speakadapt.kaldi.datadir import DataDir
from speakadapt.multipass.recognition.enrolment import HoldOutReport, Quality
from tests.support import STEPS, contents, error_rates, fails, load, sh

DICT, STORED = "--dict-dir exp/tri_dict", "--profiles scp:people/profiles.scp"


def enrol(options="", data="data/enrol", out="people"):
    return f"'{STEPS}/enrol.sh' --nj 2 {DICT} {options} {data} data/lang exp/tri {out}"


def decode(options, out, step="adapted"):
    return (
        f"'{STEPS}/decode_{step}.sh' --nj 2 --use-kaldi false --acwt 0.3 --srcdir exp/tri {DICT} "
        f"{options} exp/tri/graph data/short {out}"
    )


def table(folder="people"):
    return {name: rest for name, *rest in map(str.split, Path(folder, "speakers.txt").open())}


def stored(folder="people"):
    found = speakadapt.read_profiles(f"scp:{folder}/profiles.scp")
    return {name: profile.to_bytes() for name, profile in found}


@pytest.fixture
def people(triphones):
    data = DataDir.read("data/long")
    data.keep(list(data.utt2spk)[::5]).write("data/short")
    data.keep(key for key in list(data.utt2spk)[1::3] if key < "ee").write("data/more")


@pytest.mark.parametrize("method", ["auto", "l1"])
def test_stored_speakers_get_the_words_of_fresh_ones(people, method):
    sh(enrol(f"--method {method}"))
    assert list(table()) == ["di", "ed", "flo", "gus"]
    for name, (seconds, size, verdict) in table().items():
        assert float(seconds) > 2 and verdict in ("yes", "no")
        assert int(size) == len(stored()[name]) - len("speaker \0B")
    before, after = error_rates(sh(decode(STORED, "stored")).stdout)
    sh(decode(f"--method {method} --enrol-data data/enrol --si-dir none", "fresh"))
    sh(decode(f"{STORED} --si-dir none", "piped", "pipeline"))
    assert contents("stored/hyp.txt") == contents("fresh/hyp.txt") == contents("piped/hyp.txt")
    assert after < before and contents("stored/method") == b"profiles\n"
    assert list(load("piped/trans.1")) == list(load("stored/trans.1")) == ["di", "ed"]


def test_speakers_with_no_profile_are_counted_and_adapted_to(people):
    sh(enrol("--method mllr", "data/more"))
    for step in ("adapted", "pipeline"):
        log = sh(decode(f"{STORED} --method map", step, step)).stderr
        assert "2 of 4 speakers (flo, gus) have no profile" in log
    assert contents("adapted/hyp.txt") == contents("pipeline/hyp.txt")
    kinds = {k: p.parts[-1].kind for k, p in speakadapt.read_profiles("scp:adapted/profiles.scp")}
    assert kinds == {"di": "affine", "ed": "affine", "flo": "offsets", "gus": "offsets"}
    align = f"'{STEPS}/align_adapted.sh' --nj 1 {STORED} %s data/lang exp/tri ali"
    assert "2 of 4 speakers" in sh(align % "data/short").stderr and len(load("ali/trans.1")) == 4
    assert b"di: 0 rounds" in contents("ali/log/align.1.log")
    fails(align % "data/test", "3 of 3 speakers", "have no profile")


def test_more_speech_is_added_once_and_nobody_is_lost(people):
    sh(enrol())
    first, seconds = stored(), float(table()["di"][0])
    fails(enrol(data="data/more"), "flo, gus", "would be lost")
    for _ in range(2):
        sh(enrol(STORED, "data/more"))
        assert [name for name, data in stored().items() if data != first[name]] == ["di", "ed"]
        assert 3 * seconds < float(table()["di"][0]) < 6 * seconds


def test_profiles_outlast_their_dictionary(people):
    sh(enrol() + "; " + decode(f"{STORED} --si-dir none", "before"))
    sh(
        f"'{STEPS}/build_dict.sh' --nj 2 --dict-opts --max-speakers=9 data/train data/lang exp/tri "
        "exp/tri_dict"
    )
    sh(decode(f"{STORED} --si-dir none", "after") + "; " + enrol(STORED, "data/more"))
    assert contents("before/hyp.txt") == contents("after/hyp.txt")
    assert len(list(Path("exp/tri_dict").glob("dict-*"))) == 2
    assert "latent-" in sh("show-adapt --dict=exp/tri_dict/dict scp:people/profiles.scp").stdout
    fails("rm exp/tri_dict/dict-*; " + decode(STORED, "gone"), "there is no dict-")
    mono = f"'{STEPS}/decode_adapted.sh' {STORED} exp/mono/graph data/short exp/mono/d"
    fails(mono, "a new acoustic model needs new enrolment")


def test_transcribe_only_reads_a_stored_speaker(demo):
    sh(f"'{STEPS}/enrol.sh' --nj 1 data/test data/lang exp/mono people")
    command = "speakadapt transcribe %s exp/mono exp/mono/graph %s"
    wav, before = (
        "data/wav/v02-000.wav",
        sorted(Path().iterdir()) + sorted(Path("people").iterdir()),
    )
    words = sh(command % (f"{STORED} --speaker=v02", wav)).stdout.split()[1:]
    entry = dict(map(str.split, Path("people/profiles.scp").read_text().splitlines()))["v02"]
    assert sh(command % (f"--profile={entry}", f"- <{wav}")).stdout.split() == ["-", *words]
    fails(command % (f"{STORED} --speaker=v0", wav), "has no profile for v0")
    fails(command % ("--profile=mistyped --learn=false", wav), "mistyped")
    assert sorted(Path().iterdir()) + sorted(Path("people").iterdir()) == before
    assert "starting a new profile" in sh(command % ("--profile=new", wav)).stderr
    profile = contents("new")
    sh(command % ("--profile=new --learn=false", "data/wav/v02-001.wav"))
    assert contents("new") == profile


def test_one_system_serves_several_threads(demo):
    def shift(model, statistics, tau=10.0):
        return speakadapt.make_profile(model, statistics.first.sum(0) / (statistics.frames + tau))

    text = DataDir.read("data/test").text
    for options in ({"dictionary": "exp/mono_dict/dict"}, {"method": shift}):
        system = speakadapt.System("exp/mono", "exp/mono/graph", lang="data/lang", **options)

        def serve(keys, system=system):
            speaker, audio = system.speaker(), [contents(f"data/wav/{key}.wav") for key in keys]
            report = speaker.enrol(
                [*zip(audio[:3], map(text.get, keys), strict=False), (audio[3], "")]
            )
            profile = speaker.profile.to_bytes()
            words = system.speaker(profile).recognise([io.BytesIO(audio[3])], learn=False)
            [aligned] = system.align([(audio[3], text[keys[3]])], profile=profile)
            return report, profile, words, aligned

        groups = [list(text)[first : first + 4] for first in range(0, len(text), 4)]
        with ThreadPoolExecutor(4) as pool:
            results = list(pool.map(serve, groups))
        assert results == list(map(serve, groups))
        report = results[0][0]
        assert report.used == [0, 1, 2] and report.left_out == {3: "its transcript is empty"}
        assert report.seconds > 3 and report.helped is not None


def test_statistics_and_dictionaries_can_be_written(work, toy):
    speakadapt.write_statistics("ark:copy.ark", dict(speakadapt.read_statistics("ark:stats.ark")))
    toy.dictionary.save("copy")
    assert contents("copy.ark") == contents("stats.ark") and contents("copy") == contents("dict")


def test_speech_that_does_not_help_leaves_the_profile_as_it_was(work, monkeypatch):
    data, features = DataDir.read("data/test"), load("data/test/feats.ark")
    said = [(features[key], data.text[key]) for key in data.utt2spk if key.startswith("ann")]
    speaker = speakadapt.System("exp/mono", lang="data/lang").speaker()
    assert speaker.enrol(said[:6]).helped
    before, worse = (
        speaker.profile.to_bytes(),
        HoldOutReport(1, 5, Quality(-20, 1), Quality(-19, 2)),
    )
    monkeypatch.setattr("speakadapt.multipass.recognition.enrolment.hold_out", lambda *_: worse)
    report = speaker.enrol(said[6:])
    assert report == ([], {}, 0, False) and speaker.profile.to_bytes() == before
