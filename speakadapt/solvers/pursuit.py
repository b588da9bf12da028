"""Matching pursuit on a quadratic (Zhang et al. 2013, section 3)."""

import numpy as np

from .solution import Array, Solution


def matching_pursuit(
    gram: Array, linear: Array, max_atoms: int, min_gain: float, redundancy: float
) -> Solution:
    """Greedily maximise `linear @ x - x @ gram @ x / 2` over sparse x.

    `gram` is (K, K) and may be singular. A growing Cholesky factor stands in for the
    incremental inverse of equations 19 to 21.
    """
    size = len(linear)
    max_atoms = min(max_atoms, size)
    diagonal = gram.diagonal()
    floor = np.maximum(redundancy, 1e-10 * diagonal)
    half_inverse = 0.5 / np.maximum(diagonal, np.finfo(float).tiny ** 0.5)
    unexplained, residual = diagonal.copy(), linear.copy()
    factor = np.empty((max_atoms, size))  # inverse(L) @ gram[chosen], where L L' is their Gram.
    chosen: list[int] = []
    stop = "atom limit"  # Equation 26.
    for k in range(max_atoms):
        gains = residual * residual * half_inverse  # Equation 15.
        gains[unexplained <= floor] = -1  # Equation 25: redundant, or chosen already.
        best = int(gains.argmax())  # Equation 16.
        if gains[best] <= min_gain:
            stop = "no atom left" if gains[best] < 0 else "small gain"  # Equation 27.
            break
        pivot = unexplained[best] ** 0.5
        row = factor[k] = (gram[best] - factor[:k, best] @ factor[:k]) / pivot
        residual -= row * (residual[best] / pivot)
        unexplained -= row * row
        unexplained[best] = 0
        chosen.append(best)
    x = np.zeros(size)
    x[chosen] = np.linalg.solve(gram.take(chosen, 0).take(chosen, 1), linear[chosen])  # Equation 8.
    return Solution(x, len(chosen), stop)
