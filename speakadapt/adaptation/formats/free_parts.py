"""The parts of profiles that need only the model. docs/formats.md describes each."""

from dataclasses import dataclass, replace

import numpy as np

from ...kaldi.arrays import Array
from ..gmm.change import Change
from ..gmm.model import Model
from .dictionary import Dictionary
from .parts import Information, Part, check_indices
from .voices import NO_CLASS


@dataclass(frozen=True, eq=False)
class FreePart(Part):
    """A part that needs only the model."""

    def apply(self, change: Change) -> None:
        raise NotImplementedError


def mask_of(model: Model, gaussians: Array) -> Array:
    rows = np.zeros(model.num_gaussians, bool)
    rows[gaussians] = True
    return rows


def _sample(rows: Array) -> Array:
    """A few hundred of the Gaussians of an (M,) mask, evenly spaced."""
    gaussians = np.flatnonzero(rows)
    return gaussians[:: len(gaussians) // 256 + 1]


@dataclass(frozen=True, eq=False)
class Offsets(FreePart):
    """Mean offsets, in standard deviations, for some Gaussians."""

    kind, schema = "offsets", {"rows": "b M", "values": "f G D"}
    adds = ("values",)
    rows: Array
    values: Array

    def apply(self, change: Change) -> None:
        here, there = change.locate(self.rows)
        moved = change.offsets.take(here, axis=0)
        moved += self.values.take(there, axis=0)
        change.offsets[here] = moved

    def information(self, model: Model, dictionary: Dictionary | None) -> Information:
        return {"values": 1 / model.num_gaussians}


@dataclass(frozen=True, eq=False)
class SparseOffsets(FreePart):
    """Mean offsets for some dimensions of some Gaussians."""

    kind, schema = "sparse", {"rows": "b M", "cells": "b G D", "values": "f E"}
    rows: Array
    cells: Array
    values: Array

    def _dense(self) -> Offsets:
        dense = np.zeros(self.cells.shape, np.float32)
        dense[self.cells] = self.values
        return Offsets(self.rows, dense)

    def apply(self, change: Change) -> None:
        self._dense().apply(change)

    def information(self, model: Model, dictionary: Dictionary | None) -> Information:
        return {"values": 1 / model.num_gaussians}

    def pruned(self) -> Part | None:
        return self._of_dense(self._dense().pruned())

    @classmethod
    def _of_dense(cls, dense: Part | None) -> Part | None:
        if not isinstance(dense, Offsets):
            return None
        return cls(dense.rows, dense.values != 0, dense.values[dense.values != 0])

    def plus(self, other: Part) -> Part | None:
        return (
            self._of_dense(self._dense().plus(other._dense()))
            if isinstance(other, SparseOffsets)
            else None
        )


@dataclass(frozen=True, eq=False)
class Affine(FreePart):
    """A Gaussian of class c moves by `transforms[c] @ [mean, 1]`; one of NO_CLASS stays."""

    kind, schema = "affine", {"classes": "u M", "transforms": "f C D D+1"}
    classes: Array
    transforms: Array

    def apply(self, change: Change) -> None:
        classes, model = self.classes[change.gaussians], change.model
        check_indices(classes[classes != NO_CLASS], len(self.transforms))
        for number, transform in enumerate(self.transforms[:NO_CLASS]):
            here = np.flatnonzero(classes == number)
            gaussians = change.gaussians[here]
            shifts = model.means_at(gaussians) @ transform[:, :-1].T + transform[:, -1]
            change.offsets[here] += shifts * np.sqrt(model.gmms.inv_vars[gaussians])

    def information(self, model: Model, dictionary: Dictionary | None) -> Information:
        sample = _sample(self.classes != NO_CLASS)
        squares = np.r_[(model.means_at(sample) ** 2).mean(axis=0), 1]
        return {"transforms": squares * model.gmms.inv_vars[sample].mean() / len(self.transforms)}

    def plus(self, other: Part) -> Part | None:
        """A class of the sum is a pair of classes, one of each."""
        if not isinstance(other, Affine):
            return None
        moved = self.classes != NO_CLASS
        pairs = np.column_stack([self.classes, other.classes])[moved]
        pairs, places = np.unique(pairs, axis=0, return_inverse=True)
        if len(pairs) >= NO_CLASS or (moved != (other.classes != NO_CLASS)).any():
            return None
        classes = self.classes.copy()
        classes[moved] = places.ravel()
        return Affine(classes, self.transforms[pairs[:, 0]] + other.transforms[pairs[:, 1]])


def gaussian_kernel(points: Array, centres: Array) -> Array:
    """(G, D), (C, D) -> (G, C): exp(-|point - centre|^2), in float64."""
    points, centres = points.astype(np.float64), centres.astype(np.float64)
    exponents = 2 * points @ centres.T
    exponents -= (points**2).sum(axis=1)[:, None]
    exponents -= (centres**2).sum(axis=1)
    return np.exp(exponents.clip(-60, 0, out=exponents), out=exponents)


@dataclass(frozen=True, eq=False)
class KernelOffsets(FreePart):
    """Offsets that are a sum of Gaussian kernels on `means * scales`, centred on Gaussians.

    With `absolute`, the sum is the new mean itself.
    """

    kind = "kernel"
    schema = {
        "moved": "b M",
        "rows": "b M",
        "coefficients": "f G D",
        "scales": "f D",
        "absolute": "b",
    }
    moved: Array
    rows: Array
    coefficients: Array
    scales: Array
    absolute: Array

    def apply(self, change: Change) -> None:
        model = change.model
        centres = model.means[self.rows] * self.scales
        moving = np.flatnonzero(self.moved[change.gaussians])
        for here in np.split(moving, range(256, len(moving), 256)):
            gaussians = change.gaussians[here]
            means = model.means[gaussians]
            shifts = gaussian_kernel(means * self.scales, centres) @ self.coefficients
            change.offsets[here] += (shifts - self.absolute * means) / model.deviations[gaussians]

    def information(self, model: Model, dictionary: Dictionary | None) -> Information:
        sample, centres = _sample(self.moved), np.flatnonzero(self.rows)
        kernel = gaussian_kernel(
            *(model.means_at(rows) * self.scales for rows in (sample, centres))
        )
        return {
            "coefficients": (kernel**2).mean(axis=1) @ model.gmms.inv_vars[sample] / len(sample)
        }

    def pruned(self) -> Part | None:
        if self.absolute:
            return self
        kept = Offsets(self.rows, self.coefficients).pruned()
        return (
            replace(self, rows=kept.rows, coefficients=kept.values)
            if isinstance(kept, Offsets)
            else None
        )

    def plus(self, other: Part) -> Part | None:
        if not isinstance(other, KernelOffsets) or self.absolute or other.absolute:
            return None
        if not (np.array_equal(self.moved, other.moved) and np.allclose(self.scales, other.scales)):
            return None
        both = Offsets(self.rows, self.coefficients).plus(Offsets(other.rows, other.coefficients))
        assert isinstance(both, Offsets)
        return replace(self, rows=both.rows, coefficients=both.values)


@dataclass(frozen=True, eq=False)
class WeightFactors(FreePart):
    """Logarithms of factors on some weights."""

    kind, schema = "weights", {"rows": "b M", "values": "f G"}
    adds, moves_weights = ("values",), True
    rows: Array
    values: Array

    def apply(self, change: Change) -> None:
        if change.log_weights is None:
            change.log_weights = np.zeros(len(self.rows), np.float32)
        change.log_weights[self.rows] += self.values

    def information(self, model: Model, dictionary: Dictionary | None) -> Information:
        return {"values": 1 / model.num_gaussians}


@dataclass(frozen=True, eq=False)
class VarianceFactors(FreePart):
    """Logarithms of factors on some Gaussians' variances."""

    kind, schema = "variances", {"rows": "b M", "values": "f G D"}
    adds = ("values",)
    rows: Array
    values: Array

    def apply(self, change: Change) -> None:
        here, there = change.locate(self.rows)
        change.variance_logs()[here] += self.values[there]

    def information(self, model: Model, dictionary: Dictionary | None) -> Information:
        return {"values": 0.5 / model.num_gaussians}


@dataclass(frozen=True, eq=False)
class Linear(FreePart):
    """Offsets and log-factors on variances, linear in `[(mean - centre) * scale, 1]`, by class."""

    kind = "linear"
    schema = {
        "classes": "u M",
        "centres": "f C D",
        "scales": "f C D",
        "offsets": "f C D D+1",
        "log_variances": "f C D D+1",
    }
    adds = ("offsets", "log_variances")
    classes: Array
    centres: Array
    scales: Array
    offsets: Array
    log_variances: Array

    def apply(self, change: Change) -> None:
        classes = self.classes[change.gaussians]
        check_indices(classes[classes != NO_CLASS], len(self.centres))
        for number in range(min(len(self.centres), NO_CLASS)):
            here = np.flatnonzero(classes == number)
            means = change.model.means_at(change.gaussians[here])
            inputs = (means - self.centres[number]) * self.scales[number]
            matrix = self.offsets[number]
            change.offsets[here] += inputs @ matrix[:, :-1].T + matrix[:, -1]
            if (matrix := self.log_variances[number]).any():
                change.variance_logs()[here] += inputs @ matrix[:, :-1].T + matrix[:, -1]

    def information(self, model: Model, dictionary: Dictionary | None) -> Information:
        return {"offsets": 1 / len(self.offsets), "log_variances": 0.5 / len(self.offsets)}


@dataclass(frozen=True, eq=False)
class Tied(FreePart):
    """Offsets and log-factors on variances that a group of Gaussians, such as a phone's, shares."""

    kind, schema = "tied", {"groups": "i M", "offsets": "f C D", "log_variances": "f C D"}
    adds = ("offsets", "log_variances")
    groups: Array
    offsets: Array
    log_variances: Array

    def apply(self, change: Change) -> None:
        groups = self.groups[change.gaussians]
        check_indices(groups, len(self.offsets))
        change.offsets += self.offsets.take(groups, axis=0)
        if self.log_variances.any():
            change.variance_logs()[:] += self.log_variances.take(groups, axis=0)

    def information(self, model: Model, dictionary: Dictionary | None) -> Information:
        return {"offsets": 1 / len(self.offsets), "log_variances": 0.5 / len(self.offsets)}
