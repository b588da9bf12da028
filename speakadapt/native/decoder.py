"""The beam search."""

from ctypes import POINTER, byref, c_double, c_int64, c_void_p
from typing import NamedTuple

import numpy as np

from ..kaldi.fst import ARC, Graph, blocks_of
from ..kaldi.gmm import Gmms
from ..kaldi.lattice import Lattice
from .gaussians import GmmsStruct, columns_of
from .lattice import LatticeStruct
from .library import Array, Struct, array_of, check_indices, check_shape, declare, plain

PRUNE_INTERVAL = 1 << 17  # Links. With their tokens, so many stay in the processor's cache.


class _GraphStruct(Struct):
    c_name = "Graph"
    _fields_ = [
        ("start", c_int64),
        *((name, c_void_p) for name in ("states", "finals", "arcs", "epsilons")),
    ]


class _Acoustics(Struct):
    c_name = "Acoustics"
    _fields_ = [("num_frames", c_int64), ("columns", c_void_p), ("pdf_of_id", c_void_p)]


class _Options(Struct):
    c_name = "Options"
    _fields_ = [
        *((name, c_double) for name in ("beam", "lattice_beam", "acoustic_scale", "look_ahead")),
        *((name, c_int64) for name in ("max_active", "min_active", "prune_interval")),
        ("best_links_only", c_int64),
    ]


class _Result(Struct):
    c_name = "Result"
    _fields_ = [
        *((name, c_int64) for name in ("num_states", "num_arcs", "reached_final")),
        ("cost", c_double),
    ]


_decode = declare(
    "decode", *map(POINTER, (_GraphStruct, GmmsStruct, _Acoustics, _Options, c_void_p, _Result))
)
_write_lattice = declare("write_lattice", c_void_p, POINTER(LatticeStruct), array_of(np.int32))
_free_trellis = declare("free_trellis", c_void_p)


class Decoded(NamedTuple):
    lattice: Lattice
    path: Array  # The best path's arcs in the lattice.
    cost: float
    reached_final: bool


class Decoder:
    """Searches one graph. It shares the graph's arcs, and adds eight bytes a state."""

    def __init__(self, graph: Graph, pdf_of_id: Array) -> None:
        arcs, size = plain(graph.arcs, ARC), len(graph.finals)
        check_shape(graph.starts, size + 1)
        check_indices(graph.starts, min(len(arcs) + 1, 1 << 32))
        check_indices(np.array(graph.start), size)
        check_indices(arcs["target"], size)
        check_indices(arcs["ilabel"], len(pdf_of_id))
        blocks = (b.start + np.flatnonzero(arcs["ilabel"][b] == 0) for b in blocks_of(len(arcs)))
        epsilons = np.concatenate([np.zeros(0, np.uint32), *(b.astype(np.uint32) for b in blocks)])
        states = np.empty((size + 1, 2), np.uint32)
        states[:, 0] = graph.starts
        for block in blocks_of(size + 1):
            firsts = states[block, 0]  # Looking up the few epsilons among these is the quick way.
            low, high = np.searchsorted(epsilons, firsts[[0, -1]])
            owners = np.searchsorted(firsts, epsilons[low:high], "right")
            states[block, 1] = low + np.cumsum(np.bincount(owners, minlength=len(firsts)))
        self._graph = _GraphStruct(graph.start, states, plain(graph.finals, "f4"), arcs, epsilons)
        self._pdf_of_id = plain(pdf_of_id, np.int32)

    def __call__(
        self,
        gmms: Gmms,
        features: Array,
        *,
        beam: float,
        max_active: int,
        min_active: int,
        acoustic_scale: float,
        lattice_beam: float,
        look_ahead: float = 0.0,
        best_links_only: bool = False,
    ) -> Decoded | None:
        """None if no path takes all the (T, D) features.

        With `best_links_only`, the lattice's paths merge only by epsilon arcs. In a transcript's
        graph those end the phones, so it holds one alignment of each sequence of phones.
        """
        check_indices(self._pdf_of_id, len(gmms.starts) - 1)
        if not (0 <= min_active < max_active and lattice_beam >= 0):
            raise ValueError(
                "expected 0 <= min_active < max_active, and a lattice beam of 0 or more"
            )
        acoustics = _Acoustics(len(features), columns_of(features, gmms), self._pdf_of_id)
        options = _Options(beam, lattice_beam, acoustic_scale, look_ahead, max_active, min_active)
        options.prune_interval, options.best_links_only = PRUNE_INTERVAL, best_links_only
        trellis, result = c_void_p(), _Result()
        try:
            if not _decode(
                self._graph, GmmsStruct.of(gmms), acoustics, options, byref(trellis), result
            ):
                return None
            states, arcs = result.num_states, result.num_arcs
            lattice = Lattice(
                starts=np.empty(states + 1, np.int32),
                frames=np.empty(states, np.int32),
                finals=np.empty(states, np.float32),
                arcs=np.empty(arcs, ARC),
                acoustic_costs=np.empty(arcs, np.float32),
            )
            path = np.empty(states, np.int32)
            length = _write_lattice(trellis, LatticeStruct.of(lattice), path)
        finally:
            _free_trellis(trellis)
        used = slice(lattice.starts[-1])
        lattice = lattice._replace(
            arcs=lattice.arcs[used], acoustic_costs=lattice.acoustic_costs[used]
        )
        return Decoded(lattice, path[:length][::-1].copy(), result.cost, bool(result.reached_final))
