"""The lasso in Gram form: minimise `x @ gram @ x / 2 - linear @ x + penalty * |x|_1`."""

from typing import NamedTuple

import numpy as np

from .solution import CONVERGED, OUT_OF_ITERATIONS, Array, Solution

_BATCH = 18  # Atoms that join at once. Many more make the active ones dependent.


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


class _Face(NamedTuple):
    """The problem on some atoms of fixed signs, where the penalty is linear."""

    atoms: Array
    signs: Array
    gram: Array
    linear: Array

    @classmethod
    def of(cls, problem: Lasso, signs: Array) -> "_Face":
        atoms = signs.nonzero()[0]
        gram, signs = problem.gram.take(atoms, 0).take(atoms, 1), signs[atoms]
        gram.ravel()[:: len(atoms) + 1] *= 1 + 1e-11  # Dependent atoms: follow the null direction.
        return cls(atoms, signs, gram, problem.linear[atoms] - problem.penalty * signs)

    def keep(self, places: Array) -> "_Face":
        gram = self.gram.take(places, 0).take(places, 1)
        return _Face(self.atoms[places], self.signs[places], gram, self.linear[places])


def _jump(face: _Face) -> tuple[_Face, Array]:
    """Drop all the atoms of the wrong sign at once, until none is. Quick, but it may go uphill."""
    while True:
        goal = np.linalg.solve(face.gram, face.linear)
        right = (goal * face.signs > 0).nonzero()[0]
        if len(right) == len(goal):
            return face, goal
        face = face.keep(right)


def _walk(face: _Face, here: Array) -> tuple[_Face, Array]:
    """Head for the face's minimum, and drop each atom where it changes sign. Always downhill."""
    while True:
        goal = np.linalg.solve(face.gram, face.linear)
        wrong = (goal * face.signs < 0).nonzero()[0]
        if not len(wrong):
            return face, goal
        shares = here[wrong] / (here[wrong] - goal[wrong])
        staying = np.delete(np.arange(len(goal)), wrong[shares.argmin()])
        face, here = face.keep(staying), (here + shares.min() * (goal - here))[staying]


def active_set(problem: Lasso, start: Array, tolerance: float, max_iterations: int) -> Solution:
    """Exact: add the worst violators, solve on the active atoms, drop those that change sign."""
    x, signs, slope = start, np.sign(start), problem.linear - problem.gram @ start
    batch, best = _BATCH, np.inf
    for iteration in range(max_iterations):
        excess = abs(slope) - problem.penalty
        excess[signs.nonzero()] = 0
        joining = (excess > 0).nonzero()[0]
        joining = joining[(-excess[joining]).argsort(kind="stable")[:batch]]
        is_near = not len(joining) or excess[joining[0]] <= tolerance**0.5 * problem.penalty
        if is_near and (gap := problem.relative_gap(x, slope)) <= tolerance:
            return Solution(x, iteration, CONVERGED, gap)
        signs[joining] = np.sign(slope[joining])
        whole = _Face.of(problem, signs)
        face, values = _jump(whole)
        if (value := -0.5 * values.dot(face.linear)) >= best:
            face, values = _walk(whole, x[whole.atoms])
            value = -0.5 * values.dot(face.linear)
        batch = _BATCH if value < best else 1  # A batch may lose all its atoms; the worst cannot.
        x, best = np.zeros(len(x)), value
        x[face.atoms] = values
        signs, slope = np.sign(x), problem.linear - problem.gram @ x
    return Solution(x, max_iterations, OUT_OF_ITERATIONS, problem.relative_gap(x, slope))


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
