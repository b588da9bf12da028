"""State-level lattices, as gmm-latgen-faster --determinize-lattice=false writes them."""

from typing import NamedTuple

import numpy as np

from .arrays import Array
from .fst import Graph, encode_header


class Lattice(NamedTuple):
    """N states, of which 0 is the start, and A arcs, each of which leads to a later state.

    State s has the arcs `arcs[starts[s]:starts[s + 1]]`. An arc's input label is a transition-id.
    """

    starts: Array  # (N + 1,)
    frames: Array  # (N,): how many frames come before the state
    finals: Array  # (N,) graph costs
    arcs: Array  # (A,) of fst.ARC, with the graph's costs
    acoustic_costs: Array  # (A,), not scaled

    def sources(self) -> Array:
        """(A,): the state that each arc leaves."""
        return np.repeat(np.arange(len(self.finals), dtype=np.int32), np.diff(self.starts))

    def with_arcs(self, kept: Array) -> "Lattice":
        """Only the arcs of an (A,) mask, which must form whole paths, and their states."""
        arcs, is_used = self.arcs[kept], np.zeros(len(self.finals), bool)
        is_used[0] = is_used[arcs["target"]] = True
        arcs["target"] = (np.cumsum(is_used) - 1)[arcs["target"]]
        starts = np.r_[0, np.cumsum(kept)][self.starts[np.r_[is_used, True]]].astype(np.int32)
        states = starts, self.frames[is_used], self.finals[is_used]
        return Lattice(*states, arcs, self.acoustic_costs[kept])

    def without_acoustics(self) -> Graph:
        """The same paths as a graph. Searching that with another model rescores the lattice."""
        return Graph(0, self.finals, self.starts, self.arcs)


def encode_lattice(lattice: Lattice, _binary: bool = True) -> bytes:
    """Always binary, and without Kaldi's mark: write the table with `text_only`."""
    size, arcs = len(lattice.finals), lattice.arcs
    cells = np.zeros(4 * size + 5 * len(arcs), "<i4")  # A state's weight and size, then its arcs.
    reals = cells.view("<f4")
    at = 4 * np.arange(size) + 5 * lattice.starts[:-1].astype(np.int64)
    reals[at], reals[at + 1] = lattice.finals, np.where(lattice.finals < np.inf, 0, np.inf)
    cells[at + 2] = np.diff(lattice.starts)
    at = 5 * np.arange(len(arcs)) + 4 * (lattice.sources().astype(np.int64) + 1)
    cells[at], cells[at + 1], cells[at + 4] = arcs["ilabel"], arcs["olabel"], arcs["target"]
    reals[at + 2], reals[at + 3] = arcs["cost"], lattice.acoustic_costs
    return b"".join([encode_header(b"vector", b"lattice4", 0, size, len(arcs)), cells.data])
