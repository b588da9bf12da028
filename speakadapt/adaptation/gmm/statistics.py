"""One speaker's sufficient statistics."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...kaldi.arrays import Array
from ...kaldi.errors import InputError
from .denoising import Denoising, is_active
from .fingerprint import Fingerprint
from .model import Model


class Normalisation(NamedTuple):
    """What a speaker's profile does to their features before the model sees them."""

    transform: Array | None = None  # (D, D + 1)
    denoising: Denoising | None = None

    def matches(self, other: "Normalisation") -> bool:
        """But for the rounding of Kaldi's text form."""
        if is_active(self.denoising) or is_active(other.denoising):
            mine, theirs = ((side.denoising or Denoising()).values() for side in (self, other))
            if not np.allclose(mine, theirs, rtol=1e-4):
                return False
        if self.transform is None or other.transform is None:
            return self.transform is other.transform
        return np.allclose(self.transform, other.transform, rtol=1e-4, atol=1e-5)

    def __str__(self) -> str:
        done = ["denoised"] * is_active(self.denoising)
        done += ["transformed"] * (self.transform is not None)
        return " and ".join(done) or "plain"


@dataclass(frozen=True, eq=False)
class Statistics:
    """Sums over frames, centred on the model's means, for the G Gaussians that were touched."""

    fingerprint: Fingerprint
    silence_phones: tuple[int, ...]
    gaussians: Array  # (G,), ascending
    counts: Array  # (G,): sum of gamma
    first: Array  # (G, D): sum of gamma * (frame - mean)
    second: Array | None  # (G, D): sum of gamma * (frame - mean) ** 2
    normalisation: Normalisation | None = None  # Of the frames. None if it was not recorded.

    @property
    def frames(self) -> float:
        return float(self.counts.sum(dtype=np.float64))

    def about(self, model: Model, shifts: Array) -> "Statistics":
        """The same frames, for a `model` whose means have moved by the (G, D) `shifts`."""
        first = self.first - self.counts[:, None] * shifts
        second = None if self.second is None else self.second - shifts * (self.first + first)
        return replace(self, fingerprint=model.fingerprint, first=first, second=second)

    def select(self, rows: Array) -> "Statistics":
        return replace(
            self,
            gaussians=self.gaussians[rows],
            counts=self.counts[rows],
            first=self.first[rows],
            second=None if self.second is None else self.second[rows],
        )

    def check_alike(self, other: "Statistics") -> None:
        if not self.fingerprint.matches(other.fingerprint):
            raise InputError(
                "the statistics were made with different models, so they cannot be added"
            )
        if (self.second is None) != (other.second is None):
            raise InputError("some statistics are second-order and some are not")
        mine, theirs = self.normalisation, other.normalisation
        if not (mine or Normalisation()).matches(theirs or Normalisation()):
            raise InputError(
                "the statistics were gathered under different transforms or denoising, so they "
                "cannot be added: give acc-stats the same --profiles for all"
            )

    def __add__(self, other: "Statistics") -> "Statistics":
        if not isinstance(other, Statistics):
            raise InputError(f"statistics cannot be added to {type(other).__name__}")
        self.check_alike(other)
        gaussians = np.flatnonzero(np.bincount(np.r_[self.gaussians, other.gaussians]))
        mine, theirs = (np.searchsorted(gaussians, s.gaussians) for s in (self, other))

        def add(left: Array, right: Array) -> Array:
            total = np.zeros((len(gaussians), *left.shape[1:]))
            total[mine] = left
            total[theirs] += right
            return total

        return Statistics(
            self.fingerprint,
            tuple(sorted({*self.silence_phones, *other.silence_phones})),
            gaussians,
            add(self.counts, other.counts),
            add(self.first, other.first),
            None if self.second is None or other.second is None else add(self.second, other.second),
            self.normalisation and other.normalisation,
        )


class Totals:
    """A running sum of second-order statistics, for more speakers than `+` is quick on."""

    def __init__(self, fingerprint: Fingerprint, silence_phones: tuple[int, ...]) -> None:
        self._names = (fingerprint, silence_phones)
        self._counts = np.zeros(fingerprint.num_gaussians)
        self._moments = np.zeros((2, fingerprint.num_gaussians, fingerprint.dim))

    def add(self, stats: Statistics) -> None:
        self._counts[stats.gaussians] += stats.counts
        self._moments[0, stats.gaussians] += stats.first
        self._moments[1, stats.gaussians] += stats.second

    def statistics(self) -> Statistics:
        gaussians = np.flatnonzero(self._counts)
        first, second = self._moments[:, gaussians].astype(np.float32)
        return Statistics(
            *self._names, gaussians, self._counts[gaussians].astype(np.float32), first, second
        )
