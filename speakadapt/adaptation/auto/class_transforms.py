"""Affine transforms of the means by regression class, each with its parent's as the prior.

This is structural MAP linear regression (SMAPLR). The root's transform is regression.py's.
"""

import numpy as np

from ...kaldi.arrays import Array
from ...kaldi.matrix import single
from ...solvers.clustering import ClusterTree
from ..formats.free_parts import Linear
from ..formats.voices import NO_CLASS
from ..methods.observations import Observations
from .structure import SPEECH, Structure


def fit_tree(
    tree: ClusterTree, leaves: Array, inputs: Array, weights: Array, targets: Array, tau: float
) -> Array:
    """(nodes, D, F): each node's ridge regression, which is drawn towards its parent's.

    G Gaussians have `leaves` (G,), `inputs` (G, F), `weights` (G, 1) and `targets` (G, D).
    """
    size, width = len(tree.parents), inputs.shape[1]
    grams, pulls = np.zeros((size, width, width)), np.zeros((size, width, targets.shape[1]))
    for node in range(size - 1, 0, -1):
        here = leaves == node
        weighted = (weights[here] * inputs[here]).T
        grams[node] += weighted @ inputs[here]
        pulls[node] += weighted @ targets[here]
        grams[tree.parents[node]] += grams[node]
        pulls[tree.parents[node]] += pulls[node]
    matrices = np.zeros_like(pulls)
    for node in range(1, size):
        prior = tau * matrices[tree.parents[node]]
        matrices[node] = np.linalg.solve(grams[node] + tau * np.eye(width), pulls[node] + prior)
    return matrices.transpose(0, 2, 1)


def class_transforms(
    structure: Structure, observed: Observations, counts: Array, precision: float
) -> Linear:
    """`counts` (G,) are the saturating counts, and `precision` is the prior's."""
    tree = structure.regression_tree
    rows = np.flatnonzero(structure.classes[observed.gaussians] == SPEECH)
    gaussians = observed.gaussians[rows]
    matrices = fit_tree(
        tree,
        tree.leaf_of_point[gaussians],
        structure.inputs(gaussians, SPEECH),
        counts[rows, None],
        observed.residuals[rows],
        precision,
    )
    is_speech = structure.classes == SPEECH
    classes = np.full(len(is_speech), NO_CLASS, np.uint8)
    leaves, classes[is_speech] = np.unique(tree.leaf_of_point[is_speech], return_inverse=True)
    centres, scales = (
        np.tile(a[SPEECH], (len(leaves), 1)) for a in (structure.centres, structure.scales)
    )
    offsets = single(matrices[leaves])
    return Linear(classes, centres, scales, offsets, np.zeros_like(offsets))
