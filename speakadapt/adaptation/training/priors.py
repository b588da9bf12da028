"""adapt-auto's prior strengths, learnt from the training speakers."""

import logging
from typing import NamedTuple

import numpy as np

from ...kaldi.arrays import Array
from ..auto.policy import POLICY
from ..auto.regression import Design
from ..auto.smoothing import SCALES, STRENGTHS, smoothing_scores
from ..auto.structure import SPEECH, structure_of
from ..formats.dictionary import STRENGTH_NAMES
from ..formats.voices import TrainingVoices
from .bases import phone_coordinates
from .posterior import NormalEquations
from .speakers import Speaker, TrainingSet

log = logging.getLogger(__name__)

MIN_SPEAKERS = 5
_RESIDUAL, _VOICES = map(STRENGTH_NAMES.index, ("residual", "voices"))
# The search starts from these strengths, which stay if there are too few speakers.
_START = np.array([getattr(POLICY.precisions, name) for name in STRENGTH_NAMES])
_HELD_OUT_EVERY, _MOST_HELD_OUT = 5, 20
_MOST_GAUSSIANS = 1000  # Of a held-out speaker.
_ITERATIONS = 4


class _HeldOutSpeaker(NamedTuple):
    """A held-out speaker's offsets from means that the speaker did not help to train."""

    gaussians: Array
    counts: Array  # (G, 1)
    targets: Array

    @classmethod
    def of(cls, training: TrainingSet, speaker: Speaker, pulls: Array) -> "_HeldOutSpeaker":
        others = training.occupancy[speaker.gaussians] - speaker.counts
        rows = np.flatnonzero((speaker.counts >= 0.5) & (others >= speaker.counts))
        if len(rows) > _MOST_GAUSSIANS:
            rows = np.sort(np.random.default_rng(0).choice(rows, _MOST_GAUSSIANS, replace=False))
        gaussians = speaker.gaussians[rows]
        counts = speaker.counts[rows, None]
        observed = speaker.observed[rows]
        rest = (pulls[gaussians] - counts * observed) / others[rows, None]
        return cls(gaussians, counts, (observed - rest).astype(np.float32))


def _learn_strengths(
    training: TrainingSet,
    held: list[_HeldOutSpeaker],
    voices: TrainingVoices,
    basis: Array,
    phones: Array,
) -> Array:
    """Maximise the held-out speakers' marginal likelihood, by MacKay's fixed-point updates.

    Each strength becomes its group's effective number of parameters over their sum of squares.
    """
    strengths, size = _START.copy(), len(basis)
    model, structure = training.model, structure_of(training.model, training.silence_phones)
    # The model's means were fitted to a held-out speaker too, so the others' offsets average to
    # the opposite of theirs. Centring the basis keeps that from passing for a fit.
    mixes = np.zeros((voices.size, size))
    mixes[basis] = np.eye(size) - 1 / size

    def saturating(counts: Array, tau: float) -> Array:
        return counts / (1 + counts / np.float32(tau))

    problems = []
    for gaussians, counts, targets in held:
        offsets, weights = voices.at(model, gaussians), saturating(counts, _START[_RESIDUAL])
        design = Design.of(structure, gaussians, SPEECH, STRENGTH_NAMES, phones)
        normal = NormalEquations.of(offsets, mixes, design.features, weights, targets)
        problems.append((counts, targets, offsets, design, normal))
    for _ in range(_ITERATIONS):
        freedom, squares = np.zeros((2, len(STRENGTH_NAMES)))
        for counts, targets, offsets, design, normal in problems:
            groups = np.array([STRENGTH_NAMES.index(name) for name in design.names])[design.groups]
            # A new tau changes all the weights by about one factor, so the equations are kept.
            tau = strengths[_RESIDUAL]
            scale = saturating(counts, tau).sum() / saturating(counts, _START[_RESIDUAL]).sum()
            fit = normal.solve(strengths[_VOICES] * size / scale, strengths[groups] / scale)
            errors = targets - offsets.mix(mixes @ fit.x) - design.features @ fit.matrix.T
            shrink = counts / (counts + tau)
            columns = len(fit.matrix) - strengths[groups] * fit.matrix_variances / scale
            used = np.bincount(groups, columns, len(STRENGTH_NAMES))
            used[_VOICES] = size * (1 - strengths[_VOICES] * fit.x_variances.sum() / scale)
            used[_RESIDUAL] = shrink.mean() * (targets.size - used.sum())
            freedom += used
            squares += np.bincount(groups, (fit.matrix**2).sum(axis=0), len(STRENGTH_NAMES))
            squares[[_RESIDUAL, _VOICES]] += ((shrink * errors) ** 2).sum(), size * fit.x @ fit.x
        learnt = freedom / np.maximum(squares, 1e-30)
        strengths = np.where(freedom > 1e-6, learnt.clip(_START / 100, _START * 100), strengths)
    return strengths


