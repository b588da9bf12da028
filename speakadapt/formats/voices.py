"""The training speakers' offsets, Y (M, D, S), in the two forms that dictionaries hold them."""

from collections.abc import Iterator, Mapping

import numpy as np

from ..acoustic.model import Model
from ..kaldi.errors import InputError
from ..kaldi.reader import Array
from ..native.arrays import aligned_zeros, sum_rows, whole_lanes
from ..native.loader import kernel
from ..solvers.linear import weighted_grams

NO_CLASS = 255
OWN_STEP = np.float32(1 / 32)  # The unit of `own_values`, in standard deviations.
_BLOCK_BYTES = 1 << 21


def ranges(size: int, step: int) -> Iterator[slice]:
    return (slice(start, start + step) for start in range(0, size, step))


class DenseVoices:
    """Format version 1 holds Y itself."""

    def __init__(self, arrays: Mapping[str, Array]) -> None:
        self._offsets = arrays["offsets"]
        self.size = self._offsets.shape[2]

    def block(self, model: Model, gaussians: Array) -> Array:
        """A copy of Y at some Gaussians."""
        return self._offsets[gaussians]

    def blocks(
        self, model: Model, gaussians: Array, least: int = 1
    ) -> Iterator[tuple[slice, Array]]:
        """The same in blocks that fit a cache, each with its rows."""
        step = max(least, _BLOCK_BYTES // (4 * model.dim * self.size))
        return ((rows, self.block(model, gaussians[rows])) for rows in ranges(len(gaussians), step))

    def mix(self, model: Model, gaussians: Array, x: Array) -> Array:
        """(G, D): Y x."""
        out = np.empty((len(gaussians), model.dim), np.float32)
        for rows, block in self.blocks(model, gaussians):
            out[rows] = (block.reshape(-1, self.size) @ x).reshape(block.shape[:2])
        return out

    def normal_equations(
        self, model: Model, gaussians: Array, weights: Array, targets: Array
    ) -> tuple[Array, Array]:
        """Y' diag(weights) Y and Y' diag(weights) targets. `weights` is (G, D) or (G, 1)."""
        roots = np.sqrt(weights)
        gram, linear = np.zeros((self.size, self.size)), np.zeros(self.size)
        for rows, block in self.blocks(model, gaussians):
            block *= roots[rows, :, None]
            design = block.reshape(-1, self.size)
            gram += design.T @ design
            linear += (roots[rows] * targets[rows]).ravel() @ design
        return gram, linear


class FactoredVoices(DenseVoices):
    """A speaker is an affine map for each class, plus offsets of their own at a few Gaussians."""

    def __init__(self, arrays: Mapping[str, Array]) -> None:
        self._classes, self._affines = arrays["classes"], arrays["affines"]
        self._speakers, self._values = arrays["own_speakers"], arrays["own_values"]
        self._sizes = arrays["own_sizes"].astype(np.int64)
        self._starts = np.cumsum(self._sizes) - self._sizes
        self.size = self._affines.shape[3]
        used = self._classes[self._classes != NO_CLASS]
        if self._sizes.sum() > len(self._values) or used.max(initial=0) >= len(self._affines):
            raise InputError("corrupt: its arrays do not fit each other")

    def _by_class(self, model: Model, gaussians: Array) -> Iterator[tuple[Array, Array, Array]]:
        """Each class's rows, their [mean, 1], and its (D + 1, D, S) maps."""
        classes = self._classes[gaussians]
        for number, affine in enumerate(self._affines[:NO_CLASS]):
            if len(rows := np.flatnonzero(classes == number)):
                means = model.means_at(gaussians[rows])
                yield rows, np.column_stack([means, np.ones(len(rows), np.float32)]), affine

    def _own(self, gaussians: Array) -> tuple[Array, Array, Array]:
        """The row, the speaker and the (D,) offsets of each entry at these Gaussians."""
        sizes = self._sizes[gaussians]
        rows = np.repeat(np.arange(len(sizes)), sizes)
        entries = (self._starts[gaussians] - np.cumsum(sizes) + sizes)[rows] + np.arange(len(rows))
        speakers = self._speakers[entries].astype(np.int64)
        if speakers.max(initial=0) >= self.size:
            raise InputError("the dictionary is corrupt: an index is out of range")
        return rows, speakers, self._values.take(entries, axis=0) * OWN_STEP

    def block(self, model: Model, gaussians: Array) -> Array:
        shape = (model.dim, self.size)
        block = np.zeros((len(gaussians), *shape), np.float32)
        for rows, inputs, affine in self._by_class(model, gaussians):
            block[rows] = (inputs @ affine.reshape(len(affine), -1)).reshape(-1, *shape)
        block *= np.sqrt(model.gmms.inv_vars[gaussians])[:, :, None]
        rows, speakers, values = self._own(gaussians)
        block[rows, :, speakers] += values
        return block

    def mix(self, model: Model, gaussians: Array, x: Array) -> Array:
        out = np.zeros((len(gaussians), model.dim), np.float32)
        for rows, inputs, affine in self._by_class(model, gaussians):
            out[rows] = inputs @ (affine @ x)
        out *= np.sqrt(model.gmms.inv_vars[gaussians])
        rows, speakers, values = self._own(gaussians)
        return out + sum_rows(len(out), rows, values, np.arange(len(rows)), x[speakers])

    def normal_equations(
        self, model: Model, gaussians: Array, weights: Array, targets: Array
    ) -> tuple[Array, Array]:
        """Y is never formed: the maps meet each other through the (D, D + 1, D + 1) Grams."""
        size, scales = self.size, np.sqrt(model.gmms.inv_vars[gaussians])
        half, linear = np.zeros((size, size)), np.zeros(size)  # The Gram matrix is half + half'.
        for rows, inputs, affine in self._by_class(model, gaussians):
            own_rows, speakers, values = self._own(gaussians[rows])
            weight, flat = weights[rows], affine.reshape(-1, size)
            weighted = values * weight[own_rows]
            pairs = np.zeros((size, size), np.float32)
            kernel("products.add_pairs", pairs, own_rows, speakers, weighted, values)
            pulls = np.einsum("ed,ed->e", weighted, targets[rows][own_rows])
            linear += np.bincount(speakers, pulls, size)
            weight = weight * scales[rows]
            linear += (inputs.T @ (weight * targets[rows])).ravel() @ flat
            grams = weighted_grams(inputs, weight * scales[rows]).astype(np.float32)
            bent = np.matmul(grams / 2, affine.transpose(1, 0, 2)).transpose(1, 0, 2)
            weighted *= scales[rows][own_rows]
            crossed = _sum_outer(size, speakers, inputs, own_rows, weighted)
            half += pairs + flat.T @ (bent + crossed.transpose(1, 2, 0)).reshape(-1, size)
        return half + half.T, linear


def _sum_outer(size: int, speakers: Array, inputs: Array, rows: Array, values: Array) -> Array:
    """(S, D + 1, D): each speaker's sum of the outer products of `inputs[rows]` and `values`."""
    out = aligned_zeros(size, inputs.shape[1], whole_lanes(values.shape[1]))
    order = np.argsort(speakers.astype(np.uint16), kind="stable")
    kernel("products.add_outer", out, order, speakers, inputs, rows, values)
    return out[:, :, : values.shape[1]]
