"""Arrays as the kernels like them, and the one kernel that many callers share."""

import math

import numpy as np

from .layouts import LANES, Array
from .loader import kernel


def whole_lanes(size: int) -> int:
    return -(-size // LANES) * LANES


def aligned_zeros(*shape: int) -> Array:
    """float32 zeros that start on a cache line, so that no load of LANES straddles two."""
    size = math.prod(shape)
    spare = np.zeros(size + LANES, np.float32)
    start = -spare.ctypes.data // 4 % LANES
    return spare[start : start + size].reshape(shape)


def sum_rows(size: int, targets: Array, table: Array, sources: Array, weights: Array) -> Array:
    """(size, X): row r is the sum of `weights * table[sources]` where `targets` is r."""
    out = aligned_zeros(size, whole_lanes(table.shape[1]))
    kinds = (np.int32, np.float32, np.int32, np.float32)
    kernel(
        "products.add_rows",
        out,
        *map(np.ascontiguousarray, (targets, table, sources, weights), kinds),
    )
    return out[:, : table.shape[1]]
