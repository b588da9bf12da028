"""Alignment of a real reader through simulated channels, and the test of a doubtful transcript."""

import json
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy import signal

import speakadapt
from speakadapt.asr.lang.written import tokens_of
from speakadapt.asr.system.system import System, SystemFiles
from speakadapt.kaldi.datadir import DataDir, write_lines
from speakadapt.kaldi.pipeline import cmvn_statistics
from speakadapt.multipass.alignment.search import AlignmentOptions
from speakadapt.multipass.alignment.speaker import align_speaker
from speakadapt.multipass.alignment.utterance import Utterance
from speakadapt.multipass.settings import Settings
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
    raw = system.front_end.extractor.features(samples * 32768, RATE)
    features = system.pipeline(raw, cmvn_statistics(raw))
    utterance = Utterance(
        features, text := " ".join(words), tokens_of(system.lang.vocabulary, text)
    )
    learner, options = Settings("unadapted").learner(system), AlignmentOptions(is_plain=True)
    (aligned,) = align_speaker(system, learner, [utterance], options).utterances
    pieces = [own.piece for own in aligned.pieces]
    assert len(pieces) >= 5
    assert all(abs(p.frames.start / 100 - starts[p.words.start]) < 1 for p in pieces[1:])


def test_a_step_tells_a_long_right_transcript_from_one_that_lacks_a_sentence(reading):
    soundfile.write("a.wav", np.concatenate([samples for samples, *_ in reading]), RATE)
    texts = {"right": reading, "lacking": reading[:7] + reading[8:]}
    texts = {key: " ".join(w for _, words, _ in own for w in words) for key, own in texts.items()}
    write_lines("data/text", texts)
    write_lines("data/wav.scp", dict.fromkeys(texts, "a.wav"))
    write_lines("data/utt2spk", {key: key for key in texts})
    sh(f"'{STEPS}/align_adapted.sh' --nj 1 {OPTIONS} data {SYSTEM} ali")
    assert Path("ali/doubtful.txt").read_text() == "lacking\n"


@pytest.fixture
def system(reading):
    return speakadapt.System(
        LIBRISPEECH / "exp/tri3b",
        lang=LIBRISPEECH / "data/lang",
        mfcc_config=LIBRISPEECH / "conf/mfcc.conf",
    )


def test_replaced_words_get_the_lowest_scores(reading, system):
    random, pool = np.random.default_rng(0), [word for _, words, _ in reading for word in words]
    wrong = [random.random(len(words)) < 0.05 for _, words, _ in reading]
    texts = (
        " ".join(np.where(mask, random.choice(pool, len(words)), words))
        for mask, (_, words, _) in zip(wrong, reading, strict=True)
    )
    results = system.align(zip(((x, RATE) for x, *_ in reading), texts, strict=True), strict=True)
    scores = np.array([word.score for result in results for word in result.words])
    assert np.mean(scores[np.concatenate(wrong)] <= np.quantile(scores, 0.1)) >= 0.8


def test_a_clip_that_is_unlike_its_speakers_others_keeps_its_words(reading, system):
    """A simulated whisper: white noise, with the spectral envelope of the speech."""
    samples, words, starts = reading[3]
    spectra = signal.stft(samples, nperseg=128)[2]
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random(spectra.shape))
    whisper = np.diff(signal.istft(abs(spectra) * phases)[1]) / 10
    others = [((x, RATE), " ".join(own)) for x, own, _ in reading[4:9]]
    *_, result = system.align([*others, ((whisper, RATE), " ".join(words))])
    assert [word.label for word in result.words] == words
    assert np.median(abs(np.subtract([word.start for word in result.words], starts))) < 0.05


def test_speech_that_the_text_lacks_is_marked(reading, system):
    """Whether it could hide in a pause or in an unknown word."""
    (one, first, _), (two, _, _), (three, last, _) = reading[1:4]
    speech, middle = (np.r_[one, two, three], RATE), (len(one) + len(two) / 2) / RATE
    results = system.align([(speech, " ".join([*first, gap, *last])) for gap in ("", "zorb")])
    for result in results:
        assert [
            word.label for word in result.words if word.span and word.label != "zorb"
        ] == first + last
        assert any(doubt.start < middle < doubt.end for doubt in result.doubts)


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
