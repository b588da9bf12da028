"""Kaldi's pitch features, as compute-kaldi-pitch-feats | process-kaldi-pitch-feats makes them.

The method is that of Ghahremani et al., "A pitch extraction algorithm tuned for automatic speech
recognition" (ICASSP 2014): a Viterbi search over the normalised cross-correlation function (NCCF).
"""

import math
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...kaldi.arrays import Array
from ...kaldi.errors import InputError
from ...kaldi.matrix import single
from ...kaldi.pipeline import add_deltas
from ...kaldi.text import ProgramOptions
from ...native.pitch import best_states
from .resampling import resample_by_sinc

# The options of the two programs, with their defaults.
_TRACKING: dict[str, Any] = {
    "sample-frequency": 16000.0,
    "frame-length": 25.0,
    "frame-shift": 10.0,
    "snip-edges": True,
    "min-f0": 50.0,
    "max-f0": 400.0,
    "soft-min-f0": 10.0,
    "penalty-factor": 0.1,
    "lowpass-cutoff": 1000.0,
    "resample-frequency": 4000.0,
    "delta-pitch": 0.005,
    "nccf-ballast": 7000.0,
    "lowpass-filter-width": 1,
    "upsample-filter-width": 5,
}
_PROCESSING: dict[str, Any] = {
    "pitch-scale": 2.0,
    "pov-scale": 2.0,
    "pov-offset": 0.0,
    "delta-pitch-scale": 10.0,
    "delta-pitch-noise-stddev": 0.005,
    "normalization-left-context": 75,
    "normalization-right-context": 75,
    "delta-window": 2,
    "add-pov-feature": True,
    "add-normalized-log-pitch": True,
    "add-delta-pitch": True,
    "add-raw-log-pitch": False,
}
_DEFAULTS = _TRACKING | _PROCESSING
_COLUMNS = [name for name in _PROCESSING if name.startswith("add-")]
_BLOCK = 1000  # Frames that are correlated at once.


def _probability_of_voicing(nccf: Array) -> Array:
    """The paper's fit to the log-odds of voicing on the Keele database."""
    n = np.minimum(abs(nccf), 1)
    odds = 4.8 * n - 5.2 + 5.4 * np.exp(7.5 * (n - 1)) - 2 * np.exp(-10 * n)
    return 1 / (1 + np.exp(-odds - 4.2 * np.exp(20 * (n - 1))))


