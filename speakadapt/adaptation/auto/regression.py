"""The offsets that many Gaussians share: u_m = Y_m x + sum_k W_k phi_k(m).

This is Bayesian linear regression, with a prior precision lambda_k on each W_k. The symbols are
those of docs/methods/auto.md.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...kaldi.arrays import Array
from ...kaldi.matrix import single
from ..formats.dictionary import Dictionary
from ..formats.dictionary_parts import Eigenphones, Voices
from ..formats.free_parts import Linear, Tied
from ..formats.parts import Part
from ..methods.observations import Observations
from .joint import Joint
from .policy import Policy
from .structure import SILENCE, SPEECH, Structure, indicators

_ROUNDS = 4  # Of MacKay's updates, and of Fisher's scoring.
_MIN_COUNT = 0.1  # Gaussians with a smaller count are left out, to save time.
_VARIANCE_NAMES = ("affine", "clusters")


class OffsetPrior(NamedTuple):
    precisions: dict[str, float]  # lambda0, by the kind of offset.
    nu: float  # Pseudo-count of the hyperprior on each precision.

    @classmethod
    def of(cls, policy: Policy, dictionary: Dictionary | None) -> "OffsetPrior":
        if dictionary is None:
            return cls(policy.precisions._asdict(), policy.nu)
        precisions = policy.precisions._asdict() | dictionary.strengths
        precisions["voices"] *= policy.voice_factor
        return cls(precisions, policy.dictionary_nu)


class Design(NamedTuple):
    """The F features phi(m) of G Gaussians, in a named group of columns for each k."""

    features: Array  # (G, F)
    names: list[str]
    groups: Array  # (F,): each column's place in `names`

    @classmethod
    def of(
        cls,
        structure: Structure,
        gaussians: Array,
        number: int,
        names: Sequence[str],
        phones: Array | None = None,
    ) -> "Design":
        """For Gaussians of the class `number`. `phones` are a dictionary's phone coordinates."""
        inputs = structure.inputs(gaussians, number)
        blocks = {"affine": inputs[:, :-1], "bias": inputs[:, -1:]}
        if number != SILENCE:
            for name in {"clusters", "phones"} & set(names):
                blocks[name] = indicators(getattr(structure, name), gaussians)
            if phones is not None:
                blocks["eigenphones"] = phones[gaussians, 1:]
        if number == SILENCE and "clusters" in names:  # Silence is one broad class.
            names = list(dict.fromkeys([*names, "bias"]))
        names = [name for name in names if name in blocks]
        groups = np.repeat(np.arange(len(names)), [blocks[name].shape[1] for name in names])
        return cls(np.hstack([inputs[:, :0], *(blocks[name] for name in names)]), names, groups)

    def by_name(self, matrix: Array) -> dict[str, Array]:
        """The columns of a (D, F) matrix."""
        return {name: matrix[:, self.groups == n] for n, name in enumerate(self.names)}

    def usual_precisions(self, prior: OffsetPrior) -> Array:
        """(F,): each column's lambda0."""
        return np.array([prior.precisions[name] for name in self.names])[self.groups]

    def fit_precisions(self, counts: Array, residuals: Array, prior: OffsetPrior) -> Array:
        """(F,): each column's lambda for this speaker, by MacKay's fixed-point updates.

        `counts` (G, 1) are the saturating counts, and `residuals` (G, D) are r_m.
        """
        gram = (self.features.T @ (counts * self.features)).astype(np.float64)
        pull = self.features.T @ (counts * residuals)
        lambdas = lambda0 = np.array([prior.precisions[name] for name in self.names])
        for _ in range(_ROUNDS):
            ridges = lambdas[self.groups]
            covariance = np.linalg.inv(gram + np.diag(ridges))
            determined = residuals.shape[1] * (1 - ridges * covariance.diagonal())
            gamma = np.bincount(self.groups, determined, len(lambda0))
            squares = np.bincount(self.groups, ((covariance @ pull) ** 2).sum(axis=1), len(lambda0))
            lambdas = (gamma + prior.nu) / (squares + prior.nu / lambda0)
        return lambdas[self.groups]


def _fit_log_variances(design: Design, counts: Array, scatter: Array, prior: OffsetPrior) -> Array:
    """(D, F): log-factors on the variances, linear in the features, by Fisher's scoring.

    `counts` is (G, 1), and `scatter` (G, D) is the frames' squared error over their variance.
    """
    features, weights = design.features, counts / 2
    ridges = design.fit_precisions(weights, np.minimum(scatter - 1, 3), prior)
    covariance = np.linalg.inv(features.T @ (weights * features) + np.diag(ridges)).astype("f4")
    matrix = np.zeros((len(ridges), scatter.shape[1]), np.float32)
    for _ in range(_ROUNDS):
        errors = np.minimum(scatter * np.exp(-features @ matrix) - 1, 3)
        matrix += covariance @ (features.T @ (weights * errors) - ridges[:, None] * matrix)
    return matrix.T


