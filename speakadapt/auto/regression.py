"""The part of adapt-auto that many Gaussians share: regressions on what is known of each."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..formats.arrays import rounded
from ..formats.dictionary_parts import Eigenphones, Voices
from ..formats.parts import Linear, Part, Tied
from ..kaldi.reader import Array
from ..methods.evidence import Evidence
from .joint import Joint
from .structure import SILENCE, SPEECH, Structure, indicators

_ROUNDS = 4  # Of MacKay's updates, and of Fisher's scoring.
_MIN_COUNT = 0.1  # Gaussians with less would cost time and say nothing.
_VARIANCE_NAMES = ("affine", "bias", "clusters")


class OffsetPrior(NamedTuple):
    strengths: dict[str, float]  # The usual precision of each kind of offset.
    trust: float  # Parameters' worth of evidence that they stand for.


class Design(NamedTuple):
    """F features of G Gaussians, in named groups of columns."""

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
        names = [name for name in names if name in blocks]
        groups = np.repeat(np.arange(len(names)), [blocks[name].shape[1] for name in names])
        return cls(np.hstack([inputs[:, :0], *(blocks[name] for name in names)]), names, groups)

    def by_name(self, matrix: Array) -> dict[str, Array]:
        """The columns of a (D, F) matrix."""
        return {name: matrix[:, self.groups == n] for n, name in enumerate(self.names)}

    def usual_strengths(self, prior: OffsetPrior) -> Array:
        return np.array([prior.strengths[name] for name in self.names])[self.groups]

    def fit_strengths(self, weights: Array, targets: Array, prior: OffsetPrior) -> Array:
        """(F,) precisions that suit this speaker, by MacKay's updates of the marginal likelihood.

        A far channel weakens them and so gets a larger change. `prior` counts as some parameters.
        """
        gram = (self.features.T @ (weights * self.features)).astype(np.float64)
        pull = self.features.T @ (weights * targets)
        strengths = start = np.array([prior.strengths[name] for name in self.names])
        for _ in range(_ROUNDS):
            ridges = strengths[self.groups]
            covariance = np.linalg.inv(gram + np.diag(ridges))
            freedom = targets.shape[1] * (1 - ridges * covariance.diagonal())
            squares = ((covariance @ pull) ** 2).sum(axis=1)
            used, energy = (np.bincount(self.groups, v, len(start)) for v in (freedom, squares))
            strengths = (used + prior.trust) / (energy + prior.trust / start)
        return strengths[self.groups]


def _fit_log_variances(design: Design, counts: Array, scatter: Array, prior: OffsetPrior) -> Array:
    """(D, F): log-factors on the variances, linear in the features, by Fisher's scoring.

    `counts` is (G, 1), and `scatter` (G, D) is the frames' squared error over their variance.
    """
    features, weights = design.features, counts / 2
    ridges = design.fit_strengths(weights, np.minimum(scatter - 1, 3), prior)
    covariance = np.linalg.inv(features.T @ (weights * features) + np.diag(ridges)).astype("f4")
    matrix = np.zeros((len(ridges), scatter.shape[1]), np.float32)
    for _ in range(_ROUNDS):
        errors = np.minimum(scatter * np.exp(-features @ matrix) - 1, 3)
        matrix += covariance @ (features.T @ (weights * errors) - ridges[:, None] * matrix)
    return matrix.T


Columns = dict[str, Array]  # A (D, X) matrix for each name of a design.


class Fit(NamedTuple):
    """Each list has the columns of speech, then those of silence."""

    structure: Structure
    voices: list[Part]
    offsets: list[Columns]
    log_variances: list[Columns]

    @property
    def names(self) -> list[str]:
        return [*(["voices"] * len(self.voices)), *self.offsets[SPEECH]]

    def parts(self) -> list[Part]:
        """Rounded to steps that move a mean by about a hundredth of a standard deviation."""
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
                *(rounded(np.array(m), -8) for m in linear),
            ),
        ]
        for name in (name for name in ("clusters", "phones") if name in self.offsets[SPEECH]):
            groups = getattr(structure, name)
            tables = (
                np.vstack([np.zeros(dim), matrix(kind[SPEECH], name, groups.max()).T])
                for kind in both
            )
            parts.append(Tied(groups, *(rounded(table, -5) for table in tables)))
        if (columns := self.offsets[SPEECH].get("eigenphones")) is not None:
            parts.append(Eigenphones(rounded(np.column_stack([np.zeros(dim), columns]), -7)))
        return parts


class Regression(NamedTuple):
    """Speech and silence are fitted apart: noise moves them in different ways."""

    structure: Structure
    frame_weight: float
    prior: OffsetPrior
    variance_saturation: float  # The most frames that one Gaussian's variance counts for.

    @property
    def tau(self) -> float:
        """Frames that the prior on a Gaussian's own offset is worth."""
        return self.prior.strengths["residual"] / self.frame_weight

    def _designs(
        self, evidence: Evidence, names: Sequence[str]
    ) -> Iterator[tuple[int, Array, Design]]:
        classes, dictionary = (
            self.structure.classes[evidence.gaussians],
            evidence.optional_dictionary,
        )
        phones = dictionary["phones"] if dictionary and "eigenphones" in names else None
        for number in (SPEECH, SILENCE):
            if len(rows := np.flatnonzero((classes == number) & (evidence.counts >= _MIN_COUNT))):
                yield (
                    number,
                    rows,
                    Design.of(self.structure, evidence.gaussians[rows], number, names, phones),
                )

    def means(self, evidence: Evidence, names: Sequence[str]) -> Fit:
        """The joint posterior mean, with each Gaussian's own offset marginalised."""
        fit, dictionary = Fit(self.structure, [], [{}, {}], [{}, {}]), evidence.optional_dictionary
        for number, rows, design in self._designs(evidence, names):
            counts, targets = evidence.counts[rows, None], evidence.residuals[rows]
            weights, features = (
                self.frame_weight * counts / (1 + counts / self.tau),
                design.features,
            )
            if dictionary is not None and "voices" in names and number == SPEECH:
                voices = dictionary.voices.at(evidence.model, evidence.gaussians[rows])
                strength = self.prior.strengths["voices"] * len(dictionary.speakers)
                joint = Joint(voices, dictionary.typical_gram, strength, design.features, weights)
                x = joint.voices(targets, design.usual_strengths(self.prior))
                ridges = design.fit_strengths(weights, targets - voices.mix(x), self.prior)
                x = joint.voices(targets, ridges, x)
                fit.voices.append(Voices.of(x))
                targets = targets - voices.mix(x)
            else:
                ridges = design.fit_strengths(weights, targets, self.prior)
            gram = features.T @ (weights * features) + np.diag(ridges)
            matrix = np.linalg.solve(gram, features.T @ (weights * targets)).T
            fit.offsets[number] = design.by_name(matrix)
        return fit

    def variances(self, moved: Evidence, fit: Fit) -> Fit:
        """`fit` with factors on the variances, from evidence that starts at its means."""
        scatter = (moved.spreads + moved.residuals**2) * (moved.precisions / moved.counts[:, None])
        log_variances: list[Columns] = [{}, {}]
        for number, rows, design in self._designs(moved, _VARIANCE_NAMES):
            counts = moved.counts[rows, None]
            counts = self.frame_weight * counts / (1 + counts / self.variance_saturation)
            log_variances[number] = design.by_name(
                _fit_log_variances(design, counts, scatter[rows], self.prior)
            )
        return fit._replace(log_variances=log_variances)
