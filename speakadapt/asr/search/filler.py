"""A filler model: one mixture for any speech, which stands for words that cannot be spelt."""

import math

import numpy as np

from ...adaptation.gmm.model import Model
from ...kaldi.gmm import Gmms
from ...solvers.clustering import split_tree

_COMPONENTS = 64
# Added to the filler's log-likelihood of each frame in a search, so that words come first.
HANDICAP = -1.0


class Filler:
    """Summarises a model, or any adaptation of it, by one Gaussian for each cluster of its pdfs."""

    def __init__(
        self, model: Model, silence_phones: tuple[int, ...], size: int = _COMPONENTS
    ) -> None:
        is_silence = model.pdfs_of_phones(silence_phones)
        self._pdfs = np.flatnonzero(~is_silence | is_silence.all())
        means, variances = (moment[self._pdfs] for moment in model.pdf_moments)
        leaves = split_tree(means / variances.mean(axis=0) ** 0.5, size).leaf_of_point
        # (clusters, pdfs). Kaldi gives a pdf more Gaussians the more frames it was trained on.
        shares = (np.unique(leaves)[:, None] == leaves) * model.sizes[self._pdfs].astype("f4")
        self._weights = shares.sum(axis=1) / shares.sum()
        self._shares = shares / shares.sum(axis=1, keepdims=True)

    def of(self, model: Model) -> Gmms:
        """The filler as a lone pdf."""
        means, variances = (moment[self._pdfs] for moment in model.pdf_moments)
        centres = self._shares @ means
        inverse = 1 / (self._shares @ (variances + means**2) - centres**2)
        return Gmms(np.array([0, len(centres)]), self._weights, centres * inverse, inverse)

    def added_to(self, model: Model, log_weight: float) -> Gmms:
        """The model's Gaussians, with the filler as one more pdf."""
        gmms, filler = model.gmms, self.of(model)
        return Gmms(
            np.r_[gmms.starts, gmms.starts[-1] + filler.starts[1]],
            np.r_[gmms.weights, filler.weights * np.float32(math.exp(log_weight))],
            np.vstack([gmms.means_invvars, filler.means_invvars]),
            np.vstack([gmms.inv_vars, filler.inv_vars]),
        )
