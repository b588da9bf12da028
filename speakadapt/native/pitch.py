"""The Viterbi search of the pitch tracker."""

from collections.abc import Iterable
from ctypes import c_double, c_int64

import numpy as np

from .library import Array, array_of, check_shape, declare, plain

MOST_STATES = 2**15 - 1

_extend = declare(
    "extend_pitch_paths", c_int64, c_int64, array_of("f4"), c_double, array_of("f8"), array_of("i2")
)


def best_states(blocks: Iterable[Array], num_states: int, jump_cost: float) -> Array:
    """(T,): the cheapest path through blocks of (frames, states) costs.

    A jump of n states costs `jump_cost * n ** 2`.
    """
    if not 0 < num_states <= MOST_STATES:
        raise ValueError(f"expected from 1 to {MOST_STATES} states")
    totals, predecessors = np.zeros(num_states), []
    for costs in blocks:
        check_shape(costs, len(costs), num_states)
        predecessors.append(np.empty(costs.shape, np.int16))
        _extend(len(costs), num_states, plain(costs, "f4"), jump_cost, totals, predecessors[-1])
    path = [int(totals.argmin())]
    for block in reversed(predecessors):
        for row in block[::-1]:
            path.append(int(row[path[-1]]))
    return np.array(path[-2::-1], np.int64)
