"""What an iterative solver returns."""

from typing import Any, NamedTuple

from numpy.typing import NDArray

Array = NDArray[Any]

CONVERGED = "converged"
OUT_OF_ITERATIONS = "iteration limit"


class Solution(NamedTuple):
    x: Array
    iterations: int
    stop: str  # Why the solver stopped.
    gap: float = 0.0  # Its measure of the distance from optimality, where it has one.
