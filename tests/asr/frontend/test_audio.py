import io
import random
import struct

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from speakadapt.asr.frontend.audio import Audio
from speakadapt.asr.frontend.mfcc import Mfcc
from speakadapt.asr.frontend.resampling import resample_as_kaldi
from speakadapt.kaldi.errors import InputError
from tests.fuzz import mutate
from tests.support import load, needs_kaldi, sh

PLAIN = Mfcc({"dither": 0.0})


@pytest.fixture
def sound():
    """A second of 16-bit noise whose loudness rises and falls."""
    noise = signal.lfilter([1], [1, -0.7], np.random.default_rng(0).standard_normal(16000))
    return (noise * 1500 * (1.1 + np.sin(np.arange(16000) / 900))).astype(np.int16)


def samples_of(data):
    found = Audio.decode(data, "x")
    return found.samples(found.choose_channel())


def encoded(samples, rate=16000, form="WAV", subtype="PCM_16"):
    file = io.BytesIO()
    soundfile.write(file, samples / 32768, rate, subtype, format=form)
    return file.getvalue()


@pytest.mark.parametrize(
    ("form", "subtype"),
    [
        ("WAV", "PCM_24"),
        ("WAV", "PCM_32"),
        ("WAV", "FLOAT"),
        ("WAVEX", "DOUBLE"),
        ("FLAC", "PCM_24"),
        ("NIST", "PCM_16"),
    ],
)
def test_every_width_gives_the_same_samples(sound, form, subtype):
    assert_allclose(samples_of(encoded(sound, 16000, form, subtype)), sound, atol=0.01)


@pytest.mark.parametrize("gains", [(1, 1), (1, -1), (0, 1), (0.01, 1), (1, 0)])
def test_stereo_gives_the_channel_that_has_the_speech(sound, gains):
    assert_array_equal(samples_of(encoded(np.outer(sound, gains))), sound)


@pytest.mark.parametrize("rate", [22050, 44100, 48000])
def test_other_rates_give_the_same_features(sound, rate):
    faster = signal.resample(sound.astype(float), rate)  # By Fourier's method, unlike ours.
    assert_allclose(PLAIN(faster, rate), PLAIN(sound, 16000), atol=0.5)


@pytest.mark.parametrize("size", [0, 0x7FFFF000, 0xFFFFFFFF])
def test_a_wav_file_from_a_pipe_does_not_know_its_length(sound, size):
    data = encoded(sound)
    assert_array_equal(samples_of(data[:40] + struct.pack("<I", size) + data[44:]), sound)


def test_broken_files_are_named(sound):
    causes = {
        b"": "empty",
        b"hello world": "expected WAV or FLAC",
        encoded(sound, form="FLAC")[:9000]: "truncated",
    }
    causes[encoded(sound * np.nan, subtype="FLOAT")] = "NaN"
    for data, cause in causes.items():
        with pytest.raises(InputError, match=f"^x: .*{cause}"):
            Audio.decode(data, "x")


def test_mutated_files_give_samples_or_an_input_error(sound):
    chance, outcomes = random.Random(0), set()
    for form in ("WAV", "FLAC") * 150:
        try:
            found = Audio.decode(mutate(encoded(sound[:800], form=form), chance), "x")
            outcomes.add(bool(np.isfinite(found.samples(0)).all()))
        except InputError:
            outcomes.add("error")
    assert outcomes == {True, "error"}


def test_a_long_recording_is_cut_in_its_pauses(sound):
    long = np.tile(np.r_[np.tile(sound, 6), sound[:8000] // 300], 30)
    audio = Audio.of_array(long, 16000, "x")
    parts = [audio.samples(0, span) for span in audio.pieces(0, range(len(long)))]
    assert_array_equal(np.concatenate(parts), long)
    assert all(10 <= len(part) / 16000 <= 40 for part in parts)
    assert all(abs(part[:800]).max() < 99 for part in parts[1:])


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("--lpc-order=12", "PLP"),
        ("--max-f0=300", "pitch"),
        ("--num-ceps=40", "--num-ceps=40"),
        ("--high-freq=9000", "--high-freq"),
        ("--window-type=nope", "--window-type"),
        ("--vtln-warp=0.9", "--vtln-warp"),
        ("--frame-shift=x", "number"),
        ("--num-mel-bins=200", "too many"),
    ],
)
def test_front_ends_that_cannot_be_made_are_named(scratch, line, cause):
    (scratch / "conf").write_text(line)
    with pytest.raises(InputError, match=f"^conf: .*{cause}"):
        Mfcc.load("conf")


def test_dither_is_the_same_every_time(sound):
    assert_array_equal(Mfcc()(sound, 16000), Mfcc()(sound, 16000))
    assert np.ptp(Mfcc()(np.zeros(4000), 16000)[:, 1]) > 0


@needs_kaldi
@pytest.mark.parametrize(
    "options",
    [
        "",
        "--use-energy=false --snip-edges=false --high-freq=7800",
        "--num-mel-bins=40 --num-ceps=40 --low-freq=40 --high-freq=-200 --window-type=hamming",
        "--htk-compat=true --raw-energy=false --energy-floor=1 --cepstral-lifter=0",
    ],
)
def test_segments_of_piped_recordings_equal_kaldis(scratch, sound, options):
    (scratch / "a.flac").write_bytes(encoded(sound, form="FLAC"))
    (scratch / "a.wav").write_bytes(encoded(sound))
    (scratch / "conf").write_text("\n".join(["--dither=0", *options.split()]))
    (scratch / "wav.scp").write_text("a cat a.flac |\n")
    (scratch / "segments").write_text("a-1 a 0.013 0.5\na-2 a 0.4 1.2\na-3 a 0.7 -1\n")
    sh(
        "speakadapt make-mfcc --mfcc-config=conf .; "
        "extract-segments 'scp:echo a a.wav |' segments ark:- | "
        "compute-mfcc-feats --config=conf ark:- ark:wanted"
    )
    found, wanted = load("feats.ark"), load("wanted")
    assert list(found) == list(wanted) == ["a-1", "a-2", "a-3"]
    assert_allclose(np.vstack([*found.values()]), np.vstack([*wanted.values()]), atol=3e-3)


@needs_kaldi
@pytest.mark.parametrize(
    ("rate", "options"),
    [
        (44100, "--allow-downsample=true"),
        (8000, "--allow-upsample=true --high-freq=3800"),
        (8000, "--sample-frequency=8000 --num-mel-bins=80"),
        (16000, "--min-duration=0.1 --debug-mel=false --output-format=kaldi --verbose=0"),
    ],
)
def test_resampling_and_rare_options_give_kaldis_features(scratch, sound, rate, options):
    (scratch / "a.wav").write_bytes(encoded(sound, rate))
    (scratch / "conf").write_text("\n".join(["--dither=0", *options.split()]))
    sh("compute-mfcc-feats --config=conf 'scp:echo a a.wav |' ark:wanted")
    assert_allclose(Mfcc.load("conf")(sound, rate), load("wanted")["a"], atol=0.02)


def test_kaldis_filter_is_a_short_windowed_sinc(sound):
    samples, cutoff = sound[:300].astype(float), 0.99 * 8000
    gaps = np.arange(109)[:, None] / 16000 - np.arange(300) / 44100
    window = (abs(gaps) < 3 / cutoff) * (1 + np.cos(np.pi * cutoff * gaps / 3)) / 2
    wanted = 2 * cutoff / 44100 * np.sinc(2 * cutoff * gaps) * window @ samples
    assert_allclose(resample_as_kaldi(samples, 44100, 16000), wanted, atol=0.01)
