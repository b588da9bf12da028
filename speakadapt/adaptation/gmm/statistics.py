"""One speaker's sufficient statistics."""

from dataclasses import dataclass, replace

import numpy as np

from ...kaldi.errors import InputError
from ...kaldi.reader import Array
from .fingerprint import Fingerprint
from .model import Model


@dataclass(frozen=True, eq=False)
class Statistics:
    """Sums over frames, centred on the model's means, for the G Gaussians that were touched."""

    fingerprint: Fingerprint
    silence_phones: tuple[int, ...]
    gaussians: Array  # (G,), ascending
    counts: Array  # (G,): sum of gamma
    first: Array  # (G, D): sum of gamma * (frame - mean)
    second: Array | None  # (G, D): sum of gamma * (frame - mean) ** 2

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
            raise InputError("the statistics were made with different models")
        if (self.second is None) != (other.second is None):
            raise InputError("some statistics are second-order and some are not")

    def __add__(self, other: "Statistics") -> "Statistics":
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
