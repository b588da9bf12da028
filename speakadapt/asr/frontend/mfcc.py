"""MFCCs as Kaldi's compute-mfcc-feats makes them, from its own config file."""

import zlib
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from ...kaldi.arrays import Array
from ...kaldi.errors import InputError
from ...kaldi.text import ProgramOptions, read_config, read_lines
from .cepstra import Cepstra
from .resampling import resample, resample_as_kaldi, resample_as_mfa

_DITHER_PERIOD = 524287  # Samples. It is prime, so no two frames have the same noise.

# Kaldi's options, with their defaults.
_OPTIONS: dict[str, Any] = {
    "sample-frequency": 16000.0,
    "frame-length": 25.0,
    "frame-shift": 10.0,
    "preemphasis-coefficient": 0.97,
    "remove-dc-offset": True,
    "window-type": "povey",
    "blackman-coeff": 0.42,
    "round-to-power-of-two": True,
    "snip-edges": True,
    "num-mel-bins": 23,
    "low-freq": 20.0,
    "high-freq": 0.0,
    "num-ceps": 13,
    "use-energy": True,
    "energy-floor": 0.0,
    "raw-energy": True,
    "cepstral-lifter": 22.0,
    "htk-compat": False,
    "dither": 1.0,
    "channel": -1,
    "subtract-mean": False,
    "vtln-warp": 1.0,
    "vtln-low": 100.0,
    "vtln-high": -500.0,
    "allow-downsample": False,
    "allow-upsample": False,
    "min-duration": 0.0,
    "vtln-map": "",
    # These do not change the features.
    "max-feature-vectors": -1,
    "debug-mel": False,
    "output-format": "kaldi",
    "write-utt2dur": "",
    "utt2spk": "",
    "verbose": 0,
    "print-args": True,
}
_OTHER_FRONT_ENDS = {
    "PLP": ("lpc-order", "compress-factor", "cepstral-scale"),
    "filterbank": ("use-log-fbank", "use-power"),
    "pitch": ("min-f0", "max-f0", "resample-frequency", "nccf-ballast", "add-pov-feature"),
}
_WINDOWS = ("povey", "hamming", "hanning", "rectangular", "sine", "blackman")
# A comment in conf/mfcc.conf, which keeps this fact when a model is written in Kaldi's form.
MFA_MARK = "# From the Montreal Forced Aligner, which resamples with libsoxr."


@cache
def _white_noise() -> Array:
    return np.random.default_rng(0).standard_normal(_DITHER_PERIOD, np.float32)


def _dither(length: int, seed: int) -> Array:
    """Part of one long loop of noise, since drawing each sample would cost as much as the FFT."""
    noise, first = _white_noise(), seed % _DITHER_PERIOD
    head = noise[first : first + length]
    return np.concatenate([head, np.resize(noise, length - len(head))])


@dataclass(frozen=True)
class Mfcc(ProgramOptions):
    defaults = _OPTIONS
    is_from_mfa: bool = False  # Whether the model is one of the Montreal Forced Aligner's.

    @classmethod
    def load(cls, path: str) -> "Mfcc":
        is_from_mfa = any(line == MFA_MARK.encode() for _, line in read_lines(path))
        return replace(cls.of_options(read_config(path), path), is_from_mfa=is_from_mfa)

    @staticmethod
    def why_unknown(name: str) -> str:
        for kind in (kind for kind, names in _OTHER_FRONT_ENDS.items() if name in names):
            return f"it is for {kind} features, and this file must hold MFCC options"
        return "not an option of compute-mfcc-feats that is supported"

    def __post_init__(self) -> None:
        rate, high = self["sample-frequency"], self["high-freq"]
        window, shift = (rate * self[name] / 1000 for name in ("frame-length", "frame-shift"))
        rules = {
            "sample-frequency": 1000 <= rate <= 768000,
            "frame-length": 16 <= window <= 1 << 16,
            "round-to-power-of-two": self["round-to-power-of-two"] or int(window) % 2 == 0,
            "frame-shift": 1 <= shift <= 1 << 16,
            "window-type": self["window-type"] in _WINDOWS,
            "preemphasis-coefficient": 0 <= self["preemphasis-coefficient"] <= 1,
            "high-freq": -rate / 2 < high <= rate / 2,
            "low-freq": 0 <= self["low-freq"] < (high if high > 0 else rate / 2 + high),
            "num-mel-bins": 3 <= self["num-mel-bins"] <= window,
            "num-ceps": 1 <= self["num-ceps"] <= self["num-mel-bins"],
            "dither": self["dither"] >= 0,
            "vtln-warp": self["vtln-warp"] == 1,
            "vtln-map": not self["vtln-map"],
        }
        for name in (name for name, holds in rules.items() if not holds):
            raise InputError(f"{self.name}: cannot make MFCCs with --{name}={self[name]}")
        if not self.cepstra.fills_every_bin:
            raise InputError(
                f"{self.name}: --num-mel-bins={self['num-mel-bins']} is too many: as in Kaldi, "
                "every bin must hold a point of the spectrum"
            )

    @cached_property
    def cepstra(self) -> Cepstra:
        return Cepstra(self.__getitem__)

    @property
    def rate(self) -> int:
        return int(self["sample-frequency"])

    @property
    def frame_shift(self) -> float:
        """In seconds. It is a whole number of samples."""
        return int(self.rate * self["frame-shift"] / 1000) / self.rate

    @property
    def lag(self) -> float:
        """In frames: by how much a frame's centre is later than the middle of its own shift."""
        return float(self["snip-edges"] * (self["frame-length"] / self["frame-shift"] - 1) / 2)

    def resampled(self, samples: Array, rate: int) -> Array:
        """At the model's rate, through the filter that its training speech may have passed."""
        if self.is_from_mfa:
            return resample_as_mfa(samples, rate, self.rate)
        is_allowed = self["allow-downsample" if rate > self.rate else "allow-upsample"]
        return (resample_as_kaldi if is_allowed else resample)(samples, rate, self.rate)

    def __call__(self, samples: Array, rate: int) -> Array:
        """(N,) -> (T, --num-ceps). The dither is seeded by the samples, so runs agree."""
        if len(samples) < self["min-duration"] * rate:
            samples = samples[:0]
        samples = np.ascontiguousarray(self.resampled(samples, rate), np.float32)
        if self["dither"]:
            samples = samples + self["dither"] * _dither(len(samples), zlib.crc32(samples.data))
        features = self.cepstra(samples)
        is_centred = self["subtract-mean"] and len(features)
        return features - features.mean(axis=0) if is_centred else features
