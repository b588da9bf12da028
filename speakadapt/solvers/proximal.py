"""Accelerated proximal descent for the mixed matrix penalty of Zhang et al. 2014."""

from typing import NamedTuple

import numpy as np

from .solution import CONVERGED, OUT_OF_ITERATIONS, Array, Solution


class Penalty(NamedTuple):
    """Equation 9: lasso * |V|_1 + ridge * |V|_2^2 + group * (the sum of column norms)."""

    lasso: float
    ridge: float
    group: float

    def step(self, matrix: Array, sizes: Array) -> Array:
        """The exact proximal step, with a step size for each column."""
        matrix = np.sign(matrix) * np.maximum(abs(matrix) - sizes * self.lasso, 0)  # Equation 11.
        norms = np.maximum(np.linalg.norm(matrix, axis=0), 1e-100)
        matrix = matrix * np.maximum(1 - sizes * self.group / norms, 0)  # Equation 13.
        return matrix / (1 + 2 * sizes * self.ridge)  # Equation 12.


def proximal_descent(
    grams: Array, linear: Array, penalty: Penalty, tolerance: float, max_iterations: int
) -> Solution:
    """Minimise `sum_d (v_d @ grams[d] @ v_d / 2 - linear[d] @ v_d) + penalty(V)`.

    `grams` is (D, N, N); `linear` and V are (D, N). This is FISTA with restarts. The gap is the
    largest entry of a subgradient at V, over the largest of `linear`.
    """

    def times(matrix: Array) -> Array:
        return (grams @ matrix[:, :, None])[:, :, 0]

    diagonal = np.einsum("dnn->dn", grams).max(axis=0)
    sizes = 1 / np.maximum(diagonal, 1e-12 * diagonal.max() + 1e-30)
    scale = max(float(abs(linear).max()), 1e-30)
    x = ahead = product = product_ahead = np.zeros_like(linear)
    pace, gap = 1.0, np.inf
    for iteration in range(1, max_iterations + 1):
        while True:
            new = penalty.step(ahead - sizes * (product_ahead - linear), sizes)
            new_product, move = times(new), new - ahead
            bend = new_product - product_ahead
            if not np.vdot(move, bend) > 1.0001 * np.vdot(move, move / sizes):
                break
            sizes = sizes * 0.8
        gap = float(abs(bend - move / sizes).max()) / scale
        if gap <= tolerance:
            return Solution(new, iteration, CONVERGED, gap)
        if np.vdot(move / sizes, new - x) < 0:  # The momentum points uphill.
            pace = 1.0
        next_pace = (1 + (1 + 4 * pace**2) ** 0.5) / 2
        momentum = (pace - 1) / next_pace
        ahead = new + momentum * (new - x)
        product_ahead = new_product + momentum * (new_product - product)
        x, product, pace = new, new_product, next_pace
    return Solution(x, max_iterations, OUT_OF_ITERATIONS, gap)
