"""Telling whether a file was made with a given model."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...kaldi.arrays import Array
from ...kaldi.errors import InputError
from ...kaldi.gmm import Gmms

NUM_VALUES = 8
_TOLERANCE = 2e-5


def _pattern(length: int, multiplier: int) -> Array:
    """Fixed pseudo-random numbers. Part of the file formats: never change them."""
    index = np.arange(1, length + 1, dtype=np.int64) % 65521
    return (index * index * multiplier % 65521) / 65521 - 0.5


class Fingerprint(NamedTuple):
    """A model's size and six projections of its parameters.

    Unlike a hash, projections survive the rounding of `gmm-copy --binary=false`.
    """

    dim: int
    num_gaussians: int
    sketch: tuple[float, ...]

    @classmethod
    def of(cls, gmms: Gmms) -> "Fingerprint":
        num_gaussians, dim = gmms.inv_vars.shape
        across = (1 + _pattern(dim, 7919)).astype(np.float32)
        down = np.stack([_pattern(num_gaussians, 40503), _pattern(num_gaussians, 25717)])
        sketch = []
        for values in (gmms.weights, gmms.means_invvars @ across, gmms.inv_vars @ across):
            column = values.astype(np.float64)
            sketch += (down @ column / (np.linalg.norm(column) or 1)).astype(np.float32).tolist()
        return cls(dim, num_gaussians, tuple(sketch))

    @classmethod
    def from_values(cls, values: Sequence[float] | Array) -> "Fingerprint":
        with np.errstate(invalid="ignore"):  # Widening a signalling NaN would warn.
            array = np.asarray(values, np.float64)
        if array.shape != (NUM_VALUES,) or not (abs(array) < 2**24).all() or array[:2].min() < 1:
            raise InputError("the model's fingerprint is corrupt")
        return cls(int(array[0]), int(array[1]), tuple(array[2:].tolist()))

    def values(self) -> Array:
        return np.array([self.dim, self.num_gaussians, *self.sketch], np.float32)

    def matches(self, other: "Fingerprint") -> bool:
        close = (abs(a - b) < _TOLERANCE for a, b in zip(self.sketch, other.sketch, strict=True))
        return self[:2] == other[:2] and all(close)

    def __str__(self) -> str:
        sketch = ",".join(f"{value:.4f}" for value in self.sketch[::2])
        return f"{self.num_gaussians}x{self.dim}:{sketch}"
