"""Removing noise and late reverberation from MFCCs, by a gain on the mel spectrum that they encode.

docs/methods/auto.md gives the equations and their sources. Spectra are (T, B) powers in B bands.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..kaldi.errors import InputError
from ..kaldi.matrix import single
from ..kaldi.reader import Array
from .mfcc import Mfcc

# These define what a stored Channel means, so a change to one needs a new format of profile.
_NOISE_QUANTILE, _NOISE_FACTOR = 0.15, 2.0
_LATE_FRAMES, _LATE_FACTOR = 6, 2.0  # Reverberation is late after so many frames.
_KAPPA = 0.2  # The share of a frame's power that is new to the reverberation.
_POWER_BLUR, _GAIN_BLUR = 1.0, 2.5  # The deviations, in frames, of two Gaussian windows.

_REGIONS = 3  # Low, middle and high bands each have a reverberation time.
_LAGS = (6, 12)  # The frames after which a decay is measured.
_NOISE_MEAN = 1.25  # As a multiple of its quantile.
_STEEPEST, _DEEPEST = 0.1, 1e-4  # The quantile of the decays that is taken, and their least.
_ABOVE_NOISE, _LONGEST_DECAY = 20.0, 4.0  # A decay starts this far above noise. Seconds.


class Channel(NamedTuple):
    """What is removed from a speaker's recordings. The noise itself is each recording's own."""

    floor: float = 1.0  # The least gain on the power. With 1 nothing is removed.
    noise_frames: int = 1000  # The noise is taken to be steady for so long.
    reverberation: tuple[float, ...] = (0.0,) * _REGIONS  # Seconds to decay by 60 dB.

    @classmethod
    def from_values(cls, values: Array) -> "Channel":
        floor, frames, *times = (float(str(value)) for value in single(values).ravel())
        is_sound = 0 < floor <= 1 and 8 <= frames <= 1e6 and len(times) == _REGIONS
        if not (is_sound and all(0 <= time <= _LONGEST_DECAY for time in times)):
            raise InputError("corrupt: the channel is not one that can be removed")
        return cls(floor, int(frames), tuple(times))

    def values(self) -> Array:
        return np.array([self.floor, self.noise_frames, *self.reverberation], np.float32)


def cleans(channel: Channel | None) -> bool:
    return channel is not None and channel.floor < 1


def with_channel(note: str, channel: Channel | None) -> str:
    """A line of a log, and what was removed."""
    if channel is None or not cleans(channel):
        return note
    noise = "steady" if channel.noise_frames == Channel().noise_frames else "changing"
    most = -10 * np.log10(channel.floor)
    times = ", ".join(f"{time:.1f}" for time in channel.reverberation)
    room = f" and of reverberation ({times} s, from low to high)" * any(channel.reverberation)
    return f"{note}; denoised by up to {most:.0f} dB of {noise} noise{room}"


def _blurred(values: Array, deviation: float) -> Array:
    from scipy.ndimage import gaussian_filter1d

    return gaussian_filter1d(values, deviation, axis=0, mode="nearest", truncate=3)


def _noise(power: Array, frames: int) -> Array:
    """A low quantile of each band, in windows of so many frames that overlap by three quarters."""
    frames = min(frames, len(power))
    count = 1 - (frames - len(power)) * 4 // frames
    starts, rank = np.linspace(0, len(power) - frames, count), int(_NOISE_QUANTILE * frames)
    levels = [np.partition(power[s : s + frames], rank, axis=0)[rank] for s in starts.astype(int)]
    if count == 1:
        return np.broadcast_to(levels[0], power.shape)
    times = np.arange(len(power)) - frames / 2
    return np.exp([np.interp(times, starts, band) for band in np.log(levels).T]).T


def _late_reverberation(speech: Array, decays: Array) -> Array:
    """Habets's recursion, unrolled. Each band's power falls by its factor in `decays` a frame."""
    lags = np.arange(24)[::-1]
    taps = _KAPPA * decays[:, None] ** _LATE_FRAMES * (decays[:, None] * (1 - _KAPPA)) ** lags
    earlier = np.pad(speech, ((_LATE_FRAMES + len(lags) - 1, 0), (0, 0)))[:-_LATE_FRAMES]
    return np.einsum("tbk,bk->tb", sliding_window_view(earlier, len(lags), axis=0), taps)


class Cleaner:
    """For (T, C) raw features: the MFCCs of these options, and then any pitch features."""

    def __init__(self, mfcc: Mfcc) -> None:
        self._mfcc, self._cepstra = mfcc, mfcc.cepstra

    def _power(self, raw: Array) -> Array:
        return np.exp(self._cepstra.log_mel(raw[:, : self._mfcc["num-ceps"]]))

    def reverberation(self, raws: Sequence[Array], noise_frames: int) -> tuple[float, ...]:
        """No sound dies away faster than its room, so the steepest decays are the room's."""
        ratios: list[list[Array]] = [[] for _ in _LAGS]
        for raw in raws:
            power = _blurred(self._power(raw), _POWER_BLUR)
            noise = _noise(power, noise_frames)
            starts = np.where(power > _ABOVE_NOISE * noise, power, np.nan)
            for found, lag in zip(ratios, _LAGS, strict=True):
                found.append((power - _NOISE_MEAN * noise)[lag:] / starts[:-lag])
        times = []
        regions = (np.array_split(np.vstack(found), _REGIONS, axis=1) for found in ratios)
        for region in zip(*regions, strict=True):
            known = (own[~np.isnan(own)] for own in region)
            early, late = (np.quantile(own, _STEEPEST) if len(own) else 0 for own in known)
            decibels = 10 * np.log10(early / late) if early > late > _DEEPEST else np.inf
            seconds = 60 / decibels * (_LAGS[1] - _LAGS[0]) * self._mfcc.frame_shift
            times.append(round(min(float(seconds), _LONGEST_DECAY), 2))
        return tuple(times)

    def __call__(self, raw: Array, channel: Channel | None) -> Array:
        if channel is None or not (cleans(channel) and len(raw)):
            return raw
        power = _blurred(self._power(raw), _POWER_BLUR)
        noise = _noise(power, channel.noise_frames)
        unwanted = _NOISE_FACTOR * noise
        if any(channel.reverberation):
            places = (np.arange(power.shape[1]) + 0.5) * _REGIONS / power.shape[1] - 0.5
            times = np.interp(places, range(_REGIONS), channel.reverberation).clip(1e-3)
            decays = 10 ** (-6 * self._mfcc.frame_shift / times)
            unwanted += _LATE_FACTOR * _late_reverberation(np.maximum(power - noise, 0), decays)
        # Loudness is the cube root of power. A gain that flickers would disturb the deltas.
        loudness = _blurred(np.cbrt(np.maximum(1 - unwanted / power, channel.floor)), _GAIN_BLUR)
        change = self._cepstra.change(power, 3 * np.log(loudness))
        cleaned = np.array(raw, np.float32)
        cleaned[:, : change.shape[1]] += change - self._mfcc["subtract-mean"] * change.mean(axis=0)
        return cleaned
