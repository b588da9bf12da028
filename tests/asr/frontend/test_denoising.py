"""The choice of a channel, and where it is applied: on synthetic voices in simulated noise."""

from dataclasses import replace
from pathlib import Path

import kaldialign
import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose

import speakadapt
from speakadapt.adaptation.formats.profile import read_profile
from speakadapt.adaptation.gmm.denoising import Denoising, is_active
from speakadapt.asr.system.system import System, SystemFiles
from speakadapt.kaldi.datadir import DataDir, write_lines
from speakadapt.kaldi.pipeline import cmvn_statistics, shifted_cmvn
from tests.multipass.alignment.test_hard_channels import LIBRISPEECH, in_a_hall
from tests.support import STEPS, contents, fails, load, needs_data, sh

SYSTEM = "exp/mono exp/mono/graph"


@pytest.fixture
def noisy(demo):
    """The data folder `noisy`, with one speaker's recordings at 3 dB, and their texts by file."""
    text = {key: own for key, own in DataDir.read("data/test").text.items() if "v02" in key}
    write_lines("noisy/text", text)
    write_lines("noisy/utt2spk", dict.fromkeys(text, "v02"))
    write_lines("noisy/wav.scp", {key: f"noisy/{key}.wav" for key in text})
    for number, key in enumerate(text):
        samples, rate = soundfile.read(f"data/wav/{key}.wav")
        noise = np.random.default_rng(number).normal(size=len(samples)) * samples.std() * 0.7
        soundfile.write(f"noisy/{key}.wav", (samples + noise) / 4, rate)
    return {f"noisy/{key}.wav": own for key, own in text.items()}


def system(**options):
    return speakadapt.System(*SYSTEM.split(), lang="data/lang", detect_speech=False, **options)


def clean(paths):
    return [path.replace("noisy", "data/wav") for path in paths]


def errors(found, wanted):
    pairs = zip(found, wanted, strict=True)
    return sum(kaldialign.edit_distance(a.split(), b.split())["total"] for a, b in pairs)


def test_noise_is_removed_unless_that_is_switched_off(noisy):
    on, off = system().speaker(), system(denoise=False).speaker()
    assert errors(on.recognise(noisy), noisy.values()) < errors(
        off.recognise(noisy), noisy.values()
    )
    assert is_active(on.profile.denoising) and off.profile.denoising is None


@needs_data
def test_clean_speech_is_left_alone_and_a_hall_is_measured():
    parts = System(SystemFiles(f"{LIBRISPEECH}/exp/tri3b", lang=f"{LIBRISPEECH}/data/lang"))
    speech = [soundfile.read(path)[0] * 32768 for path in sorted(LIBRISPEECH.glob("audio/*"))]
    assert (
        parts.denoiser.choose([parts.front_end.mfcc(own, 16000) for own in speech]) == Denoising()
    )
    hall = [parts.front_end.mfcc(in_a_hall(own), 16000) for own in speech[:8]]
    found = parts.denoiser.choose(hall)
    assert is_active(found) and found.reverberation == pytest.approx([1, 1, 1], rel=0.4)
    assert parts.denoiser.choose(hall[:1], found) == found


def test_a_profile_follows_its_speaker_into_another_room_unless_it_has_no_channel(noisy):
    first, speaker = system(), system().speaker()
    speaker.enrol(zip(clean(noisy)[:4], noisy.values(), strict=False))
    paths, texts, enrolled = list(noisy)[4:], list(noisy.values())[4:], speaker.profile
    old = first.speaker(replace(enrolled, denoising=None))
    assert errors(speaker.recognise(paths, learn=False), texts) < errors(
        old.recognise(paths, learn=False), texts
    )
    assert speaker.profile.denoising == enrolled.denoising
    old.recognise(paths)
    assert old.profile.denoising is None
    new = first.speaker()
    new.enrol(noisy.items())
    with pytest.raises(speakadapt.InputError, match="is for denoised speech"):
        new.export("kaldi")
    assert not Path("kaldi").exists()
    new.export("kaldi", denoised=True)
    assert load("kaldi/profiles.ark", read_profile)["speaker"].denoising == new.profile.denoising