class _Totals:
    """Sums over all training speakers, from which one speaker can be taken out again."""

    def __init__(self, training: TrainingSet) -> None:
        size, dim = training.model.num_gaussians, training.model.dim
        self.squared_counts, self.freedom = np.zeros((2, size))
        self.pulls, self.between = np.zeros((2, size, dim))
        for gaussians, counts, observed, *_ in training.speakers:
            self.squared_counts[gaussians] += counts**2
            self.freedom[gaussians] += np.maximum(counts - 1, 0)
            self.pulls[gaussians] += counts[:, None] * observed
            self.between[gaussians] += (counts * np.minimum(counts, 1))[:, None] * observed**2


def _score_smoothing(training: TrainingSet, totals: _Totals, speaker: Speaker) -> Array:
    """How well each smoothing predicts `speaker` from Gaussians refitted without them.

    The model's variances stand in for second-order statistics: what the speakers' means leave
    of them is shared out among the speakers.
    """
    model, rows = training.model, speaker.counts >= 0.3
    gaussians = speaker.gaussians[rows]
    counts = speaker.counts[rows]
    observed = speaker.observed[rows]
    occupancy = training.occupancy[gaussians]
    others = (occupancy - counts + 1e-3)[:, None]
    share = np.maximum(counts - 1, 0) / (totals.freedom[gaussians] + 1e-3) / counts
    within = np.maximum(occupancy[:, None] - totals.between[gaussians], 0) * share[:, None]
    means = (totals.pulls[gaussians] - counts[:, None] * observed) / others
    variances = (occupancy[:, None] - counts[:, None] * (within + observed**2)) / others - means**2
    support = others[:, 0] ** 2 / (
        np.maximum(totals.squared_counts[gaussians] - counts**2, 0) + 1e-3
    )
    pooled = model.pdf_variances[model.pdf_of_gaussian[gaussians]] * model.gmms.inv_vars[gaussians]
    scatter = within + (observed - means) ** 2
    return smoothing_scores(
        counts, scatter, variances.clip(1e-3), pooled, np.minimum(support, others[:, 0])
    )


def auto_arrays(
    training: TrainingSet, voices: TrainingVoices, eigenphones: int
) -> dict[str, Array]:
    """The dictionary's 'auto' part."""
    totals = _Totals(training)
    size = len(training.speakers)
    strengths, scores = _START, np.zeros((len(STRENGTHS), len(SCALES)))
    if size < MIN_SPEAKERS:
        log.warning("Too few speakers to learn adapt-auto's priors; using fixed ones")
    else:
        held_out = np.arange(0, size, max(_HELD_OUT_EVERY, -(-size // _MOST_HELD_OUT)))
        used = ~np.isin(np.arange(size), held_out)
        speakers = [training.speakers[index] for index in held_out]
        held = [_HeldOutSpeaker.of(training, speaker, totals.pulls) for speaker in speakers]
        held = [held_speaker for held_speaker in held if len(held_speaker.gaussians)]
        seen = np.unique(
            np.concatenate([held_out[:0], *(held_speaker.gaussians for held_speaker in held)])
        )
        coordinates = phone_coordinates(training, voices, eigenphones, used, seen, is_rough=True)
        strengths = _learn_strengths(training, held, voices, np.flatnonzero(used), coordinates)
        scores = sum((_score_smoothing(training, totals, speaker) for speaker in speakers), scores)
        scores /= sum(speaker.counts.sum() for speaker in speakers)
        log.info(
            "Prior strengths: %s", ", ".join(map("{} {:.3g}".format, STRENGTH_NAMES, strengths))
        )
    return {
        "strengths": strengths,
        "support": np.maximum(training.occupancy**2 / (totals.squared_counts + 1e-30), 1),
        "smoothing": scores - scores.max(),
    }
