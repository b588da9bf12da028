"""Recordings as they come: padded, noisy, clipped and badly named. The voices are synthetic."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import speakadapt
from speakadapt.adaptation.formats.profile import load_profile
from speakadapt.aligner.names import keys_of
from speakadapt.asr.frontend import recordings
from speakadapt.asr.frontend.audio import Audio
from speakadapt.asr.frontend.recordings import Cut
from speakadapt.asr.system.system import System, SystemFiles
from speakadapt.kaldi.datadir import write_lines
from tests.support import STEPS, contents, sh

pytestmark = pytest.mark.usefixtures("demo")

TRANSCRIBE = "speakadapt transcribe {} exp/mono exp/mono/graph {}"
FILES, ONCE = "data/wav/v02-*.wav", "--method=unadapted"


def speech(number=0):
    return soundfile.read(f"data/wav/v02-00{number}.wav")


def sounds(rate, seconds=6):
    random, time = np.random.default_rng(0), np.arange(seconds * rate) / rate
    white, beat = random.normal(size=len(time)), time % 0.25
    pitch = 220 * 2 ** (random.integers(0, 12, 4 * seconds)[(4 * time).astype(int)] / 12)
    return {
        "white": 0.2 * white,
        "rumble": 1e-4 * signal.lfilter([1], [1, -0.99], white),
        "gusts": 0.05 * white * (1.1 + np.sin(9 * time)),
        "hum": 0.1 * signal.sawtooth(2 * np.pi * 50 * time),
        "music": 0.1 * signal.sawtooth(2 * np.pi * pitch * beat) * np.exp(-8 * beat),
        "zeros": 0 * time,
    }


def timed(options, files):
    output = sh(TRANSCRIBE.format(f"--format=json {options}", files)).stdout
    return {entry["key"]: entry["words"] for entry in map(json.loads, output.splitlines())}


def column(words, name):
    return [word[name] for word in words]


def test_what_is_not_speech_gives_no_words_and_leaves_the_profile():
    rate = speech()[1]
    for name, samples in sounds(rate).items():
        soundfile.write(f"not-{name}.wav", samples, rate)
    sh(TRANSCRIBE.format("--profile=p", FILES))
    before, result = contents("p"), sh(TRANSCRIBE.format("--profile=p", "not-*.wav"))
    assert result.stdout.split() == sorted(f"not-{name}" for name in sounds(rate))
    assert result.stderr.count("holds no speech") == 6 and contents("p") == before


def test_speech_that_the_detector_misses_is_kept(monkeypatch):
    system, audio = System(SystemFiles("exp/mono")), Audio.of_file("data/wav/v02-000.wav")
    wanted = system.front_end.extractor.read(audio, Cut.DIGITAL_SILENCE).raws
    monkeypatch.setattr(recordings, "non_speech", lambda samples, _: np.ones(len(samples), bool))
    assert_array_equal(system.front_end.extractor.read(audio, Cut.NON_SPEECH).raws, wanted)


def test_without_avx2_the_model_alone_keeps_speech_and_cuts_noise(monkeypatch):
    monkeypatch.setattr(recordings, "detector_runs_here", lambda: False)
    monkeypatch.setattr(recordings, "non_speech", None)
    front_end, (samples, rate) = System(SystemFiles("exp/mono")).front_end, speech()
    for name, own in {
        "speech": samples,
        "hum": sounds(rate)["hum"],
        "white": sounds(rate)["white"],
    }.items():
        found = front_end.extractor.read(Audio.of_array(own, rate, name), Cut.NON_SPEECH)
        assert bool(found.raws) == (name == "speech")


def test_stretches_of_it_are_cut_out_and_words_keep_their_times():
    """In a training voice, so that the small model's words are right and can be compared."""
    (first, rate), (second, _) = (soundfile.read(f"data/wav/v00-00{n}.wav") for n in (0, 1))
    soundfile.write("plain.wav", np.r_[first, second], rate)
    for name, samples in sounds(rate).items():
        soundfile.write(f"with-{name}.wav", np.r_[samples, first, samples, second], rate)
    wanted, join = column(timed(ONCE, "plain.wav")["plain"], "start"), len(first) / rate
    wanted = np.array([start + 6 + 6 * (start > join) for start in wanted])
    for name in sounds(rate):
        (found,) = timed(ONCE, f"with-{name}.wav").values()
        starts = np.array(column(found, "start"))
        assert abs(wanted[:, None] - starts).min(axis=1).max() < 0.15, name
        assert starts.min() > 5.8 and not any(abs(starts - join - 9) < 2.8), name
        assert len(starts) <= len(wanted) + 2, name


