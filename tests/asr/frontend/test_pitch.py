import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose
from scipy import signal

from speakadapt.asr.frontend.pitch import Pitch
from tests.support import load, needs_kaldi, sh

RATE = 16000


def glide(seconds=2.0):
    """A voice that rises from 100 Hz, with a gap of noise, and its pitch on each sample."""
    time = np.arange(int(seconds * RATE)) / RATE
    pitch, noise = 100 * 2 ** (time / seconds), np.random.default_rng(0).normal(size=len(time))
    voice = signal.sawtooth(2 * np.pi * np.cumsum(pitch) / RATE) * (abs(time - 1) > 0.15)
    return np.round(4000 * voice + 100 * noise).astype(np.float32), pitch


def test_a_known_pitch_is_tracked_and_noise_is_unvoiced():
    samples, pitch = glide()
    features = Pitch({"add-raw-log-pitch": True})(samples, RATE)
    voiced, wanted = np.r_[5:80, 120:190], pitch[200::160]
    assert_allclose(np.exp(features[voiced, -1]), wanted[voiced], rtol=0.02)
    assert features[voiced, 0].max() < features[92:106, 0].min()


@pytest.mark.parametrize("size", [0, 1, 399, 400, 560, 1000])
def test_short_and_silent_recordings_give_finite_features(size):
    features = Pitch()(np.zeros(size, np.float32), RATE)
    assert features.shape[1] == 3 and len(features) <= size // 160 and np.isfinite(features).all()


@needs_kaldi
@pytest.mark.parametrize("options", ["", "--snip-edges=false --max-f0=800", "--frame-shift=5"])
@pytest.mark.parametrize("seconds", [2, 7])
def test_features_equal_kaldis(scratch, options, seconds):
    samples, processing = glide(seconds)[0], "--delta-pitch-noise-stddev=0 --add-raw-log-pitch=true"
    soundfile.write("a.wav", samples.astype(np.int16), RATE)
    sh(
        f"compute-kaldi-pitch-feats {options} 'scp:echo a a.wav |' ark:- | "
        f"process-kaldi-pitch-feats {processing} ark:- ark:wanted"
    )
    found = Pitch.of_options(f"{options} {processing}".split(), "conf")(samples, RATE)
    wanted = load("wanted")["a"]
    assert found.shape == wanted.shape and np.mean(abs(found - wanted) < 0.02) > 0.99
