"""A binary tree of clusters, grown by splitting."""

from typing import NamedTuple

import numpy as np

from .solution import Array


class ClusterTree(NamedTuple):
    """Node 0 is the root, and a node's parent comes before it."""

    leaf_of_point: Array  # (G,)
    parents: list[int]  # The root's is -1.


def _along_widest(centred: Array) -> Array:
    """The points' first principal coordinates, up to a factor, from the smaller Gram matrix."""
    if len(centred) < centred.shape[1]:
        return np.linalg.eigh(centred @ centred.T)[1][:, -1]
    return centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1]


def _halve(points: Array) -> Array:
    """A mask from 2-means, started across the widest direction."""
    centred = points - points.mean(axis=0)
    side: Array = _along_widest(centred) > 0
    for _ in range(10):
        if side.all() or not side.any():
            break
        near, far = centred[side].mean(axis=0), centred[~side].mean(axis=0)
        before, side = side, centred @ (near - far) > (near @ near - far @ far) / 2
        if np.array_equal(side, before):
            break
    return side ^ side[0]


def split_tree(points: Array, max_leaves: int) -> ClusterTree:
    """Split the leaf of greatest scatter among `points` (G, D), until there are enough."""
    leaf_of_point = np.zeros(len(points), int)
    parents, scatter = [-1], {0: 1.0} if len(points) > 1 else {}
    while len(parents) < 2 * max_leaves - 1 and scatter:
        leaf = max(scatter, key=scatter.__getitem__)
        del scatter[leaf]
        members = np.flatnonzero(leaf_of_point == leaf)
        side = _halve(points[members])
        if side.any():
            for half in (members[~side], members[side]):
                leaf_of_point[half] = len(parents)
                scatter[len(parents)] = float(points[half].var(axis=0).sum()) * len(half)
                parents.append(leaf)
    return ClusterTree(leaf_of_point, parents)
