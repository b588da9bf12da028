"""Changing a recording's sample rate, with the filter that a model's maker used."""

import math

import numpy as np

from ...kaldi.arrays import Array


def resample(samples: Array, rate: int, wanted: int) -> Array:
    """With a long filter, since the top mel bin reaches the Nyquist frequency."""
    if rate == wanted or not len(samples):
        return samples
    from scipy import signal

    up, down = (value // math.gcd(rate, wanted) for value in (wanted, rate))
    taps = signal.firwin(128 * max(up, down) + 1, 1 / max(up, down), window=("kaiser", 8.0))
    return signal.resample_poly(samples, up, down, window=taps.astype(np.float32))


def resample_by_sinc(samples: Array, rate: int, wanted: int, cutoff: float, zeros: int) -> Array:
    """With the filter of Kaldi's LinearResample: a sinc of so many zeros in a Hann window."""
    if not len(samples):
        return samples
    from scipy import signal

    up, down = (value // math.gcd(rate, wanted) for value in (wanted, rate))
    half = int(zeros / (2 * cutoff) * rate * up)
    phases = 2 * cutoff * np.arange(-half, half + 1) / (rate * up)
    taps = np.sinc(phases) * np.cos(np.pi / 2 * phases / zeros) ** 2 * 2 * cutoff / (rate * up)
    if up == down:
        return signal.convolve(samples, taps, "same")
    return signal.resample_poly(samples, up, down, window=taps.astype(np.float32))


def resample_as_kaldi(samples: Array, rate: int, wanted: int) -> Array:
    """With the short filter of Kaldi's ResampleWaveform."""
    cutoff = 0.99 * min(rate, wanted) / 2
    return samples if rate == wanted else resample_by_sinc(samples, rate, wanted, cutoff, 6)


def resample_as_mfa(samples: Array, rate: int, wanted: int) -> Array:
    """With libsoxr at high quality, as librosa.load does for the Montreal Forced Aligner."""
    if rate == wanted or not len(samples):
        return samples
    import soxr

    return soxr.resample(np.ascontiguousarray(samples, np.float32), rate, wanted, "HQ")
