"""The training speakers' offsets, Y (M, D, S), in the two forms that dictionaries hold them."""

from collections.abc import Iterator, Mapping

import numpy as np

from ...kaldi.arrays import Array
from ...kaldi.errors import InputError
from ...native.library import LANES
from ...native.products import Entries, sum_outer_products, sum_pairs
from ...solvers.linear import weighted_grams
from ..gmm.model import Model

NO_CLASS = 255
MAP_STEP = np.float32(1 / 32)  # The unit of the stored MAP offsets, in standard deviations.
_BLOCK_BYTES = 1 << 21


def ranges(size: int, step: int) -> Iterator[slice]:
    return (slice(start, start + step) for start in range(0, size, step))


class DenseRows:
    """Y at G Gaussians, read a block at a time."""

    def __init__(self, offsets: Array, gaussians: Array) -> None:
        self._offsets, self._gaussians = offsets, gaussians
        self._shape = (len(gaussians), *offsets.shape[1:])

    def _block(self, rows: slice) -> Array:
        return self._offsets[self._gaussians[rows]]

    def blocks(self, least: int = 1) -> Iterator[tuple[slice, Array]]:
        """Copies that fit a cache, each with its rows."""
        step = max(least, _BLOCK_BYTES // (4 * self._shape[1] * self._shape[2]))
        return ((rows, self._block(rows)) for rows in ranges(self._shape[0], step))

    def mix(self, x: Array) -> Array:
        """(S,) -> (G, D): Y x."""
        out = np.empty(self._shape[:2], np.float32)
        for rows, block in self.blocks():
            out[rows] = (block.reshape(-1, len(x)) @ x.astype(np.float32)).reshape(block.shape[:2])
        return out

    def correlate(self, pulls: Array) -> Array:
        """(G, D) -> (S,): Y' pulls."""
        terms = (pulls[rows].ravel() @ b.reshape(-1, b.shape[2]) for rows, b in self.blocks())
        return sum(terms, np.zeros(self._shape[2]))

    def gram(self, weights: Array) -> Array:
        """(G, D) or (G, 1) -> (S, S): Y' diag(weights) Y."""
        size, roots = self._shape[2], np.sqrt(weights)
        gram = np.zeros((size, size))
        for rows, block in self.blocks():
            block *= roots[rows, :, None]
            gram += block.reshape(-1, size).T @ block.reshape(-1, size)
        return gram


class FactoredRows(DenseRows):
    """A speaker is an affine map for each class, plus offsets of their own at a few Gaussians."""

    def __init__(
        self, model: Model, classes: Array, affines: Array, map_offsets: Entries, gaussians: Array
    ) -> None:
        self._map_offsets, self._gaussians = map_offsets, np.ascontiguousarray(gaussians, np.int64)
        self._shape = (len(gaussians), *affines.shape[2:])
        self._scales = np.sqrt(model.gmms.inv_vars[gaussians])
        self._inputs = np.column_stack([model.means_at(gaussians), np.ones(len(gaussians), "f4")])
        self._classes, self._affines = classes[gaussians], affines[:NO_CLASS]

    def _by_class(self, rows: slice = slice(None)) -> Iterator[tuple[Array, Array]]:
        """Each class's places among the rows, and its (D + 1, D, S) maps."""
        for number, affine in enumerate(self._affines):
            if len(places := np.flatnonzero(self._classes[rows] == number)):
                yield places, affine

    def _entries(self, gaussians: Array) -> tuple[Array, Array, Array]:
        """The place among `gaussians`, the speaker and the (D,) offsets of each entry there."""
        starts, ends = self._map_offsets.starts[gaussians], self._map_offsets.starts[gaussians + 1]
        places = np.repeat(np.arange(len(starts)), ends - starts)
        entries = (ends - np.cumsum(ends - starts))[places] + np.arange(len(places))
        values = self._map_offsets.values.take(entries, axis=0) * MAP_STEP
        return places, self._map_offsets.speakers[entries].astype(np.int64), values

    def _block(self, rows: slice) -> Array:
        inputs, shape = self._inputs[rows], self._shape[1:]
        block = np.zeros((len(inputs), *shape), np.float32)
        for places, affine in self._by_class(rows):
            block[places] = (inputs[places] @ affine.reshape(len(affine), -1)).reshape(-1, *shape)
        block *= self._scales[rows, :, None]
        places, speakers, values = self._entries(self._gaussians[rows])
        block[places, :, speakers] += values
        return block

    def mix(self, x: Array) -> Array:
        x, (count, dim, _) = x.astype(np.float32), self._shape
        out = np.zeros((count, dim), np.float32)
        for places, affine in self._by_class():
            out[places] = self._inputs[places] @ (affine.reshape(-1, len(x)) @ x).reshape(-1, dim)
        return out * self._scales + self._map_offsets.mix(self._gaussians, x * MAP_STEP)

    def correlate(self, pulls: Array) -> Array:
        pulls, size = np.ascontiguousarray(pulls, np.float32), self._shape[2]
        total = self._map_offsets.correlate(self._gaussians, pulls) * MAP_STEP
        scaled = pulls * self._scales
        for places, affine in self._by_class():
            total += (self._inputs[places].T @ scaled[places]).ravel() @ affine.reshape(-1, size)
        return total

    def gram(self, weights: Array) -> Array:
        """Y is never formed: the maps meet each other through (D, D + 1, D + 1) Gram matrices."""
        size = self._shape[2]
        half = np.zeros((size, size))  # The result is half + half'.
        for rows, affine in self._by_class():
            places, speakers, values = self._entries(self._gaussians[rows])
            inputs = self._inputs[rows]
            scales = self._scales[rows]
            weight = weights[rows].astype("f4")
            weighted = values * weight[places]
            pairs = sum_pairs(size, places, speakers, weighted, values)
            crossed = sum_outer_products(size, places, speakers, inputs, weighted * scales[places])
            grams = weighted_grams(inputs, weight * scales**2 / 2).astype(np.float32)
            products = np.matmul(grams, affine.transpose(1, 0, 2)).transpose(1, 0, 2)
            products = products + crossed.transpose(1, 2, 0)
            half += pairs + affine.reshape(-1, size).T @ products.reshape(-1, size)
        return half + half.T


class TrainingVoices:
    """Format version 1 holds Y itself, as `offsets`, and version 2 its factors."""

    def __init__(self, arrays: Mapping[str, Array]) -> None:
        self._arrays = arrays
        self.size = arrays["offsets" if "offsets" in arrays else "affines"].shape[-1]
        if "offsets" in arrays:
            return
        starts = np.r_[0, np.cumsum(arrays["own_sizes"], dtype=np.int64)]
        speakers, values, classes = arrays["own_speakers"], arrays["own_values"], arrays["classes"]
        if (
            (speakers.dtype.name, values.dtype.name) != ("uint16", "int8")
            or starts[-1] + LANES > len(values)
            or speakers.max() >= self.size
            or classes[classes != NO_CLASS].max(initial=0) >= len(arrays["affines"])
        ):
            raise InputError("corrupt: its arrays do not fit each other")
        self._map_offsets = Entries(starts, speakers, values, self.size)

    def at(self, model: Model, gaussians: Array) -> DenseRows:
        if "offsets" in self._arrays:
            return DenseRows(self._arrays["offsets"], gaussians)
        return FactoredRows(
            model, self._arrays["classes"], self._arrays["affines"], self._map_offsets, gaussians
        )
