"""Posteriors without a lattice, from the paths that lost to the best one with other words.

As in a determinised lattice, each word sequence counts once, with its own best alignment.
"""

from typing import NamedTuple

import numpy as np

from ..kaldi.reader import Array
from ..kaldi.sequences import Posterior
from ..native.layouts import HASH_BASE, ILABEL, OLABEL, Network
from ..native.loader import kernel

_MOST_A_FRAME = 20  # On average. The rivals that lost by most go first.
_FLOOR = 0.02


class Rivals(NamedTuple):
    links: Array  # (R, 3): the entry that each lost at, its predecessor, and its arc or -1
    margins: Array  # (R,): the cost that it lost by
    differences: Array  # (R,): the hash of its words so far, less the winner's


def rival_posterior(
    network: Network, history: Array, path: Array, rivals: Rivals, beam: float
) -> Posterior:
    """Each frame's pdfs, weighted by the paths through them. `path` lists the best's entries."""
    labels = network.labels[history[path[1:], 1]]
    alignment = labels[labels[:, ILABEL] > 0, ILABEL]
    frames_done, words_done = (
        np.r_[0, np.cumsum(labels[:, side] > 0)] for side in (ILABEL, OLABEL)
    )
    on_path = np.zeros(len(history), bool)
    on_path[path] = True
    met = np.flatnonzero(on_path[rivals.links[:, 0]] & (rivals.differences != 0))
    met = met[rivals.margins[met] < beam]
    met = met[np.argsort(rivals.margins[met], kind="stable")]
    order = np.argsort(path)
    places = order[np.searchsorted(path, rivals.links[met, 0], sorter=order)]
    # Each later word multiplies a difference by the base, so this names the whole sentence.
    later = words_done[-1] - words_done[places]
    sentences = rivals.differences[met] * np.int64(HASH_BASE) ** later
    first = np.sort(np.unique(sentences, return_index=True)[1])
    met, ends = met[first], frames_done[places[first]]

    length = len(alignment)
    out = np.empty((_MOST_A_FRAME * length, 3), np.int32)
    arguments = (network, history, on_path.view(np.uint8), rivals.links[met], ends, out)
    numbers, frames, ids = out[: kernel("viterbi.trace_rivals", *arguments)].T
    frames, ids = np.r_[np.arange(length), frames], np.r_[alignment, ids]
    weights = np.r_[np.ones(length), np.exp(-rivals.margins[met])[numbers]]
    cells = frames.astype(np.int64) << 32 | network.pdf_of_id[ids]
    _, first, cell_of = np.unique(cells, return_index=True, return_inverse=True)
    frames, ids, weights = frames[first], ids[first], np.bincount(cell_of, weights)
    kept = weights >= np.minimum(_FLOOR * np.bincount(frames, weights)[frames], 1)
    frames, ids, weights = frames[kept], ids[kept], weights[kept]
    weights /= np.bincount(frames, weights)[frames]
    return Posterior(length, frames, ids, weights.astype(np.float32))
