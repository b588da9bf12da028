"""The lasso in Gram form: minimise `x @ gram @ x / 2 - linear @ x + penalty * |x|_1`."""

from typing import NamedTuple

import numpy as np

from .solution import CONVERGED, OUT_OF_ITERATIONS, Array, Solution


class Lasso(NamedTuple):
    """For least squares on (X, y): gram is X'X (K, K), linear is X'y, and energy is y'y."""

    gram: Array
    linear: Array
    energy: float
    penalty: float

    def relative_gap(self, x: Array, slope: Array) -> float:
        """The duality gap at x, over the objective's fall from x = 0.

        `slope` is `linear - gram @ x`. The dual point is the residual, scaled to be feasible.
        """
        scale = self.penalty / max(float(abs(slope).max()), self.penalty)
        explained = float(x @ (self.linear + slope))
        cost = self.penalty * float(abs(x).sum())
        misfit = max(self.energy - explained, 0.0)
        gap = 0.5 * (1 - scale) ** 2 * misfit + cost - scale * float(x @ slope)
        return max(gap, 0.0) / max(0.5 * explained - cost, 1.0)


def _descend_on_face(problem: Lasso, x: Array, signs: Array) -> int:
    """Move x to the minimum over the orthant face of `signs`, or a face of it. Counts solves.

    Coordinates that would change sign on the way leave the face.
    """
    active = np.flatnonzero(signs)
    gram = problem.gram[active][:, active]
    gram.flat[:: len(active) + 1] *= 1 + 1e-11  # Dependent atoms: follow the null direction.
    inverse = np.linalg.inv(gram)
    here, sign = x[active], signs[active]
    goal = here + inverse @ (problem.linear[active] - problem.penalty * sign - gram @ here)
    solves = 1
    while len(crossing := np.flatnonzero(goal * sign < 0)):
        shares = here[crossing] / (here[crossing] - goal[crossing])
        first = shares.argmin()
        leaving = crossing[first]
        here += shares[first] * (goal - here)
        column = inverse[leaving] / inverse[leaving, leaving]
        goal -= goal[leaving] * column
        inverse -= column[:, None] * inverse[leaving]
        here[leaving] = goal[leaving] = sign[leaving] = 0
        solves += 1
    x[active] = goal * (sign != 0)
    return solves


def active_set(problem: Lasso, start: Array, tolerance: float, max_iterations: int) -> Solution:
    """Exact: solve on the active atoms, drop those that change sign, add the worst violators."""
    x = start.astype(float)
    signs = np.sign(x)
    iterations, batch, best = 0, 16, np.inf
    while True:
        iterations += _descend_on_face(problem, x, signs)
        slope = problem.linear - problem.gram @ x
        gap = problem.relative_gap(x, slope)
        if gap <= tolerance or iterations >= max_iterations:
            stop = CONVERGED if gap <= tolerance else OUT_OF_ITERATIONS
            return Solution(x, iterations, stop, gap)
        value = problem.penalty * abs(x).sum() - 0.5 * x @ (problem.linear + slope)
        if value >= best:  # A batch may lose all its atoms again; the single worst cannot.
            batch = 1
        best = min(best, value)
        signs = np.sign(x)
        excess = abs(slope) - problem.penalty
        excess[signs != 0] = 0
        joining = np.argsort(-excess, kind="stable")[:batch]
        joining = joining[excess[joining] > 0]
        signs[joining] = np.sign(slope[joining])


def gradient_projection(
    problem: Lasso, start: Array, tolerance: float, max_iterations: int
) -> Solution:
    """Monotone GPSR-BB (Figueiredo et al. 2007), on x split into its two non-negative parts."""
    sides = np.array([[1.0], [-1.0]])
    parts = np.maximum(sides * start, 0)
    slope = problem.linear - problem.gram @ start
    step = 1 / max(float(problem.gram.diagonal().max()), 1e-30)
    iterations = 0
    while (gap := problem.relative_gap(parts[0] - parts[1], slope)) > tolerance:
        if iterations >= max_iterations:
            return Solution(parts[0] - parts[1], iterations, OUT_OF_ITERATIONS, gap)
        gradient = problem.penalty - sides * slope
        move = np.maximum(parts - step * gradient, 0) - parts
        bend = problem.gram @ (move[0] - move[1])
        curvature = float((move[0] - move[1]) @ bend)
        length = min(1.0, -float(np.vdot(move, gradient)) / curvature) if curvature > 0 else 1.0
        parts += length * move
        parts -= parts.min(axis=0)
        slope -= length * bend
        if curvature > 0:
            step = min(float(np.vdot(move, move)) / curvature, 1e30)
        iterations += 1
    return Solution(parts[0] - parts[1], iterations, CONVERGED, gap)
