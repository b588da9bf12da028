"""Placing each boundary by its posterior, under a small model of the speaker's own phones.

Triphones on spliced frames find the phones, but blur their edges. This model sees short windows and
no context. Each token of phone p has a mean of its own, around which its frames scatter:

    m ~ N(mu_p, B_p),    x_t ~ N(m, W_p)

All of it is learnt from the speaker's alignment. A boundary s divides the frames between the
middles of two phones. With each frame counted kappa times, and each m at its most probable,

    p(s | x) is proportional to N(s; s_0, sigma^2) p(x before s | left) p(x after s | right)

and the boundary moves from s_0, where the search left it, to the mean of that. Each side's term has
a log-normal density of its phone's duration too, which decides between phones that sound alike.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...asr.frontend.fine import STEPS
from ...kaldi.arrays import Array
from .policy import POLICY

PAUSE = 0  # The kind of a token that is no phone.


class Segmentation(NamedTuple):
    """N tokens in a row. Times are in the model's frames."""

    features: Array  # (STEPS * T, C) fine features.
    kinds: Array  # (N,): a number for each phone, whatever its place in a word.
    edges: Array  # (N + 1,), from 0 to T.


def _sums(features: Array) -> Array:
    """(T, C) -> (T + 1, 2, C): of the frames before each, and of their squares."""
    powers = np.stack([features, features * features], axis=1)
    return np.concatenate([np.zeros((1, *powers.shape[1:])), np.cumsum(powers, 0, dtype=float)])


def _tokens(speech: Sequence[Segmentation]) -> tuple[Array, Array, Array, Array]:
    """Each token's kind, number of frames and mean, and all the frames less their tokens' means.

    A frame at either end of a token is left out, since its window holds the neighbour too.
    """
    kinds, sizes, frames = [], [], []
    for piece in speech:
        edges = np.rint(STEPS * piece.edges).astype(int).clip(0, len(piece.features))
        margins = (np.diff(edges) > 2).astype(int)
        starts, counts = edges[:-1] + margins, np.diff(edges) - 2 * margins
        rows = np.arange(counts.sum()) + np.repeat(starts - np.cumsum(counts) + counts, counts)
        kinds.append(piece.kinds[counts > 0])
        sizes.append(counts[counts > 0])
        frames.append(piece.features[rows])
    size, joined = np.concatenate(sizes), np.vstack(frames)
    means = np.add.reduceat(joined, np.cumsum(size) - size, dtype=float) / size[:, None]
    return np.concatenate(kinds), size, means, joined - np.repeat(means, size, axis=0)


class Refiner:
    """The variances are diagonal, on axes along which the pooled B and W both are."""

    def __init__(self, speech: Sequence[Segmentation], num_kinds: int) -> None:
        kinds, sizes, means, scatter = _tokens(speech)

        def by_kind(values: Array) -> Array:
            np.add.at(totals := np.zeros((num_kinds, values.shape[1])), kinds, values)
            return totals

        def pooled(deviations: Array, freedom: int) -> Array:
            """With a prior of a few vectors that vary as all the frames do."""
            dim = deviations.shape[1]
            prior = np.diag(means.var(axis=0) + scatter.var(axis=0) + 1e-9) / 4
            return (deviations.T @ deviations + dim * prior) / (freedom + dim)

        counts, centre = np.bincount(kinds, minlength=num_kinds)[:, None], means.mean(axis=0)
        centres = (by_kind(means) + POLICY.prior_tokens * centre) / (counts + POLICY.prior_tokens)
        spoken, offsets = scatter[np.repeat(kinds != PAUSE, sizes)], means - centres[kinds]
        whitening = np.linalg.inv(np.linalg.cholesky(pooled(spoken, len(spoken)))).T
        between = pooled(offsets, len(offsets) - len(np.unique(kinds)))
        spread, rotation = np.linalg.eigh(whitening.T @ between @ whitening)
        self._axes = whitening @ rotation
        self._centres, weight = centres @ self._axes, POLICY.prior_frames
        squares = np.add.reduceat(np.square(scatter @ self._axes), np.cumsum(sizes) - sizes)
        self._within = (by_kind(squares) + weight) / (by_kind(sizes[:, None]) + weight)
        token_squares = by_kind(np.square(offsets @ self._axes))
        doubt = np.var(means @ self._axes, axis=0) / (2 * counts + 2)  # Of a rare phone's mean.
        self._between = (token_squares + weight / 2 * spread) / (counts + weight / 2 - 1) + doubt
        logs, weight = np.log(sizes + 2.0 * (sizes > 1))[:, None], POLICY.prior_frames / 3
        usual = np.mean(logs[kinds != PAUSE]) if kinds.any() else 0
        self._durations = ((by_kind(logs) + weight * usual) / (counts + weight))[:, 0]

    def _log_likelihoods(self, kinds: Array, lengths: Array, counts: Array, sums: Array) -> Array:
        """(K,): of tokens of these `lengths`, from the (K, 2, C) sums of `counts` frames."""
        surprise = np.square((np.log(lengths) - self._durations[kinds]) / POLICY.duration_deviation)
        centres, within, between = (x[kinds] for x in (self._centres, self._within, self._between))
        counts, kappa = counts[:, None], POLICY.fine_kappa
        first = sums[:, 0] - counts * centres
        second = sums[:, 1] - centres * (sums[:, 0] + first)
        gain = 1 + kappa * counts * between / within
        fit = (second - kappa * first**2 * between / (within * gain)) / within
        frames = kappa * (fit + counts * np.log(within)).sum(axis=1)
        return -(frames + surprise * (kinds != PAUSE)) / 2

    def __call__(self, speech: Segmentation) -> Array:
        """(N + 1,): the new edges. None passes the middle of a phone, so they keep their order."""
        features, kinds, edges = speech.features, speech.kinds, STEPS * speech.edges.astype(float)
        old, lengths = edges[1:-1], np.diff(edges)
        widths = np.where((kinds[:-1] == PAUSE) | (kinds[1:] == PAUSE), 2, 1) * STEPS
        first = np.rint(old - np.minimum(lengths[:-1] / 2, POLICY.reach * widths)).astype(int)
        stop = np.rint(old + np.minimum(lengths[1:] / 2, POLICY.reach * widths)).astype(int)
        stop = stop.clip(max=len(features))
        counts = np.maximum(stop - first - 1, 0)
        if not len(moved := np.flatnonzero(counts)):
            return speech.edges
        owners, starts = np.repeat(np.arange(len(old)), counts), np.cumsum(counts) - counts
        first, stop = first[owners], stop[owners]
        places = first + 1 + np.arange(len(owners)) - starts[owners]
        sums, deviations = _sums(features @ self._axes), POLICY.boundary_deviation * widths[owners]
        left = (places - edges[owners], places - first, sums[places] - sums[first])
        right = (edges[owners + 2] - places, stop - places, sums[stop] - sums[places])
        scores = self._log_likelihoods(kinds[owners], *left)
        scores += self._log_likelihoods(kinds[owners + 1], *right)
        scores -= np.square((places - old[owners]) / deviations) / 2
        scores -= np.repeat(np.maximum.reduceat(scores, starts[moved]), counts[moved])
        totals = np.add.reduceat(np.exp(scores) * [places, places**0], starts[moved], axis=1)
        edges[1 + moved] = totals[0] / totals[1]
        return edges / STEPS
