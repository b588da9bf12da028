"""The parts of profiles that refer to a dictionary. docs/formats.md describes each."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...kaldi.arrays import Array
from ...kaldi.errors import InputError
from ..gmm.change import WEIGHT_FLOOR, Change
from ..gmm.model import Model
from .dictionary import Dictionary
from .free_parts import Affine
from .parts import Information, Part, check_indices
from .voices import NO_CLASS


@dataclass(frozen=True, eq=False)
class DictionaryPart(Part):
    """Coordinates in the dictionary's part `needs`."""

    needs: ClassVar[str]

    def apply(self, change: Change, dictionary: Dictionary) -> None:
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Voices(DictionaryPart):
    """A sum of atoms: the training speakers' offsets, then the eigenvoices."""

    kind, needs, schema = "voices", "speakers", {"atoms": "i X", "coordinates": "f X"}
    atoms: Array
    coordinates: Array

    @classmethod
    def of(cls, coordinates: Array) -> "Voices":
        atoms = np.flatnonzero(coordinates)
        return cls(atoms.astype(np.int32), coordinates[atoms].astype(np.float32))

    def plus(self, other: Part) -> Part | None:
        if not isinstance(other, Voices):
            return None
        atoms, places = np.unique(np.r_[self.atoms, other.atoms], return_inverse=True)
        sums = np.bincount(places, np.r_[self.coordinates, other.coordinates], len(atoms))
        return Voices(atoms, sums.astype(np.float32))

    def dense(self, dictionary: Dictionary) -> Array:
        """(A,): the coordinate on each of the dictionary's atoms."""
        check_indices(self.atoms, dictionary.sizes["A"])
        return np.bincount(self.atoms, self.coordinates, dictionary.sizes["A"])

    def apply(self, change: Change, dictionary: Dictionary) -> None:
        size, dense = len(dictionary.speakers), self.dense(dictionary)
        mix = (dense[:size] + dictionary["eigenvoices"] @ dense[size:]).astype(np.float32)
        change.offsets += dictionary.voices.at(change.model, change.gaussians).mix(mix)


@dataclass(frozen=True, eq=False)
class EigenAffine(DictionaryPart):
    """A sum of the dictionary's eigen-transforms."""

    kind, needs, schema = "eigen-affine", "transforms", {"coordinates": "f T"}
    adds = ("coordinates",)
    coordinates: Array

    def apply(self, change: Change, dictionary: Dictionary) -> None:
        classes = np.where(dictionary["speech"], 0, NO_CLASS)
        transform = np.tensordot(self.coordinates, dictionary["transforms"], 1)
        Affine(classes, transform[None]).apply(change)


@dataclass(frozen=True, eq=False)
class Eigenphones(DictionaryPart):
    """Offsets that are linear in the first X of each Gaussian's phone coordinates."""

    kind, needs, schema = "eigenphones", "phones", {"matrix": "f D X"}
    adds = ("matrix",)
    matrix: Array

    def apply(self, change: Change, dictionary: Dictionary) -> None:
        size = self.matrix.shape[1]
        check_indices(np.array([size - 1]), dictionary.sizes["N"])
        change.offsets += dictionary["phones"][change.gaussians, :size] @ self.matrix.T

    def information(self, model: Model, dictionary: Dictionary | None) -> Information:
        assert dictionary is not None
        return {"matrix": dictionary.phone_deviations[: self.matrix.shape[1]] ** 2}


@dataclass(frozen=True, eq=False)
class FeatureOffsets(DictionaryPart):
    """Offsets that are linear in the features that a dictionary of version 1 holds."""

    kind, needs, schema = "features", "auto", {"matrix": "f D F"}
    matrix: Array

    def apply(self, change: Change, dictionary: Dictionary) -> None:
        if "features" not in dictionary.arrays:
            raise InputError("corrupt: only a dictionary of format version 1 has features")
        change.offsets += dictionary["features"][change.gaussians] @ self.matrix.T


@dataclass(frozen=True, eq=False)
class LatentWeights(DictionaryPart):
    """A mix of latent weight vectors. It replaces any earlier change to the weights."""

    kind, needs, schema = "latent", "weights", {"mix": "f L"}
    replaces, moves_weights = True, True
    mix: Array

    def plus(self, other: Part) -> Part | None:
        return other if isinstance(other, LatentWeights) else None

    def apply(self, change: Change, dictionary: Dictionary) -> None:
        weights = np.maximum(dictionary["weights"] @ self.mix, WEIGHT_FLOOR)
        factors = weights / np.maximum(change.model.weights, WEIGHT_FLOOR)
        change.log_weights = np.log(factors) * dictionary["speech"]


def smoothing_factors(model: Model, gaussians: Array, shares: Array, scale: float) -> Array:
    """(G, D) factors that move each variance `shares` of the way to `scale` times its pdf's."""
    ratios = model.pdf_variances[model.pdf_of_gaussian[gaussians]] * model.gmms.inv_vars[gaussians]
    return 1 + shares[:, None] * (np.float32(scale) * ratios - 1)


@dataclass(frozen=True, eq=False)
class Smoothing(DictionaryPart):
    """Variances pooled with their pdf's, more so where few training speakers support them.

    It replaces any earlier change to the variances.
    """

    kind, needs, schema = "smoothing", "auto", {"strength": "f", "scale": "f"}
    replaces = True
    strength: Array
    scale: Array

    def apply(self, change: Change, dictionary: Dictionary) -> None:
        gaussians = change.gaussians
        shares = self.strength / (self.strength + dictionary["support"][gaussians])
        shares *= dictionary["speech"][gaussians]
        factors = smoothing_factors(change.model, gaussians, shares, float(self.scale))
        change.log_variances = np.log(factors)
