"""Speaker adaptive training on fixed alignments."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from ...kaldi.arrays import Array
from ...kaldi.transforms import identity, transform
from ..formats.dictionary import Dictionary
from ..gmm.accumulate import Accumulator, Frames, Silence
from ..gmm.change import Change
from ..gmm.model import Model
from ..gmm.statistics import Statistics
from ..methods.eigenphone import Eigenphone
from ..methods.fmllr import Fmllr, fmllr_statistics
from ..methods.observations import Observations
from .reestimate import reestimate

# Each call is a pass over the speakers.
TrainingFrames = Callable[[], Iterable[tuple[str, list[Frames]]]]


class Visit(NamedTuple):
    """A speaker's statistics in the canonical space, and the likelihood before the visit."""

    stats: Statistics
    log_likelihood: float


class Scheme(Protocol):
    keeps_variances: bool  # Whether the source's variances stay.

    def visit(self, model: Model, speaker: str, utterances: list[Frames]) -> Visit:
        """Improve the speaker's own parameters, given the canonical `model`."""


class EigenphoneScheme:
    """Zhang et al. 2014, section 2.1: each speaker has an eigenphone matrix."""

    def __init__(
        self,
        origin: Model,
        dictionary: Dictionary,
        method: Eigenphone,
        keeps_variances: bool = False,
    ) -> None:
        self.keeps_variances = keeps_variances
        self._origin, self._dictionary, self._method = origin, dictionary, method
        self._matrices: dict[str, Array] = {}

    def _shifts(self, speaker: str) -> Array:
        """(M, D) offsets. Their unit stays the deviations of the dictionary's own model."""
        matrix = self._matrices.get(speaker, np.zeros((self._origin.dim, 1), np.float32))
        shifts: Array = self._dictionary["phones"][:, : matrix.shape[1]] @ matrix.T
        return shifts * self._origin.deviations

    def visit(self, model: Model, speaker: str, utterances: list[Frames]) -> Visit:
        origin = self._origin
        adapted = model.replace(model.weights, model.means + self._shifts(speaker), model.variances)
        accumulate = Accumulator(origin, Silence(), second_order=True)
        stats = accumulate(utterances, adapted)
        seen = self._method.usable(origin, stats)
        if seen.frames >= self._method.min_frames:  # Step 2.
            offsets = ((model.means - origin.means) / origin.deviations)[seen.gaussians]
            factors = np.log(model.variances / origin.variances)[seen.gaussians]
            start = Change(origin, seen.gaussians, offsets, factors)
            (part,) = self._method.estimate(Observations(seen, start, self._dictionary)).parts
            self._matrices[speaker] = part.arrays()["matrix"]
        # Equations 6 and 7: centre on the speaker's means, which takes the speaker out.
        shifts = (model.means + self._shifts(speaker) - origin.means)[stats.gaussians]
        return Visit(stats.about(origin, shifts), accumulate.log_likelihood)


class FmllrWeightsScheme:
    """Zhang, Demuynck and Van hamme, section 2: each speaker has a transform and weights."""

    keeps_variances = False

    def __init__(self, fmllr: Fmllr, weight_tau: float, transforms: dict[str, Array]) -> None:
        self._fmllr, self._weight_tau, self.transforms = fmllr, weight_tau, transforms
        self._weights: dict[str, Array] = {}

    def visit(self, model: Model, speaker: str, utterances: list[Frames]) -> Visit:
        weights = self._weights.get(speaker, model.weights)
        adapted = Model(replace(model.gmms, weights=weights), model.transitions)
        matrix = self.transforms.get(speaker, identity(model.dim))
        before = fmllr_statistics(adapted, utterances, matrix)
        if not self._fmllr.obstacle(before):
            matrix = self._fmllr.estimate(before, matrix)
        self.transforms[speaker] = matrix
        moved = (u._replace(features=transform(u.features, matrix)) for u in utterances)
        stats = Accumulator(model, Silence(), second_order=True)(moved, adapted)
        counts = self._weight_tau * model.weights + 1e-10
        counts[stats.gaussians] += stats.counts
        self._weights[speaker] = counts / model.pdf_totals(counts)
        return Visit(stats, before.log_likelihood)

    def common_transform(self, model: Model, corpus: TrainingFrames, iterations: int) -> Array:
        """M_SAT: one transform for all speakers, to stand in where a speaker has too little."""
        matrix = np.mean(list(self.transforms.values()), axis=0)
        for _ in range(iterations):
            everything = (frames for _, utterances in corpus() for frames in utterances)
            stats = fmllr_statistics(model, everything, matrix)
            if not self._fmllr.obstacle(stats):
                matrix = self._fmllr.estimate(stats, matrix)
        return np.asarray(matrix)


def iterate(model: Model, scheme: Scheme, corpus: TrainingFrames) -> tuple[Model, float]:
    """One iteration: the next canonical model, and the log-likelihood a frame going into it."""
    total, log_likelihood = None, 0.0
    for speaker, utterances in corpus():
        if any(len(frames.pdfs) for frames in utterances):
            visit = scheme.visit(model, speaker, utterances)
            total = visit.stats if total is None else total + visit.stats
            log_likelihood += visit.log_likelihood
    assert total is not None, "a corpus without frames is an error of its own"
    new = reestimate(model, total)
    if scheme.keeps_variances:
        new = model.replace(new.weights, new.means, model.variances)
    return new, log_likelihood / total.frames