@pytest.mark.parametrize("steps", [0, 1])
def test_padding_changes_no_word(steps):
    os.mkdir("padded")
    for number in range(8):
        samples, rate = speech(number)
        pad = np.random.default_rng(0).integers(-steps, steps + 1, rate // 4) / 32768
        soundfile.write(f"padded/v02-00{number}.wav", np.r_[pad, samples, pad], rate)
    wanted, found = timed(ONCE, FILES), timed(ONCE, "padded/*")
    for key, words in wanted.items():
        assert column(found[key], "word") == column(words, "word")
        assert_allclose(
            column(found[key], "start"), np.add(column(words, "start"), 0.25), atol=0.03
        )


def test_speech_in_noise_passes_and_clipping_is_named():
    samples, rate = speech()
    noise = np.random.default_rng(0).normal(0, samples.std() / 10**0.5, len(samples))
    soundfile.write("noisy.wav", 0.5 * (samples + noise), rate)
    soundfile.write("loud.wav", (10 * samples / abs(samples).max()).clip(-1, 1), rate)
    log = sh(TRANSCRIBE.format(ONCE, f"noisy.wav loud.wav {FILES}")).stderr
    assert "no speech" not in log and log.count("is clipped") == 1 and "loud.wav is clipped" in log


@pytest.mark.parametrize("options", ["", "--online true"])
def test_a_data_folder_of_recordings_learns_nothing_from_noise(options):
    rate, paths = speech()[1], sorted(Path("data/wav").glob("v02-*"))
    soundfile.write("noise.wav", sounds(rate)["gusts"], rate)
    clean = {path.stem: str(path) for path in paths}
    for name, files in {"clean": clean, "noisy": clean | {"v02-003n": "noise.wav"}}.items():
        write_lines(f"{name}/wav.scp", files)
        write_lines(f"{name}/utt2spk", dict.fromkeys(files, "v02"))
        log = sh(
            f"'{STEPS}/decode_adapted.sh' --use-kaldi false {options} "
            f"exp/mono/graph {name} exp/mono/{name}"
        ).stderr
    assert "1 of 9 utterances given no words (v02-003n)" in log
    for name in ("profiles.1", "hyp.ctm"):
        assert contents(f"exp/mono/noisy/{name}") == contents(f"exp/mono/clean/{name}")
    assert ["v02-003n"] in map(str.split, Path("exp/mono/noisy/hyp.txt").read_text().splitlines())


def test_an_update_that_would_ruin_the_profile_is_refused(caplog):
    """Features pass no detector of speech, so only the second guard stands in their way."""
    speaker = speakadapt.System("exp/mono", "exp/mono/graph").speaker()
    speaker.recognise(sorted(Path("data/wav").glob("v02-*")))
    speaker.save("before")
    speaker.recognise([np.random.default_rng(0).normal(0, 4, (6000, 13)).astype("f4")])
    speaker.save("after")
    assert contents("after") == contents("before") and "left as it was" in caplog.text


def test_two_runs_on_one_profile_take_turns():
    # A channel would be chosen by whichever run came first, and would change the cepstra.
    command = TRANSCRIBE.format("--denoise=false --profile={}", "{}").format
    first, second = (command("p", f"data/wav/v02-00{n}.wav") for n in ("[0-3]", "[4-7]"))
    sh(f"{first} & {second}; wait $!; {command('q', FILES)}")
    assert_allclose(load_profile("p").cmvn, load_profile("q").cmvn, rtol=1e-5)
    assert not any(path.stat().st_size for path in Path().glob(".*lock"))


def test_the_formats_and_the_api_give_the_same_words():
    found = timed("", FILES)
    rows = [
        line.split() for line in sh(TRANSCRIBE.format("--format=ctm", FILES)).stdout.splitlines()
    ]
    assert [(row[0], float(row[2]), row[4]) for row in rows] == [
        (key, word["start"], word["word"]) for key, words in found.items() for word in words
    ]
    speaker = speakadapt.System("exp/mono", "exp/mono/graph").speaker()
    own = speaker.transcribe(sorted(Path("data/wav").glob("v02-*")))
    assert [
        [
            {name: getattr(word, name) for name in ("word", "start", "duration", "confidence")}
            for word in words
        ]
        for words in own
    ] == list(found.values())


def test_keys_are_distinct_and_have_no_blanks():
    paths = ["a/01.wav", "b/01.wav", "take 1.wav", "c.wav", "c.flac", "d.wav", "d.wav"]
    assert keys_of(paths) == ["a-01", "b-01", "take_1", "c.wav", "c.flac", "d", "d-2"]