@dataclass(frozen=True)
class Pitch(ProgramOptions):
    defaults = _DEFAULTS

    def configs(self) -> dict[str, str]:
        """The text of each program's config file."""
        return {
            "pitch.conf": self.config(_TRACKING),
            "pitch_process.conf": self.config(_PROCESSING),
        }

    def __post_init__(self) -> None:
        rate, width = self["resample-frequency"], self["upsample-filter-width"]
        rules = {name: self[name] >= 0 for name in _DEFAULTS if name != "pov-offset"} | {
            "resample-frequency": 1000 <= rate <= 48000,
            "frame-length": 2 <= rate * self["frame-length"] / 1000 <= 1 << 13,
            "frame-shift": 1 <= rate * self["frame-shift"] / 1000 <= 1 << 13,
            "min-f0": 10 <= self["min-f0"] < self["max-f0"],
            "upsample-filter-width": 0 < width * self["max-f0"] <= 2 * rate,
            "lowpass-cutoff": 100 <= self["lowpass-cutoff"] <= rate / 2,
            "lowpass-filter-width": 1 <= self["lowpass-filter-width"] <= 100,
            "delta-pitch": self["delta-pitch"] >= 5e-4,
            "delta-window": 1 <= self["delta-window"] <= 100,
            "add-pov-feature": self.dim > 0,
        }
        for name in (name for name, holds in rules.items() if not holds):
            raise InputError(f"{self.name}: cannot make pitch features with --{name}={self[name]}")

    @property
    def dim(self) -> int:
        return sum(self[name] for name in _COLUMNS)

    def __call__(self, samples: Array, rate: int) -> Array:
        """(N,) -> (T, dim). The noise on the deltas is seeded by the samples, so runs agree."""
        nccf, pitch = self.track(samples, rate)
        if not len(pitch):
            return np.zeros((0, self.dim), np.float32)
        log_pitch = np.log(pitch)
        voicing = _probability_of_voicing(nccf)
        frames = np.arange(len(pitch))
        first = np.maximum(frames - self["normalization-left-context"], 0)
        last = np.minimum(frames + self["normalization-right-context"] + 1, len(frames))
        sums, weights = (np.r_[0, np.cumsum(values)] for values in (voicing * log_pitch, voicing))
        local_mean = (sums[last] - sums[first]) / (weights[last] - weights[first])
        deltas = add_deltas(log_pitch[:, None], 1, self["delta-window"])[:, 1]
        random = np.random.default_rng(zlib.crc32(np.ascontiguousarray(samples).data))
        deltas += random.normal(0, self["delta-pitch-noise-stddev"], len(deltas))
        columns = (
            self["pov-scale"] * ((1.0001 - nccf.clip(-1, 1)) ** 0.15 - 1) + self["pov-offset"],
            self["pitch-scale"] * (log_pitch - local_mean),
            self["delta-pitch-scale"] * deltas,
            log_pitch,
        )
        return single(np.column_stack(columns)[:, [self[name] for name in _COLUMNS]])

    def track(self, samples: Array, rate: int) -> tuple[Array, Array]:
        """(T,) each: the NCCF at the chosen lag, and the pitch in Hz."""
        low_rate, width = int(self["resample-frequency"]), self["upsample-filter-width"]
        size, shift = (
            int(low_rate * self[name] / 1000) for name in ("frame-length", "frame-shift")
        )
        lowpass = self["lowpass-cutoff"], self["lowpass-filter-width"]
        signal = resample_by_sinc(samples.astype(np.float64), rate, low_rate, *lowpass)
        if len(signal) < size:
            return np.zeros(0), np.zeros(0)
        # The NCCF is measured at whole lags, and interpolated to lags in a geometric series.
        shortest, longest = low_rate / self["max-f0"], low_rate / self["min-f0"]
        whole = np.arange(math.ceil(shortest - width / 2), math.floor(longest + width / 2) + 1)
        step = math.log1p(self["delta-pitch"])
        lags = shortest * np.exp(step * np.arange(int(math.log(longest / shortest) / step) + 1))
        gaps = lags - whole[:, None]
        weights = np.sinc(gaps) * np.cos(np.pi / 2 * (gaps / width).clip(-1, 1)) ** 2

        span = size + whole[-1]
        if self["snip-edges"]:
            starts = shift * np.arange((len(signal) - size) // shift + 1)
        else:
            starts = shift * np.arange(int(len(signal) / shift + 0.5)) + shift // 2 - span // 2
        windows = sliding_window_view(np.pad(signal, span + shift), span)
        ballast = (signal.var() * size) ** 2 * self["nccf-ballast"]  # It damps quiet frames.
        plain_nccf = np.empty((len(starts), len(whole)), np.float32)

        def costs(first: int) -> Array:
            frames = windows[starts[first : first + _BLOCK] + span + shift]
            frames -= frames[:, :size].mean(axis=1, keepdims=True)
            shifted = sliding_window_view(frames, size, axis=1)[:, whole[0] :]
            products = np.einsum("tn,tln->tl", frames[:, :size], shifted)
            energies = np.einsum("tln,tln->tl", shifted, shifted)
            energies *= (frames[:, :size] ** 2).sum(axis=1, keepdims=True)
            plain_nccf[first : first + _BLOCK] = products / np.sqrt(energies + 1e-300)
            nccf = products / np.sqrt(energies + ballast + 1e-300) @ weights
            return 1 - nccf * (1 - self["soft-min-f0"] * lags / low_rate)

        blocks = map(costs, range(0, len(starts), _BLOCK))
        path = best_states(blocks, len(lags), self["penalty-factor"] * step**2)
        return np.einsum("tl,lt->t", plain_nccf, weights[:, path]), low_rate / lags[path]
