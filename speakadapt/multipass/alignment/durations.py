"""Placing all of a piece's boundaries together, where the model is mismatched to the speaker.

In a reverberant room the best path crowds some phones into a frame or two and draws others out,
since an HMM hardly minds how long a phone lasts. A semi-Markov model keeps the path's phones, and
gives each a log-normal duration. With each frame counted kappa times,

    p(s_1 ... s_N | x) is proportional to the product over n of p(s_n - s_(n-1)) p(x_n | phone n)

and each boundary moves to its mean under that, by the forward-backward algorithm.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...kaldi.arrays import Array
from .policy import POLICY
from .refine import PAUSE

_IMPOSSIBLE = -1e9  # As a logarithm. It is finite so that sums need no special case.


def _log_sum(values: Array) -> Array:
    """Of each row. On arrays this small, scipy's logsumexp takes four times as long."""
    top = values.max(axis=1)
    return top + np.log(np.exp(values - top[:, None]).sum(axis=1))


class Durations:
    def __init__(self, speech: Sequence[tuple[Array, Array]], num_kinds: int) -> None:
        """From the (N,) kinds and the (N + 1,) edges of each of the speaker's pieces."""
        kinds = np.concatenate([piece_kinds for piece_kinds, _ in speech])
        lengths = np.concatenate([np.diff(edges) for _, edges in speech])
        usual, weight = lengths[kinds != PAUSE].mean() if kinds.any() else 1, POLICY.prior_durations
        totals, counts = (np.bincount(kinds, weights, num_kinds) for weights in (lengths, None))
        means = (totals + weight * usual) / (counts + weight)
        self._log_medians = np.log(means) - POLICY.duration_deviation**2 / 2

    def _log_densities(self, kind: int, lengths: Array) -> Array:
        """A pause may have any length."""
        logs = np.log(lengths.clip(1))
        surprise = np.square((logs - self._log_medians[kind]) / POLICY.duration_deviation)
        return np.where(lengths > 0, -(surprise / 2 + logs) * (kind != PAUSE), _IMPOSSIBLE)

    def __call__(
        self, kinds: Array, edges: Array, is_held: Array, score: Callable[[int, slice], Array]
    ) -> Array:
        """(N + 1,): the new edges, at least a frame apart. A token that `is_held` keeps its own.

        `score` gives the log-likelihoods of some frames under a token.
        """
        reach = POLICY.furthest_move
        moves = np.arange(-reach, reach + 1)
        places = (edges[:, None] + moves).clip(0, edges[-1])
        is_free = ~(np.r_[True, is_held] | np.r_[is_held, True])
        is_allowed = (places == edges[:, None] + moves) & (is_free[:, None] | (moves == 0))
        priors = np.where(is_allowed, 0, _IMPOSSIBLE)
        tokens = []  # The terms of each one's start, of its start and end together, and of its end.
        for n, kind in enumerate(kinds):
            first, stop = places[n, 0], places[n + 1, -1]
            sums = POLICY.coarse_kappa * np.r_[0, np.cumsum(score(n, slice(first, stop)), 0, float)]
            lengths = edges[n + 1] - edges[n] + np.arange(-2 * reach, 2 * reach + 1)
            both = sliding_window_view(self._log_densities(kind, lengths), len(moves))[::-1]
            start, end = sums[places[n : n + 2] - first]
            tokens.append((priors[n] - start, both, priors[n + 1] + end))
        forward, backward = np.zeros((2, *places.shape))
        for n, (start, both, end) in enumerate(tokens):
            forward[n + 1] = _log_sum(both.T + (forward[n] + start)) + end
        for n, (start, both, end) in reversed(list(enumerate(tokens))):
            backward[n] = _log_sum(both + (backward[n + 1] + end)) + start
        total = forward + backward
        return np.sum(places * np.exp(total - _log_sum(total)[:, None]), axis=1)
