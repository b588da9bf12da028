"""A search's memory: starting it, dropping what is dead, and reading a lattice out of it."""

import numpy as np

from ..kaldi.fst import Graph
from ..kaldi.lattice import Lattice
from ..kaldi.reader import Array
from ..native.layouts import ACTIVE, BASE, RIVALS, Trellis
from ..native.loader import kernel

# A longer search drops its dead entries and rivals, and grows if it must.
HISTORY, MOST_RIVALS = 1 << 20, 1 << 18


def _records(entries: int, rivals: int) -> list[Array]:
    return [
        np.empty((entries, 2), np.int32),
        np.empty(entries, np.float32),
        np.empty((rivals, 3), np.int32),
        *(np.empty(rivals, kind) for kind in (np.float32, np.float64, np.int64)),
    ]


def new_trellis(graph: Graph) -> Trellis:
    """With a token at the start state. Most of these pages are never touched."""
    size = len(graph.finals)
    arrays = [
        np.array([-1, 1, 0, 0], np.int64),
        *(np.empty((2, size), kind) for kind in (np.int32, np.float64, np.int64)),
        np.zeros(size, np.int32),
        *(np.empty(size + 1, kind) for kind in (np.int32, np.uint8, np.float32)),
        *_records(HISTORY + size, MOST_RIVALS),
    ]
    trellis = Trellis(*arrays)
    trellis.states[0, 0], trellis.costs[0, 0], trellis.hashes[0, 0] = graph.start, 0, 0
    trellis.history[0], trellis.acoustics[0] = -1, 0
    return trellis


def _within(trellis: Trellis, ends: Array, beam: float) -> tuple[Array, list[Array]]:
    """The entries on paths that lose by less than `beam`, and their records, renumbered."""
    progress, limit = trellis.progress, np.float32(max(beam, 1e-6))
    slacks = np.full(progress[BASE] + progress[ACTIVE], limit)
    kernel("viterbi.spread_slack", trellis, ends.astype(np.float32), slacks)
    entries, count = np.flatnonzero(slacks < limit), progress[RIVALS]
    through = slacks[trellis.rivals[:count, 0]] + trellis.margins[:count]
    kept = np.flatnonzero(through.astype(np.float32) < limit)
    history, rivals = trellis.history[entries], trellis.rivals[kept]
    history[1:, 0] = np.searchsorted(entries, history[1:, 0])
    rivals[:, :2] = np.searchsorted(entries, rivals[:, :2])
    rest = (trellis.rival_acoustics, trellis.margins, trellis.differences)
    return entries, [history, trellis.acoustics[entries], rivals, *(a[kept] for a in rest)]


def without_dead(trellis: Trellis, beam: float) -> Trellis:
    """Keep only what the living tokens, and their rivals within `beam`, descend from."""
    progress = trellis.progress
    entries, old = _within(trellis, np.zeros(progress[ACTIVE]), beam)
    room = max(HISTORY, 3 * len(entries)) + len(trellis.slots)
    new = _records(room, max(MOST_RIVALS, 6 * len(old[-1])))
    for values, home in zip(old, new, strict=True):
        home[: len(values)] = values
    progress[BASE], progress[RIVALS] = len(entries) - progress[ACTIVE], len(old[-1])
    return Trellis(*trellis[: -len(new)], *new)


def lattice_of(trellis: Trellis, arcs: Array, behind: Array, finals: Array, beam: float) -> Lattice:
    """`behind` is what each living token loses by, with its cost in `finals`."""
    entries, (history, acoustics, rivals, rival_acoustics, *_) = _within(trellis, behind, beam)
    sources = np.r_[history[1:, 0], rivals[:, 1]]
    order = np.argsort(sources, kind="stable")
    taken = arcs[np.r_[history[1:, 1], rivals[:, 2]][order]]
    tokens = entries - trellis.progress[BASE]
    return Lattice(
        np.where(tokens >= 0, finals[tokens.clip(0)], np.inf),
        sources[order],
        np.r_[np.arange(1, len(entries)), rivals[:, 0]][order],
        taken["ilabel"],
        taken["olabel"],
        taken["cost"],
        -np.r_[acoustics[1:], rival_acoustics][order],
    )
