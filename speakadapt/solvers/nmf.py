"""Non-negative factorisation of counts into distributions over groups of rows."""

from collections.abc import Callable, Iterable

import numpy as np

from .solution import CONVERGED, OUT_OF_ITERATIONS, Array, Solution

_TINY = 1e-30


def factorise(
    columns: Callable[[], Iterable[Array]],
    starts: Array,
    basis: Array,
    prior: Array,
    iterations: int,
) -> Array:
    """The basis W (M, L) that best explains counts V (M, S) as W H, by multiplicative updates.

    `columns()` yields V in blocks of columns. Rows `starts[p]:starts[p + 1]` of each column of
    W sum to one, as do the columns of H, so this is EM for `sum(V * log(W H))` (Zhang et al.,
    equations 1 to 3). `basis` is the start; `prior` (M,) adds pseudo-counts to each column.
    """
    size = basis.shape[1]
    mixes: dict[int, Array] = {}
    for _ in range(iterations):
        pull = np.zeros_like(basis)
        for number, counts in enumerate(columns()):
            mix = mixes.get(number, np.full((size, counts.shape[1]), 1 / size, basis.dtype))
            ratio = counts / (basis @ mix + _TINY)
            pull += ratio @ mix.T
            mix = mix * (basis.T @ ratio) + _TINY
            mixes[number] = np.maximum(mix / mix.sum(axis=0), 1e-10)
        basis = basis * pull + prior[:, None] + _TINY
        basis /= np.repeat(np.add.reduceat(basis, starts[:-1]), np.diff(starts), axis=0)
    return basis


def mixture(basis: Array, counts: Array, tolerance: float, max_iterations: int) -> Solution:
    """The h (L,) on the simplex that maximises `counts @ log(basis @ h)`: equation 5.

    The gap bounds what is left to gain, per count.
    """
    shares = counts / counts.sum()
    mix = np.full(basis.shape[1], 1 / basis.shape[1])
    gap = np.inf
    for iteration in range(max_iterations):
        slope = (shares / (basis @ mix + _TINY)) @ basis
        if (gap := float(slope.max()) - 1) <= tolerance:
            return Solution(mix, iteration, CONVERGED, gap)
        mix = mix * slope / (mix @ slope)
    return Solution(mix, max_iterations, OUT_OF_ITERATIONS, gap)
