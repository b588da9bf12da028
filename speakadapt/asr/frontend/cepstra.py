"""The arithmetic of Kaldi's MFCCs, on blocks of frames. mfcc.py reads and checks the options."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...kaldi.arrays import Array

Option = Callable[[str], Any]  # From the name of an option of compute-mfcc-feats to its value.

_BLOCK = 256  # Frames. So many stay in the processor's cache.
_FLOOR = np.finfo(np.float32).eps  # Under every logarithm.


def _window(kind: str, size: int, blackman: float) -> Array:
    angles = np.linspace(0, 2 * np.pi, size)
    hanning = 0.5 - 0.5 * np.cos(angles)
    shapes = {
        "povey": hanning**0.85,
        "hamming": 0.54 - 0.46 * np.cos(angles),
        "hanning": hanning,
        "rectangular": np.ones(size),
        "sine": np.sin(angles / 2),
        "blackman": blackman - 0.5 * np.cos(angles) + (0.5 - blackman) * np.cos(2 * angles),
    }
    return shapes[kind].astype(np.float32)


def _mel_filters(option: Option, padded: int) -> Array:
    """(padded / 2, bins): triangles that are evenly spaced on the mel scale."""
    rate, high = option("sample-frequency"), option("high-freq")
    first, last = np.log1p(np.array([option("low-freq"), high + rate / 2 * (high <= 0)]) / 700)
    edges, step = np.linspace(first, last, option("num-mel-bins") + 2, retstep=True)
    points = np.log1p(np.arange(padded // 2) * rate / padded / 700)
    return np.maximum(1 - abs(points[:, None] - edges[1:-1]) / step, 0).astype(np.float32)


def dct_basis(bins: int, count: int) -> Array:
    """(bins, count): the first vectors of the orthonormal discrete cosine transform."""
    orders = np.arange(count)
    basis = np.cos(np.pi / bins * (np.arange(bins)[:, None] + 0.5) * orders)
    return basis * np.sqrt(np.where(orders, 2, 1) / bins)


def _cosines(option: Option) -> Array:
    """(bins, ceps): the orthonormal discrete cosine transform, and then the lifter."""
    bins, orders, lifter = option("num-mel-bins"), np.arange(option("num-ceps")), 1.0
    if width := option("cepstral-lifter"):
        lifter = 1 + width / 2 * np.sin(np.pi * orders / width)
    return (dct_basis(bins, len(orders)) * lifter).astype(np.float32)


class Cepstra:
    def __init__(self, option: Option) -> None:
        self._option, rate = option, option("sample-frequency")
        self._size, self._shift = (
            int(rate * option(name) / 1000) for name in ("frame-length", "frame-shift")
        )
        is_rounded = option("round-to-power-of-two")
        self._padded = 1 << (self._size - 1).bit_length() if is_rounded else self._size
        self._window = _window(option("window-type"), self._size, option("blackman-coeff"))
        self._filters, self._cosines = _mel_filters(option, self._padded), _cosines(option)
        self._filters_of_parts = self._padded * np.pad(self._filters, ((0, 1), (0, 0))).repeat(2, 0)

    @property
    def fills_every_bin(self) -> bool:
        return bool((self._filters.max(axis=0) > 1e-5).all())

    def _frames(self, samples: Array) -> Array:
        """(N,) -> a (T, size) view. Without --snip-edges, the samples are mirrored at each end."""
        size, shift = self._size, self._shift
        is_snipped = self._option("snip-edges")
        count = (len(samples) + (shift - size if is_snipped else shift // 2)) // shift
        if count <= 0:
            return np.zeros((0, size), np.float32)
        if not is_snipped:
            samples = np.pad(samples, size + shift, "symmetric")
            samples = samples[size + shift + shift // 2 - size // 2 :]
        return sliding_window_view(samples, size)[::shift][:count]

    def _energies(self, frames: Array) -> tuple[Array, Array]:
        """The (T, bins) mel spectrum, and the frames whose energy is the first coefficient."""
        option = self._option
        if option("remove-dc-offset"):
            frames = frames - frames.mean(axis=1, keepdims=True)
        windowed = np.zeros((len(frames), self._padded), np.float32)
        used, emphasis = windowed[:, : self._size], option("preemphasis-coefficient")
        used[:, 0] = -emphasis * frames[:, 0]
        np.multiply(frames[:, :-1], -emphasis, out=used[:, 1:])
        used += frames
        used *= self._window
        # NumPy loads in a fraction of SciPy's time, and with this norm it too stays in float32.
        parts = np.fft.rfft(windowed, norm="ortho").view(np.float32)  # Real and imaginary, in turn.
        energies = np.square(parts, out=parts) @ self._filters_of_parts
        return np.maximum(energies, _FLOOR), frames if option("raw-energy") else used

    def mel(self, samples: Array) -> Array:
        """(N,) float32 -> (T, bins), if they make at least one frame."""
        frames = self._frames(samples)
        blocks = (frames[start : start + _BLOCK] for start in range(0, len(frames), _BLOCK))
        return np.vstack([self._energies(block)[0] for block in blocks])

    def _of_block(self, frames: Array) -> Array:
        option, (energies, source) = self._option, self._energies(frames)
        cepstra = np.log(energies) @ self._cosines
        if option("use-energy"):
            floor = max(_FLOOR, option("energy-floor"))
            cepstra[:, 0] = np.log(np.maximum(np.einsum("tn,tn->t", source, source), floor))
        elif option("htk-compat"):
            cepstra[:, 0] *= 2**0.5
        return np.roll(cepstra, -1, axis=1) if option("htk-compat") else cepstra

    @cached_property
    def _energy_weights(self) -> Array:
        """(bins,): how much each band's power adds to the frame's energy."""
        angles = 2 * np.pi * self._filters.argmax(axis=0) / self._padded
        emphasis = self._option("preemphasis-coefficient") * self._option("raw-energy")
        return 1 / np.maximum(1 + emphasis**2 - 2 * emphasis * np.cos(angles), 1e-4)

    @cached_property
    def _inverse(self) -> Array:
        """(ceps, bins). The cosines are orthogonal."""
        return self._cosines.T / np.square(self._cosines, dtype=float).sum(axis=0)[:, None]

    def log_mel(self, cepstra: Array) -> Array:
        """(T, --num-ceps) -> (T, bins): the smooth spectrum that they encode, up to a constant."""
        is_htk, has_energy = self._option("htk-compat"), self._option("use-energy")
        cepstra = np.roll(cepstra, is_htk, axis=1).astype(float)
        shape = cepstra[:, 1:] @ self._inverse[1:]
        if has_energy:
            return shape + (cepstra[:, 0] - np.log(np.exp(shape) @ self._energy_weights))[:, None]
        return shape + cepstra[:, :1] * self._inverse[0] / 2 ** (is_htk / 2)

    def change(self, power: Array, log_gains: Array) -> Array:
        """(T, --num-ceps): what (T, bins) gains on that spectrum add to the cepstra."""
        change, is_htk = log_gains @ self._cosines, self._option("htk-compat")
        if self._option("use-energy"):
            weights = self._energy_weights
            change[:, 0] = np.log((power * np.exp(log_gains)) @ weights / (power @ weights))
        elif is_htk:
            change[:, 0] *= 2**0.5
        return np.roll(change, -is_htk, axis=1)

    def __call__(self, samples: Array) -> Array:
        """(N,) float32 -> (T, --num-ceps)"""
        frames = self._frames(samples)
        cepstra = np.empty((len(frames), self._cosines.shape[1]), np.float32)
        for start in range(0, len(frames), _BLOCK):
            cepstra[start : start + _BLOCK] = self._of_block(frames[start : start + _BLOCK])
        return cepstra
