"""adapt-auto's features and prior strengths, learnt from the training speakers."""

import logging
from typing import NamedTuple

import numpy as np

from ..formats.dictionary import blocks_of
from ..kaldi.reader import Array
from ..methods.joint import Normal
from ..methods.smoothing import SCALES, STRENGTHS, smoothing_scores
from ..solvers.linear import principal_axes
from .bases import phone_coordinates
from .speakers import Speaker, TrainingSet

log = logging.getLogger(__name__)

GROUPS = ("residual", "voices", "bias", "eigenphones", "affine", "phones")
MIN_SPEAKERS = 5
_START = np.array([5.0, 4.0, 100.0, 200.0, 2000.0, 50.0])  # Also the result with too few speakers.
_HELD_OUT_EVERY, _MOST_HELD_OUT = 5, 20
_MOST_GAUSSIANS = 4000  # Of a held-out speaker.
_MOST_SPEAKERS = 300  # In the basis that predicts them.
_ITERATIONS = 6


def _features(training: TrainingSet, phones: Array) -> tuple[Array, Array]:
    """(M, F) features, and the index in GROUPS of each column."""
    model, speech = training.model, training.regressors.speech
    means = model.means / training.regressors.unit
    means -= training.shares @ means
    values, axes = principal_axes((means.T * training.shares) @ means)
    phone_of_pdf = np.full(model.num_pdfs, model.phone_of_id.max())
    np.minimum.at(phone_of_pdf, model.pdf_of_id, model.phone_of_id)
    phone_of = phone_of_pdf[model.pdf_of_gaussian]
    whitened = means @ axes / np.sqrt(np.maximum(values, 0.01))
    blocks = [
        phones[:, :1],
        phones[:, 1:],
        whitened,
        phone_of[:, None] == np.unique(phone_of[speech]),
    ]
    groups = np.repeat(np.arange(2, len(GROUPS)), [block.shape[1] for block in blocks])
    return np.hstack(blocks, dtype=np.float32) * speech[:, None], groups


class _Trial(NamedTuple):
    """A held-out speaker's offsets from means that the speaker did not help to train."""

    gaussians: Array
    counts: Array  # (G, 1)
    targets: Array

    @classmethod
    def of(cls, training: TrainingSet, speaker: Speaker, pulls: Array) -> "_Trial":
        others = training.occupancy[speaker.gaussians] - speaker.counts
        rows = np.flatnonzero((speaker.counts >= 0.5) & (others >= speaker.counts))
        if len(rows) > _MOST_GAUSSIANS:
            rows = np.sort(np.random.default_rng(0).choice(rows, _MOST_GAUSSIANS, replace=False))
        gaussians, counts, own = (
            speaker.gaussians[rows],
            speaker.counts[rows, None],
            speaker.observed[rows],
        )
        rest = (pulls[gaussians] - counts * own) / others[rows, None]
        return cls(gaussians, counts, (own - rest).astype(np.float32))


def _learn_strengths(
    trials: list[_Trial], offsets: Array, basis: Array, features: Array, groups: Array
) -> Array:
    """Maximise the trials' marginal likelihood, by MacKay's fixed-point updates.

    Each strength becomes its group's effective number of parameters over their sum of squares.
    """
    strengths, size = _START.copy(), len(basis)
    for _ in range(_ITERATIONS):
        freedom, squares = np.zeros((2, len(GROUPS)))
        for gaussians, counts, targets in trials:
            blocks = [
                (rows, b.take(basis, axis=2)) for rows, b in blocks_of(offsets, gaussians, 256)
            ]
            # The model's means were fitted to this speaker too, so the others' offsets average
            # to the opposite of theirs. Centring the basis keeps that from passing for a fit.
            for _, block in blocks:
                block -= block.mean(axis=2, keepdims=True)
            tau, inputs = np.float32(strengths[0]), features[gaussians]
            copies = ((rows, block.copy()) for rows, block in blocks)
            normal = Normal.of(copies, inputs, counts / (1 + counts / tau), targets)
            fit = normal.solve(strengths[1] * size, strengths[groups])
            x = fit.x.astype(np.float32)
            voices = np.concatenate([block.reshape(-1, size) @ x for _, block in blocks])
            errors = targets - voices.reshape(targets.shape) - inputs @ fit.matrix.T
            shrink = counts / (counts + tau)
            columns = len(fit.matrix) - strengths[groups] * fit.matrix_variances
            used = np.bincount(groups, columns, len(GROUPS))
            used[1] = size * (1 - strengths[1] * fit.x_variances.sum())
            used[0] = shrink.mean() * (targets.size - used.sum())
            freedom += used
            squares += np.bincount(groups, (fit.matrix**2).sum(axis=0), len(GROUPS))
            squares[:2] += ((shrink * errors) ** 2).sum(), size * fit.x @ fit.x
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
    gaussians, counts, own = speaker.gaussians[rows], speaker.counts[rows], speaker.observed[rows]
    occupancy = training.occupancy[gaussians]
    others = (occupancy - counts + 1e-3)[:, None]
    share = np.maximum(counts - 1, 0) / (totals.freedom[gaussians] + 1e-3) / counts
    within = np.maximum(occupancy[:, None] - totals.between[gaussians], 0) * share[:, None]
    means = (totals.pulls[gaussians] - counts[:, None] * own) / others
    variances = (occupancy[:, None] - counts[:, None] * (within + own**2)) / others - means**2
    support = others[:, 0] ** 2 / (
        np.maximum(totals.squared_counts[gaussians] - counts**2, 0) + 1e-3
    )
    pooled = model.pdf_variances[model.pdf_of_gaussian[gaussians]] * model.gmms.inv_vars[gaussians]
    scatter = within + (own - means) ** 2
    return smoothing_scores(
        counts, scatter, variances.clip(1e-3), pooled, np.minimum(support, others[:, 0])
    )


def auto_arrays(training: TrainingSet, offsets: Array, phones: Array) -> dict[str, Array]:
    """The dictionary's 'auto' part. `phones` are the coordinates from all the speakers."""
    totals = _Totals(training)
    size = len(training.speakers)
    strengths, scores = _START, np.zeros((len(STRENGTHS), len(SCALES)))
    if size < MIN_SPEAKERS:
        log.warning("Too few speakers to learn adapt-auto's priors; using fixed ones")
    else:
        held_out = np.arange(0, size, max(_HELD_OUT_EVERY, -(-size // _MOST_HELD_OUT)))
        used = ~np.isin(np.arange(size), held_out)
        speakers = [training.speakers[index] for index in held_out]
        trials = [_Trial.of(training, speaker, totals.pulls) for speaker in speakers]
        blind = phone_coordinates(training, offsets, phones.shape[1] - 1, used)
        basis = np.flatnonzero(used)[:: -(-used.sum() // _MOST_SPEAKERS)]
        trials = [trial for trial in trials if len(trial.gaussians)]
        strengths = _learn_strengths(trials, offsets, basis, *_features(training, blind))
        scores = sum((_score_smoothing(training, totals, speaker) for speaker in speakers), scores)
        scores /= sum(speaker.counts.sum() for speaker in speakers)
        log.info("Prior strengths: %s", ", ".join(map("{} {:.3g}".format, GROUPS, strengths)))
    features, groups = _features(training, phones)
    return {
        "features": features,
        "broad": np.isin(groups, [GROUPS.index("bias"), GROUPS.index("affine")]),
        "strengths": np.r_[strengths[:2], strengths[groups]],
        "support": np.maximum(training.occupancy**2 / (totals.squared_counts + 1e-30), 1),
        "smoothing": scores - scores.max(),
    }
