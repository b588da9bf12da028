"""State-level lattices, as gmm-latgen-faster --determinize-lattice=false writes them."""

from typing import NamedTuple

import numpy as np

from .fst import encode_header
from .reader import Array


class Lattice(NamedTuple):
    """N states, of which 0 is the start, and A arcs in the order of their sources."""

    finals: Array  # (N,) graph costs
    sources: Array  # (A,), like the rest
    targets: Array
    ids: Array
    words: Array
    graph_costs: Array
    acoustic_costs: Array


def encode_lattice(lattice: Lattice, _binary: bool = True) -> bytes:
    """Always binary, and without Kaldi's mark: write the table with `text_only`."""
    size, count = len(lattice.finals), len(lattice.sources)
    sizes = np.bincount(lattice.sources, minlength=size)
    cells = np.zeros(4 * size + 5 * count, "<i4")  # A state's weight and size, then its arcs.
    reals = cells.view("<f4")
    at = 4 * np.arange(size) + 5 * (np.cumsum(sizes) - sizes)
    reals[at], reals[at + 1] = lattice.finals, np.where(lattice.finals < np.inf, 0, np.inf)
    cells[at + 2] = sizes
    at = 4 * (lattice.sources + 1) + 5 * np.arange(count)
    cells[at], cells[at + 1], cells[at + 4] = lattice.ids, lattice.words, lattice.targets
    reals[at + 2], reals[at + 3] = lattice.graph_costs, lattice.acoustic_costs
    return encode_header(b"vector", b"lattice4", 0, size, count) + cells.tobytes()