def test_steps_write_transforms_for_the_features_that_kaldi_would_make(noisy):
    decode = f"'{STEPS}/decode_adapted.sh' --use-kaldi false --detect-speech false"
    sh(f"{decode} exp/mono/graph noisy exp/mono/d")
    sh(f"'{STEPS}/align_adapted.sh' noisy data/lang exp/mono ali")
    profile, words = (
        load("exp/mono/d/profiles.1", read_profile)["v02"],
        contents("exp/mono/d/hyp.txt"),
    )
    assert is_active(profile.denoising) and "denoised" in Path("ali/log/align.1.log").read_text()
    sh("prepare-feats exp/mono noisy ark:plain; prepare-feats --denoise exp/mono noisy ark:clean")
    plain, cleaned = (np.vstack(list(load(name).values())) for name in ("plain", "clean"))
    wanted = (cleaned @ profile.transform[:, :-1].T.astype(float)).std(axis=0)[0]
    for folder in ("exp/mono/d", "ali"):  # The first cepstrum's range is what noise takes away.
        matrix = load(f"{folder}/trans.1")["v02"][:, :-1]
        right, wrong = (abs((x @ matrix.T).std(axis=0)[0] - wanted) for x in (plain, cleaned))
        assert right < wrong
    sh(f"recognise-adapted --method=unadapted --detect-speech=false {SYSTEM} noisy ark,t:si")
    assert contents("exp/mono/d.si/hyp.txt") == contents("si") != words


def test_prepare_feats_writes_the_features_that_a_profile_was_learnt_on(noisy):
    recognise = f"recognise-adapted --detect-speech=false {SYSTEM}"
    sh(f"{recognise} noisy ark,t:words ark:profiles")
    sh("cp -r noisy feats; rm feats/wav.scp")
    sh("prepare-feats --cepstra --profiles=ark:profiles exp/mono noisy ark,scp:a,feats/feats.scp")
    sh(f"recognise-adapted --denoise=false {SYSTEM} feats ark,t:again ark:plain")
    assert contents("again") == contents("words")
    assert load("plain", read_profile)["v02"].denoising is None
    sh("prepare-feats --cepstra exp/mono noisy ark,scp:raw,feats/feats.scp")
    sh("prepare-feats --cepstra --denoise exp/mono feats ark:b")
    for key, cepstra in load("a").items():
        assert_allclose(load("b")[key], cepstra, atol=1e-4)
    fails("apply-adapt --write-transforms=ark:t exp/mono/final.mdl ark:profiles ark:g", "denoised")
    fails("prepare-feats --denoise --transforms=ark:t exp/mono noisy ark:x", "neither --denoise")


@pytest.fixture
def stored(noisy):
    """The data folder `feats`, with the MFCCs of `noisy` and no audio."""
    sh("cp -r noisy feats; rm feats/wav.scp")
    sh("prepare-feats --cepstra --detect-speech=false exp/mono noisy ark,scp:a,feats/feats.scp")


def test_stored_mfccs_are_denoised_as_their_audio_is(stored):
    for data in ("noisy", "feats"):
        sh(f"recognise-adapted --detect-speech=false {SYSTEM} {data} ark,t:{data}.txt ark:{data}.p")
    assert is_active(load("feats.p", read_profile)["v02"].denoising)
    assert contents("feats.txt") + contents("feats.p") == contents("noisy.txt") + contents(
        "noisy.p"
    )


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ("rm -f exp/mono/conf/mfcc.conf conf/mfcc.conf", "no conf/mfcc.conf"),
        ("mkdir -p conf; touch conf/plp.conf", "plp.conf too"),
        ("mv a raw_plp_a.1.ark; sed -i 's/ a:/ raw_plp_a.1.ark:/' feats/feats.scp", "holds plp"),
        ("mkdir -p exp/mono/conf; echo --num-ceps=20 >exp/mono/conf/mfcc.conf", "20 coefficients"),
    ],
)
def test_other_features_are_left_as_they_are(stored, change, reason):
    log = sh(f"{change}; recognise-adapted {SYSTEM} feats ark,t:words ark:profiles").stderr
    assert "is not denoised" in log and reason in log
    assert load("profiles", read_profile)["v02"].denoising is None
    fails("prepare-feats --denoise exp/mono feats ark:x", "needs MFCCs")


def test_cepstral_means_of_other_speech_too_move_with_the_denoising():
    random = np.random.default_rng(0)
    own, other = random.normal(2, 3, (2, 50, 4))
    before, after = cmvn_statistics(own), cmvn_statistics(2 * own + 1)
    assert_allclose(shifted_cmvn(before, before, after), after)
    both = np.vstack([own, other])
    moved = 2 * (both - both.mean(axis=0)) + both.mean(axis=0) + own.mean(axis=0) + 1
    assert_allclose(shifted_cmvn(cmvn_statistics(both), before, after), cmvn_statistics(moved))
