"""Alignment of a real reader through simulated channels, and the test of a doubtful transcript."""

import json
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy import signal

from speakadapt.experiment.system import System, SystemFiles
from speakadapt.formats.adapted import AdaptedModel
from speakadapt.frontend.pipeline import cmvn_statistics
from speakadapt.kaldi.datadir import DataDir, write_lines
from speakadapt.recognise.anchors import divide
from speakadapt.recognise.rough import AlignedWord, loud_pauses
from speakadapt.search.fit import Fit, Typical, margins_agree
from speakadapt.search.written import tokens_of
from tests.support import DATA, STEPS, sh

LIBRISPEECH = DATA / "librispeech"
SYSTEM = f"'{LIBRISPEECH}/data/lang' '{LIBRISPEECH}/exp/tri3b'"
OPTIONS = f"--mfcc-config='{LIBRISPEECH}/conf/mfcc.conf'"
RATE = 16000


@pytest.fixture
def reading(scratch):
    """Each sentence's samples, and its words with their reference start times."""
    if not (LIBRISPEECH / "audio").is_dir():
        pytest.skip("needs the LibriSpeech experiment: set SPEAKADAPT_DATA")
    text, starts = DataDir.read(f"{LIBRISPEECH}/data/dev").text, {}
    for line in (LIBRISPEECH / "data/dev/reference.ctm").read_text().splitlines():
        starts.setdefault(line.split()[0], []).append(float(line.split()[2]))
    paths = sorted((LIBRISPEECH / "audio").iterdir())
    return [(soundfile.read(p)[0], text[p.stem].split(), starts[p.stem]) for p in paths]


def with_noise(samples, decibels):
    noise = signal.lfilter([1], [1, -0.9], np.random.default_rng(0).normal(size=len(samples)))
    return samples + noise * samples.std() / noise.std() * 10 ** (-decibels / 20)


def in_a_hall(samples):
    tail = np.random.default_rng(1).normal(size=RATE) * np.logspace(0, -3, RATE)
    response = np.r_[1, tail * (8 / (tail @ tail)) ** 0.5]
    return with_noise(signal.fftconvolve(samples, response)[: len(samples)], 20)


def as_one_recording(sentences, channel):
    """The samples at half of full scale, the words, and their reference start times."""
    samples = channel(np.concatenate([samples for samples, *_ in sentences]))
    offsets = np.cumsum([0, *(len(own) / RATE for own, *_ in sentences[:-1])])
    starts = [at + start for at, (*_, own) in zip(offsets, sentences, strict=True) for start in own]
    words = [word for _, own, _ in sentences for word in own]
    return samples / abs(samples).max() / 2, words, starts


def test_noise_makes_no_spoken_word_count_as_unspoken(reading):
    samples, words, starts = as_one_recording(reading[6:10], lambda x: with_noise(x, 12))
    Path("corpus").mkdir()
    soundfile.write("corpus/a.wav", samples, RATE)
    Path("corpus/a.txt").write_text(" ".join(words))
    sh(f"speakadapt align --format=json {OPTIONS} corpus {SYSTEM} out")
    found = json.loads(Path("out/a.json").read_text())["speakers"]["corpus"]["words"]
    assert [word for *_, word in found] == words
    assert np.mean(abs(np.subtract([start for start, *_ in found], starts)) < 0.5) > 0.9


def test_a_long_recording_is_divided_in_a_hall(reading):
    system = System(SystemFiles(f"{LIBRISPEECH}/exp/tri3b", lang=f"{LIBRISPEECH}/data/lang"))
    samples, words, starts = as_one_recording(reading[:16], in_a_hall)
    raw = system.front_end.features(samples * 32768, RATE)
    features = system.pipeline(raw, cmvn_statistics(raw))
    tokens = tokens_of(system.aligner.vocabulary, " ".join(words))
    pieces = divide(system, AdaptedModel.of(system, None), features, tokens)
    assert len(pieces) >= 5
    assert all(abs(p.frames.start / 100 - starts[p.tokens.start]) < 1 for p in pieces[1:])


def test_a_step_tells_a_long_right_transcript_from_one_that_lacks_a_sentence(reading):
    soundfile.write("a.wav", np.concatenate([samples for samples, *_ in reading]), RATE)
    texts = {"right": reading, "lacking": reading[:7] + reading[8:]}
    texts = {key: " ".join(w for _, words, _ in own for w in words) for key, own in texts.items()}
    write_lines("data/text", texts)
    write_lines("data/wav.scp", dict.fromkeys(texts, "a.wav"))
    write_lines("data/utt2spk", {key: key for key in texts})
    sh(f"'{STEPS}/align_adapted.sh' --nj 1 {OPTIONS} data {SYSTEM} ali")
    assert Path("ali/doubtful.txt").read_text() == "lacking\n"


def fits(*margins):
    return [Fit(1.0, 0.0, 300, margin=margin) for margin in margins]


def test_a_few_wrong_transcripts_do_not_discredit_a_speaker_in_a_hard_room():
    assert margins_agree(fits(-0.3, -0.1, 0.1, *np.linspace(0.3, 0.8, 15)))
    assert margins_agree(fits(0.1, 1.5, 2.0))
    assert not margins_agree(fits(*np.random.default_rng(0).normal(0.3, 0.6, 100)))
    assert not margins_agree(fits(*[0.0] * 12, *[8.0] * 6))


def test_an_unknown_word_of_several_seconds_is_doubtful():
    typical = Typical(gain=8.0, margin=None)
    assert not typical.doubts(Fit(8.0, 2.0, 500, longest_unknown=120))
    assert typical.doubts(Fit(8.0, 2.0, 500, longest_unknown=500))


def test_a_speaker_with_much_speech_is_adapted_on_a_sample_and_judged_on_all(reading):
    """Four copies of a speaker's sentences, of which the last has two transcripts exchanged."""
    data = DataDir.read(f"{LIBRISPEECH}/data/dev")
    keys = [key for key in data.text if key.startswith("0672")]
    copies = {f"{number}-{key}": key for number in range(4) for key in keys}
    text = {name: data.text[key] for name, key in copies.items()}
    first, second = f"3-{keys[1]}", f"3-{keys[2]}"
    write_lines("data/text", text | {first: text[second], second: text[first]})
    write_lines("data/feats.scp", {n: f"{LIBRISPEECH}/{data.feats[k]}" for n, k in copies.items()})
    write_lines("data/utt2spk", dict.fromkeys(copies, "reader"))
    log = sh(f"'{STEPS}/align_adapted.sh' --nj 1 data {SYSTEM} ali").stderr
    assert "aligned 92 of 92" in log
    assert Path("ali/doubtful.txt").read_text().split() == [first, second]


def test_a_pause_as_loud_as_speech_is_found():
    energies = np.repeat([0, 10, 1, 12, 1, 9, 12, 0], [50, 100, 20, 80, 20, 100, 20, 50])
    words = [AlignedWord(0, slice(50, 150), []), AlignedWord(1, slice(270, 370), [])]
    assert loud_pauses(words, energies) == [slice(170, 250)]
