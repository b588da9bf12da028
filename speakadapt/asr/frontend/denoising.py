"""Removing noise and late reverberation from MFCCs, by a gain on the mel spectrum that they encode.

docs/methods/auto.md gives the equations and their sources. Spectra are (T, B) powers in B bands.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...adaptation.gmm.denoising import LONGEST_DECAY, REGIONS, Denoising, is_active
from ...kaldi.arrays import Array
from .mfcc import Mfcc

# These define what a stored Denoising means, so a change to one needs a new format of profile.
_NOISE_QUANTILE, _NOISE_FACTOR = 0.15, 2.0
_LATE_FRAMES, _LATE_FACTOR = 6, 2.0  # Reverberation is late after so many frames.
_KAPPA = 0.2  # The share of a frame's power that is new to the reverberation.
_POWER_BLUR, _GAIN_BLUR = 1.0, 2.5  # The deviations, in frames, of two Gaussian windows.

_LAGS = (6, 12)  # The frames after which a decay is measured.
_NOISE_MEAN = 1.25  # As a multiple of its quantile.
_STEEPEST, _DEEPEST = 0.1, 1e-4  # The quantile of the decays that is taken, and their least.
_ABOVE_NOISE = 20.0  # A decay starts at this many times the power of the noise.


def _blurred(values: Array, deviation: float) -> Array:
    """As scipy.ndimage.gaussian_filter1d along time, whose import costs more than a short job."""
    reach = int(3 * deviation + 0.5)
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / deviation) ** 2)
    padded = values[np.arange(-reach, len(values) + reach).clip(0, len(values) - 1)]
    return sliding_window_view(padded, len(taps), axis=0) @ (taps / taps.sum())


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


class Suppressor:
    """Suppresses noise and reverberation in (T, C) raw features: MFCCs, and then any pitch."""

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
        regions = (np.array_split(np.vstack(found), REGIONS, axis=1) for found in ratios)
        for region in zip(*regions, strict=True):
            known = (ratio[~np.isnan(ratio)] for ratio in region)
            early, late = (np.quantile(ratio, _STEEPEST) if len(ratio) else 0 for ratio in known)
            decibels = 10 * np.log10(early / late) if early > late > _DEEPEST else np.inf
            seconds = 60 / decibels * (_LAGS[1] - _LAGS[0]) * self._mfcc.frame_shift
            times.append(round(min(float(seconds), LONGEST_DECAY), 2))
        return tuple(times)

    def __call__(self, raw: Array, denoising: Denoising | None) -> Array:
        if denoising is None or not (is_active(denoising) and len(raw)):
            return raw
        power = _blurred(self._power(raw), _POWER_BLUR)
        noise = _noise(power, denoising.noise_frames)
        unwanted = _NOISE_FACTOR * noise
        if any(denoising.reverberation):
            places = (np.arange(power.shape[1]) + 0.5) * REGIONS / power.shape[1] - 0.5
            times = np.interp(places, range(REGIONS), denoising.reverberation).clip(1e-3)
            decays = 10 ** (-6 * self._mfcc.frame_shift / times)
            unwanted += _LATE_FACTOR * _late_reverberation(np.maximum(power - noise, 0), decays)
        # Loudness is the cube root of power. A gain that flickers would disturb the deltas.
        loudness = _blurred(np.cbrt(np.maximum(1 - unwanted / power, denoising.floor)), _GAIN_BLUR)
        change = self._cepstra.change(power, 3 * np.log(loudness))
        denoised = np.array(raw, np.float32)
        denoised[:, : change.shape[1]] += change - self._mfcc["subtract-mean"] * change.mean(axis=0)
        return denoised
