"""The posteriors of a lattice's arcs."""

from ctypes import POINTER, c_double, c_int64, c_void_p

import numpy as np
from numpy.typing import DTypeLike

from ..kaldi.fst import ARC
from ..kaldi.lattice import Lattice
from .library import Array, Struct, array_of, check_indices, check_shape, declare, plain


class LatticeStruct(Struct):
    c_name = "Lattice"
    _fields_ = [("num_states", c_int64), *((name, c_void_p) for name in Lattice._fields)]

    @classmethod
    def of(cls, lattice: Lattice) -> "LatticeStruct":
        size = len(lattice.finals)
        check_shape(lattice.starts, size + 1)
        check_shape(lattice.frames, size)
        check_shape(lattice.acoustic_costs, len(lattice.arcs))
        kinds: list[DTypeLike] = ["i4", "i4", "f4", ARC, "f4"]
        return cls(size, *map(plain, lattice, kinds))


_arc_posteriors = declare(
    "arc_posteriors", POINTER(LatticeStruct), c_double, c_double, array_of(np.float32)
)


def arc_posteriors(lattice: Lattice, acoustic_scale: float, graph_scale: float = 1.0) -> Array:
    """(A,), with about one alignment of each word sequence, as after determinisation.

    Every state must be on a path from the start, as in the lattices of a search.
    """
    check_indices(lattice.starts, len(lattice.arcs) + 1)
    check_indices(lattice.arcs["target"], len(lattice.finals))
    posteriors = np.empty(len(lattice.arcs), np.float32)
    _arc_posteriors(LatticeStruct.of(lattice), graph_scale, acoustic_scale, posteriors)
    return posteriors
