"""Groups of Gaussians that move together, found from the model alone."""

from functools import cached_property, lru_cache

import numpy as np

from ...kaldi.arrays import Array
from ...solvers.clustering import ClusterTree, split_tree
from ..gmm.model import Model

SPEECH, SILENCE = 0, 1
_CLUSTERS = 16
_REGRESSION_CLASSES = 32
_SAMPLE = 20000  # Gaussians enough to measure a spread.


class Structure:
    def __init__(self, model: Model, silence_phones: tuple[int, ...]) -> None:
        self._model = model
        self.classes = model.gaussians_of_phones(silence_phones).astype(np.uint8)  # (M,)
        centres, scales = np.zeros((2, 2, model.dim))
        for number in np.unique(self.classes):
            members = np.flatnonzero(self.classes == number)
            sample = members[:: -(-len(members) // _SAMPLE)]
            means, variances = model.means_at(sample), 1 / model.gmms.inv_vars[sample]
            centres[number] = means.mean(axis=0)
            scales[number] = (means.var(axis=0) + 0.1 * variances.mean(axis=0)) ** -0.5
        self.centres, self.scales = centres.astype(np.float32), scales.astype(np.float32)

    def inputs(self, gaussians: Array, number: int) -> Array:
        """(G, D + 1): the standardised means of Gaussians of one class, then 1."""
        means = (self._model.means_at(gaussians) - self.centres[number]) * self.scales[number]
        return np.column_stack([means, np.ones(len(means), np.float32)])

    @cached_property
    def _speech_pdfs(self) -> Array:
        return self.classes[self._model.gmms.starts[:-1]] == SPEECH

    def _groups(self, labels: Array) -> Array:
        """(M,): the speech pdfs' labels, numbered from 1. Silence is 0."""
        groups = np.zeros(self._model.num_pdfs, np.int32)
        groups[self._speech_pdfs] = 1 + np.unique(labels, return_inverse=True)[1]
        return np.repeat(groups, self._model.sizes)

    @cached_property
    def phones(self) -> Array:
        """Phones that share a pdf, as the variants of one root of the tree do, are one."""
        model = self._model
        phones = model.phone_of_gaussian[model.gmms.starts[:-1]]
        lowest = np.arange(model.phone_of_id.max() + 1)
        np.minimum.at(lowest, model.phone_of_id[1:], phones[model.pdf_of_id[1:]])
        return self._groups(lowest[phones][self._speech_pdfs])

    @cached_property
    def clusters(self) -> Array:
        """Broad classes of pdfs that sound alike."""
        means, variances = (moment[self._speech_pdfs] for moment in self._model.pdf_moments)
        if not len(means):
            return self._groups(np.zeros(0))
        return self._groups(
            split_tree(means / variances.mean(axis=0) ** 0.5, _CLUSTERS).leaf_of_point
        )

    @cached_property
    def regression_tree(self) -> ClusterTree:
        """Of the speech Gaussians, by their means. `leaf_of_point` is (M,), with 0 for silence."""
        model, speech = self._model, np.flatnonzero(self.classes == SPEECH)
        unit = np.sqrt(model.pdf_moments[1][self._speech_pdfs].mean(axis=0))
        tree = split_tree(model.means_at(speech) / unit, _REGRESSION_CLASSES)
        leaves = np.zeros(model.num_gaussians, np.uint8)
        leaves[speech] = tree.leaf_of_point
        return tree._replace(leaf_of_point=leaves)


# Room for a SAT system's two models, and the aligner's summary of one.
structure_of = lru_cache(maxsize=3)(Structure)


def indicators(groups: Array, gaussians: Array) -> Array:
    """(G, C): which of the speech groups each Gaussian is in."""
    return (groups[gaussians, None] == np.arange(1, groups.max() + 1)).astype(np.float32)
