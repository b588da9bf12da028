"""The auxiliary function over the dictionary's atoms (Zhang et al. 2013, section 2.1)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...kaldi.arrays import Array
from ..formats.dictionary import Dictionary
from ..formats.dictionary_parts import Voices
from ..options import option
from .base import Estimate, Method
from .observations import Observations

_JITTER = 1e-6  # Float32 products can leave a singular Gram matrix slightly indefinite.


class Quadratic(NamedTuple):
    """Equation 3: coordinates x raise the auxiliary function by `linear @ x - x @ gram @ x / 2`."""

    gram: Array
    linear: Array

    def value(self, x: Array) -> float:
        return float(x @ (self.linear - 0.5 * self.gram @ x))

    def over(self, mixes: Array) -> "Quadratic":
        """The same function over new atoms, the columns of `mixes`."""
        return Quadratic(mixes.T @ self.gram @ mixes, self.linear @ mixes)


@dataclass(frozen=True)
class Subspace(Method):
    """A method whose offsets are a sum of training speakers' offsets."""

    residual_tau: float = option(
        10.0, "One Gaussian's frames count for at most this many; 0 for no limit, as in the paper."
    )

    def needs(self) -> tuple[str, ...]:
        return ("speakers",)

    def quadratic(self, observed: Observations, plain: bool = False) -> Quadratic:
        """Equations 4 and 5 for the S training speakers, reading only the observed Gaussians."""
        size = len(observed.dictionary.speakers)
        weights = observed.marginal_precisions(0 if plain else self.residual_tau)
        voices = observed.dictionary.voices.at(observed.model, observed.gaussians)
        gram, linear = voices.gram(weights), voices.correlate(weights * observed.residuals)
        gram.flat[:: size + 1] *= 1 + _JITTER
        return Quadratic(gram, linear)


@dataclass(frozen=True)
class SparseAtoms(Subspace):
    """A method that picks a few atoms from all the speakers and eigenvoices."""

    atom_norm: float = option(
        0.0,
        "Scale atoms to this Euclidean norm (the paper: 100). With 0, an atom moves an average "
        "frame's means by one standard deviation in all, which suits any model.",
    )
    tau: float = option(0.1, "Drop an atom when less than this of it is independent of the chosen.")
    leading: int = option(0, "Choose among this many leading eigenvoices alone; 0 for all atoms.")

    def choose(self, problem: Quadratic, observed: Observations) -> tuple[Array, str, str]:
        """Coordinates, a note and a warning."""
        raise NotImplementedError

    def scales(self, dictionary: Dictionary) -> Array:
        """(A,): what each of the dictionary's atoms is multiplied by. 0 leaves it out."""
        sizes = dictionary["norms"] / self.atom_norm if self.atom_norm else dictionary["powers"]
        scales = np.where(sizes > 0, 1 / sizes.astype(np.float64), 0)
        if self.leading:
            first = len(dictionary.speakers)
            scales[:first] = scales[first + self.leading :] = 0
        return scales

    def atoms(self, observed: Observations) -> tuple[Quadratic, Array]:
        """The function over the scaled atoms, and their scales."""
        dictionary, scales = observed.dictionary, self.scales(observed.dictionary)
        # Eigenvoices are sums of speakers, so only the speakers' half is ever multiplied out.
        mixes = np.hstack([np.eye(len(dictionary.speakers)), dictionary["eigenvoices"]])
        return self.quadratic(observed).over(mixes * scales), scales

    def estimate(self, observed: Observations) -> Estimate:
        problem, scales = self.atoms(observed)
        x, note, warning = self.choose(problem, observed)
        note = f"{np.count_nonzero(x)} atoms, {note}"
        return Estimate([Voices.of(x * scales)], note, problem.value(x), warning)
