"""Affine maps under a Gaussian prior: the maximum of a log-determinant less a quadratic."""

from typing import NamedTuple

import numpy as np

from .solution import CONVERGED, OUT_OF_ITERATIONS, Array, Solution


class Curvature:
    """On (D, N) matrices: a Gram matrix for each row, plus the inverse of a prior's covariance.

    That covariance is `diag(1 / ridges) + sum(outer(axis, axis) for axis in axes)`.
    """

    def __init__(self, grams: Array, ridges: Array, axes: Array) -> None:
        self._rows = grams + ridges[:, :, None] * np.eye(ridges.shape[1])
        self.row_inverses = np.linalg.inv(self._rows)
        self._axes = axes.reshape(len(axes), ridges.size)
        # Woodbury's identity, twice: for the prior's precision, and for the inverse of the whole.
        self._pulled = self._axes * ridges.ravel()
        inner = np.eye(len(axes)) + self._pulled @ self._axes.T
        self._inner = np.linalg.inv(inner)
        bent = (axes * ridges).transpose(1, 0, 2) @ self.row_inverses
        self._bent = bent.transpose(1, 0, 2).reshape(self._axes.shape)
        self._outer = np.linalg.inv(inner - self._bent @ self._pulled.T)

    def off_axes(self, x: Array) -> Array:
        """What is left of `x` beside its most probable sum of axes."""
        return x - (self._inner @ (self._pulled @ x.ravel()) @ self._axes).reshape(x.shape)

    def times(self, x: Array) -> Array:
        shared = self._inner @ (self._pulled @ x.ravel()) @ self._pulled
        return (self._rows @ x[:, :, None])[:, :, 0] - shared.reshape(x.shape)

    def solve(self, y: Array) -> Array:
        shared = self._outer @ (self._bent @ y.ravel()) @ self._bent
        return (self.row_inverses @ y[:, :, None])[:, :, 0] + shared.reshape(y.shape)


class MapProblem(NamedTuple):
    """Maximise `count * log|det (centre + X)[:, :-1]| + sum(pull * X - X * curvature(X) / 2)`."""

    count: float  # type: ignore[assignment]
    centre: Array  # (D, D + 1)
    pull: Array
    curvature: Curvature


def _step_length(count: float, turn: Array, slope: float, bend: float) -> float:
    """The s that maximises `count * log det(I + s turn) + slope * s - bend * s ** 2 / 2`.

    It is the maximum of the quadratic approximation, kept well inside positive determinants.
    """
    rise = count * np.trace(turn) + slope
    fall = max(bend + count * np.vdot(turn, turn.T), 0.05 * bend)
    reach = np.linalg.norm(turn @ turn.T) ** 0.5  # At least the largest singular value.
    return float(np.clip(rise / fall, -0.5 / (reach + 1e-30), 0.5 / (reach + 1e-30)))


def maximise(problem: MapProblem, start: Array, tolerance: float, max_iterations: int) -> Solution:
    """Conjugate gradients, preconditioned by the quadratic. The gap estimates the gain left."""
    count, centre, pull, curvature = problem
    x, direction = start.copy(), np.zeros_like(start)
    residual = pull - curvature.times(x)
    last_gradient, gap = direction, np.inf
    for iteration in range(max_iterations):
        inverse = np.linalg.inv((centre + x)[:, :-1])
        gradient = residual.copy()
        gradient[:, :-1] += count * inverse.T
        natural = curvature.solve(gradient)
        kept = max(np.vdot(natural, gradient - last_gradient) / gap, 0)  # Polak and Ribiere.
        last_gradient, gap = gradient, float(np.vdot(natural, gradient))
        if gap <= tolerance:
            return Solution(x, iteration, CONVERGED, gap)
        direction = natural + kept * direction
        bent = curvature.times(direction)
        slope, bend = float(np.vdot(residual, direction)), float(np.vdot(direction, bent))
        length = _step_length(count, direction[:, :-1] @ inverse, slope, bend)
        x += length * direction
        residual -= length * bent
    return Solution(x, max_iterations, OUT_OF_ITERATIONS, gap)
