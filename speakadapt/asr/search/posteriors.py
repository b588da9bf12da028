"""What a lattice says of each frame, and of each word on its best path."""

import numpy as np

from ...kaldi.arrays import Array
from ...kaldi.lattice import Lattice
from ...kaldi.sequences import Posterior
from ...native.lattice import arc_posteriors

_NEGLIGIBLE = 1e-4  # Of an arc's posterior.
_LEAST_POSTERIOR = 0.02  # Of a transition-id at a frame. Smaller ones only cost time.
# A lattice's posteriors are overconfident, so for word confidences all its costs are scaled down.
# This did about best on held-out speech of LibriSpeech, THCHS-30 and AN4 alike.
_CONFIDENCE_SCALE = 0.5


def frame_posteriors(lattice: Lattice, acoustic_scale: float) -> Posterior:
    """The frames' transition-ids, as from lattice-to-post."""
    weights, ids = arc_posteriors(lattice, acoustic_scale), lattice.arcs["ilabel"]
    likely = np.flatnonzero((weights > _NEGLIGIBLE) & (ids > 0))
    frames = lattice.frames[lattice.sources()[likely]]
    return _summed(int(lattice.frames[-1]), frames, ids[likely], weights[likely])


def word_confidences(lattice: Lattice, path: Array, acoustic_scale: float) -> Array:
    """The posterior of each word on the best path, whose arcs `path` lists."""
    weights = arc_posteriors(lattice, acoustic_scale * _CONFIDENCE_SCALE, _CONFIDENCE_SCALE)
    frames, words = lattice.frames[lattice.sources()], lattice.arcs["olabel"]
    likely, best = np.flatnonzero((weights > _NEGLIGIBLE) & (words > 0)), path[words[path] > 0]
    return _agreement((words[best], frames[best]), (words[likely], frames[likely], weights[likely]))


def _summed(length: int, frames: Array, ids: Array, weights: Array) -> Posterior:
    """Sum the arcs that have one frame and one transition-id, and drop the unlikely sums."""
    pairs, places = np.unique(frames.astype(np.int64) << 32 | ids, return_inverse=True)
    frames, ids, weights = pairs >> 32, pairs.astype(np.int32), np.bincount(places, weights)
    largest = np.zeros(length)
    np.maximum.at(largest, frames, weights)
    kept = weights >= np.minimum(_LEAST_POSTERIOR, largest[frames])
    frames, ids, weights = frames[kept], ids[kept], weights[kept]
    weights /= np.bincount(frames, weights)[frames]
    return Posterior(length, frames, ids, weights.astype(np.float32))


def _agreement(best: tuple[Array, Array], arcs: tuple[Array, Array, Array]) -> Array:
    """For each of the `best` words and frames, the posterior of the `arcs` that say the same.

    A graph puts a word's label anywhere from just before the word to its end. So an arc counts
    for the nearest best word that it equals, among the two on either side of it.
    """
    (best_words, best_frames), (words, frames, weights) = best, arcs
    if not len(best_words):
        return np.zeros(0)
    near = np.searchsorted(best_frames, frames)[:, None] + np.arange(-2, 2)
    near = near.clip(0, len(best_words) - 1)
    distances = np.where(
        best_words[near] == words[:, None], abs(best_frames[near] - frames[:, None]), np.inf
    )
    nearest = near[np.arange(len(near)), distances.argmin(axis=1)]
    agrees = distances.min(axis=1) < np.inf
    return np.bincount(nearest, weights * agrees, len(best_words)).clip(max=1)
