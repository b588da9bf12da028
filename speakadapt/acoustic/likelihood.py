"""Log-likelihoods of frames under many pdfs at once."""

import numpy as np

from ..kaldi.gmm import Gmms
from ..kaldi.reader import Array

_TILE_GAUSSIANS = 384  # A tile of scores stays in the processor's cache.
_TILE_FRAMES = 512


def expand(features: Array) -> Array:
    """(T, D) -> (T, 2D + 1): x, x ** 2 and 1, in which a Gaussian's log-density is linear."""
    dim = features.shape[1]
    expanded = np.empty((len(features), 2 * dim + 1), np.float32)
    expanded[:, :dim], expanded[:, dim:-1], expanded[:, -1] = features, np.square(features), 1
    return expanded


def natural_parameters(gmms: Gmms) -> Array:
    """(M, 2D + 1): times an expanded frame, each weighted Gaussian's log-density."""
    return np.hstack([gmms.means_invvars, np.float32(-0.5) * gmms.inv_vars, gmms.gconsts[:, None]])


class Scorer:
    """Scores a fixed list of pdfs. Pdfs of equal size are tiled, so that no work is ragged."""

    def __init__(self, starts: Array, pdfs: Array) -> None:
        sizes = np.diff(starts)[pdfs]
        self._num_pdfs = len(pdfs)
        self._tiles: list[tuple[Array, Array]] = []  # places in `pdfs`, (size, places) Gaussians
        for size in np.flatnonzero(np.bincount(sizes)).tolist():
            places = np.flatnonzero(sizes == size)
            step = max(1, _TILE_GAUSSIANS // size)
            for tile in np.split(places, range(step, len(places), step)):
                self._tiles.append((tile, starts[pdfs[tile]] + np.arange(size)[:, None]))

    def arrange(self, parameters: Array) -> list[Array]:
        """A model's natural parameters, tile by tile."""
        return [parameters[gaussians.ravel()] for _, gaussians in self._tiles]

    def __call__(self, arranged: list[Array], features: Array) -> Array:
        """(T, pdfs) log-likelihoods."""
        result = np.empty((self._num_pdfs, len(features)), np.float32)
        for start in range(0, len(features), _TILE_FRAMES):
            span = slice(start, start + _TILE_FRAMES)
            expanded = np.ascontiguousarray(expand(features[span]).T)
            for (places, gaussians), parameters in zip(self._tiles, arranged, strict=True):
                scores = (parameters @ expanded).reshape(*gaussians.shape, -1)
                peaks = scores.max(axis=0)
                scores -= peaks
                peaks += np.log(np.exp(scores, out=scores).sum(axis=0))
                result[places, span] = peaks
        return result.T