Columns = dict[str, Array]  # A (D, X) matrix for each name of a design.


class SharedOffsets(NamedTuple):
    """The estimates of x and of each W_k. A list holds those of speech, then of silence."""

    structure: Structure
    voices: list[Part]
    offsets: list[Columns]
    log_variances: list[Columns]

    @property
    def names(self) -> list[str]:
        return [*(["voices"] * len(self.voices)), *self.offsets[SPEECH]]

    def parts(self) -> list[Part]:
        structure, dim = self.structure, self.structure.centres.shape[1]

        def matrix(columns: Columns, name: str, width: int) -> Array:
            return columns.get(name, np.zeros((dim, width)))

        both = (self.offsets, self.log_variances)
        linear = (
            [np.hstack([matrix(c, "affine", dim), matrix(c, "bias", 1)]) for c in kind]
            for kind in both
        )
        parts = [
            *self.voices,
            Linear(
                structure.classes,
                structure.centres,
                structure.scales,
                *(single(np.array(m)) for m in linear),
            ),
        ]
        for name in (name for name in ("clusters", "phones") if name in self.offsets[SPEECH]):
            groups = getattr(structure, name)
            tables = (
                np.vstack([np.zeros(dim), matrix(kind[SPEECH], name, groups.max()).T])
                for kind in both
            )
            parts.append(Tied(groups, *map(single, tables)))
        if (columns := self.offsets[SPEECH].get("eigenphones")) is not None:
            parts.append(Eigenphones(single(np.column_stack([np.zeros(dim), columns]))))
        return parts


class Regression(NamedTuple):
    """Speech and silence are fitted apart: noise moves them in different ways."""

    structure: Structure
    kappa: float
    prior: OffsetPrior

    @property
    def tau(self) -> float:
        """The prior on a Gaussian's own offset e_m, as a number of frames."""
        return self.prior.precisions["residual"] / self.kappa

    def saturating(self, counts: Array) -> Array:
        """kappa n / (1 + n / tau): the precision of a residual once e_m is integrated out."""
        return self.kappa * counts / (1 + counts / self.tau)

    def _designs(
        self, observed: Observations, names: Sequence[str]
    ) -> Iterator[tuple[int, Array, Design]]:
        classes = self.structure.classes[observed.gaussians]
        dictionary = observed.optional_dictionary
        phones = dictionary["phones"] if dictionary and "eigenphones" in names else None
        for number in (SPEECH, SILENCE):
            if len(rows := np.flatnonzero((classes == number) & (observed.counts >= _MIN_COUNT))):
                yield (
                    number,
                    rows,
                    Design.of(self.structure, observed.gaussians[rows], number, names, phones),
                )

    def means(self, observed: Observations, names: Sequence[str]) -> SharedOffsets:
        """The joint posterior mean, with each Gaussian's own offset marginalised."""
        fit = SharedOffsets(self.structure, [], [{}, {}], [{}, {}])
        dictionary = observed.optional_dictionary
        for number, rows, design in self._designs(observed, names):
            counts, targets = observed.counts[rows, None], observed.residuals[rows]
            weights, features = self.saturating(counts), design.features
            if dictionary is not None and "voices" in names and number == SPEECH:
                voices = dictionary.voices.at(observed.model, observed.gaussians[rows])
                precision = self.prior.precisions["voices"] * len(dictionary.speakers)
                joint = Joint(voices, dictionary.typical_gram, precision, design.features, weights)
                x = joint.voices(targets, design.usual_precisions(self.prior))
                ridges = design.fit_precisions(weights, targets - voices.mix(x), self.prior)
                x = joint.voices(targets, ridges, x)
                fit.voices.append(Voices.of(x))
                targets = targets - voices.mix(x)
            else:
                ridges = design.fit_precisions(weights, targets, self.prior)
            gram = features.T @ (weights * features) + np.diag(ridges)
            matrix = np.linalg.solve(gram, features.T @ (weights * targets)).T
            fit.offsets[number] = design.by_name(matrix)
        return fit

    def variances(self, moved: Observations, fit: SharedOffsets) -> SharedOffsets:
        """`fit` with factors on the variances, from observations that start at its means."""
        scatter = (moved.spreads + moved.residuals**2) * (moved.precisions / moved.counts[:, None])
        log_variances: list[Columns] = [{}, {}]
        for number, rows, design in self._designs(moved, _VARIANCE_NAMES):
            counts = self.saturating(moved.counts[rows, None])
            log_variances[number] = design.by_name(
                _fit_log_variances(design, counts, scatter[rows], self.prior)
            )
        return fit._replace(log_variances=log_variances)
