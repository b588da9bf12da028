"""Simulated channels to tune on. None of them is one of the suite's.

Usage: python -m benchmarks.channels <data-folder with wav.scp> <mfcc.conf> <output-folder>

It writes <output-folder>/<channel>, a data folder with features, for each channel.
"""

import sys
import zlib
from collections.abc import Callable

import numpy as np
from scipy import signal

from speakadapt.asr.frontend.audio import Audio
from speakadapt.asr.frontend.mfcc import Mfcc
from speakadapt.kaldi.arrays import Array
from speakadapt.kaldi.datadir import DataDir, group, write_lines
from speakadapt.kaldi.matrix import encode_array
from speakadapt.kaldi.pipeline import cmvn_statistics
from speakadapt.kaldi.tables import write_table

Random = np.random.Generator
RATE = 16000


def _noisy(x: Array, random: Random, pole: float, decibels: float) -> Array:
    return _mixed(x, signal.lfilter([1], [1, -pole], random.standard_normal(len(x))), decibels)


def _reverberant(x: Array, random: Random, seconds: float, echo: float) -> Array:
    """The tail falls by 60 dB in `seconds`, and has `echo` times the direct sound's energy."""
    tail = random.standard_normal(int(seconds * RATE)) * np.logspace(0, -3, int(seconds * RATE))
    return signal.fftconvolve(x, np.r_[1, tail * (echo / (tail @ tail)) ** 0.5])[: len(x)]


def _mixed(x: Array, noise: Array, decibels: float) -> Array:
    return x + noise * x.std() / noise.std() * 10 ** (-decibels / 20)


def _babble(x: Array, random: Random) -> Array:
    """Eight copies of the speech, each backwards, at another speed and from another place."""
    steps = (np.arange(len(x)) * random.uniform(0.8, 1.25) for _ in range(8))
    voices = (np.interp(-(n + random.integers(len(x))) % len(x), range(len(x)), x) for n in steps)
    return np.sum(list(voices), axis=0)


def _hum(x: Array, random: Random) -> Array:
    angles = 2 * np.pi * 50 * np.arange(len(x)) / RATE
    return np.sum([np.sin(n * angles + random.uniform(0, 7)) / n for n in range(1, 40)], axis=0)


def _passing(x: Array, random: Random) -> Array:
    """Noise that swells and fades by 20 dB every few seconds, as traffic does."""
    angles = 2 * np.pi * np.arange(len(x)) / RATE / random.uniform(3, 6) + random.uniform(0, 7)
    noise = signal.lfilter([1], [1, -0.8], random.standard_normal(len(x)))
    return noise * 10 ** (np.sin(angles) / 2)


def _band(x: Array, low: float, high: float) -> Array:
    return signal.sosfilt(signal.butter(6, [low, high], "bandpass", fs=RATE, output="sos"), x)


CHANNELS: dict[str, Callable[[Array, Random], Array]] = {
    "hiss": lambda x, random: _noisy(x, random, 0.3, 13),
    "rumble": lambda x, random: _noisy(x, random, 0.9, 8),
    "hall": lambda x, random: _reverberant(x, random, 0.6, 1.5),
    "radio": lambda x, _: _band(np.tanh(x / (2 * x.std())) * 2 * x.std(), 450, 2900),
    "office": lambda x, random: _noisy(
        _band(_reverberant(x, random, 0.25, 1), 150, 5000), random, 0.7, 22
    ),
    "church": lambda x, random: _noisy(_reverberant(x, random, 1.5, 4), random, 0.8, 25),
    "babble": lambda x, random: _mixed(x, _babble(x, random), 10),
    "hum": lambda x, random: _mixed(x, _hum(x, random), 3),
    "telephone": lambda x, random: _band(_noisy(x, random, 0, 20), 320, 3300),
    "traffic": lambda x, random: _mixed(x, _passing(x, random), 7),
}


def main(folder: str, config: str, output: str) -> None:
    data, mfcc = DataDir.read(folder, audio=True), Mfcc.load(config)
    for name, channel in CHANNELS.items():
        out = f"{output}/{name}"
        write_lines(f"{out}/utt2spk", data.utt2spk)
        write_lines(f"{out}/text", data.text)
        with (
            write_table(f"ark,scp:{out}/feats.ark,{out}/feats.scp", encode_array) as write,
            write_table(f"ark,scp:{out}/cmvn.ark,{out}/cmvn.scp", encode_array) as write_cmvn,
        ):
            for speaker, keys in group(data.utt2spk).items():
                spoken = []
                for key in keys:
                    random = np.random.default_rng(zlib.crc32(speaker.encode()))
                    audio = Audio.read(data.recordings[key])
                    spoken.append(mfcc(channel(audio.samples(0), random).round(), audio.rate))
                    write(key, spoken[-1])
                write_cmvn(speaker, cmvn_statistics(np.vstack(spoken)))


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    main(*sys.argv[1:])
