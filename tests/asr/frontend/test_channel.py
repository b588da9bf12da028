"""The removal of noise and reverberation, on bursts of sound through simulated channels."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from speakadapt.adaptation.gmm.denoising import Denoising
from speakadapt.asr.frontend.denoising import Suppressor
from speakadapt.asr.frontend.mfcc import Mfcc

RATE, PLAIN = 16000, {"use-energy": False, "dither": 0.0}
IS_LOUD = np.arange(12 * RATE) % RATE < 0.3 * RATE
MIDDLES, PAUSES = np.arange(12) * 100 + 14, np.arange(12) * 100 + 50  # Frames.


def bursts(noise=1.0, seconds=0.0):
    random = np.random.default_rng(0)
    samples = 3000 * IS_LOUD * random.normal(size=len(IS_LOUD))
    if seconds:
        tail = random.normal(size=int(seconds * RATE)) * np.logspace(0, -3, int(seconds * RATE))
        samples = signal.fftconvolve(samples, tail / (tail @ tail) ** 0.5)[: len(samples)]
    return samples + noise * random.normal(size=len(samples))


def decibels(options, samples, channel):
    """(T,): how much each frame's energy has changed."""
    mfcc = Mfcc({"dither": 0.0} | options)
    raw = mfcc(samples, RATE)
    change = (Suppressor(mfcc)(raw, channel) - raw)[:, -1 if mfcc["htk-compat"] else 0]
    scale = 1 if mfcc["use-energy"] else (23 * (1 + mfcc["htk-compat"])) ** 0.5
    return change / scale * 10 / np.log(10)


@pytest.mark.parametrize("energy", [False, True])
@pytest.mark.parametrize("htk", [False, True])
def test_pauses_fall_to_the_floor_and_loud_sound_stays(energy, htk):
    change = decibels({"use-energy": energy, "htk-compat": htk}, bursts(100), Denoising(0.1))
    assert_allclose(np.median(change[PAUSES]), -10, atol=2.5)
    assert_allclose(change[MIDDLES], 0, atol=0.1)


def test_noise_that_swells_is_followed():
    samples = bursts(np.logspace(1, 2.5, len(IS_LOUD)))
    steady, changing = (decibels(PLAIN, samples, Denoising(0.1, n))[PAUSES] for n in (2000, 200))
    assert steady[-3:].mean() > -1 and changing[-3:].mean() < -6


@pytest.mark.parametrize("seconds", [0.8, 1.3])
def test_the_reverberation_time_is_measured_and_the_tail_is_removed(seconds):
    mfcc, samples = Mfcc(PLAIN), bursts(1, seconds)
    times = Suppressor(mfcc).reverberation([mfcc(samples, RATE)], 1000)
    assert_allclose(times, seconds, rtol=0.3)
    dry, wet = (decibels(PLAIN, samples, c) for c in (Denoising(0.1), Denoising(0.1, 1000, times)))
    assert dry[PAUSES - 5].mean() > -1 and wet[PAUSES - 5].mean() < -7


def test_the_gain_of_a_recording_and_its_pitch_do_not_matter():
    mfcc, channel = Mfcc(PLAIN), Denoising(0.04, 200, (1.0, 0.8, 0.5))
    quiet, loud = (mfcc(gain * bursts(30, 0.7), RATE) for gain in (0.1, 3))
    pitch = np.ones((len(loud), 3), np.float32)
    cleaned = Suppressor(mfcc)(np.hstack([loud, pitch]), channel)
    assert_allclose(cleaned[:, :13] - loud, Suppressor(mfcc)(quiet, channel) - quiet, atol=0.05)
    assert (cleaned[:, 13:] == pitch).all()


@pytest.mark.parametrize("length", [0, 1, 2, 7, 17, 201])
def test_short_and_silent_recordings_stay_finite(length):
    mfcc = Mfcc(PLAIN)
    for samples in (np.zeros(4 * RATE), bursts()):
        raw = mfcc(samples, RATE)[:length]
        cleaned = Suppressor(mfcc)(raw, Denoising(0.01, 200, (4.0, 0.0, 1.0)))
        assert cleaned.shape == raw.shape and np.isfinite(cleaned).all()
        assert not length or np.isfinite(Suppressor(mfcc).reverberation([raw], 200)).all()
