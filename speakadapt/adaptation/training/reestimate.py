"""Maximum-likelihood re-estimation of a model's Gaussians."""

import heapq

import numpy as np

from ...kaldi.gmm import Gmms
from ..gmm.model import Model
from ..gmm.statistics import Statistics

# Kaldi's defaults, from gmm-est.
_MIN_OCCUPANCY = 10.0
_MIN_VARIANCE = 1e-3
_MIN_WEIGHT = 1e-5
_SPLIT_POWER = 0.25
_SPLIT_OCCUPANCY = 20.0


def reestimate(model: Model, stats: Statistics) -> Model:
    """One M step from second-order statistics. Gaussians with little data keep their shape."""
    assert stats.second is not None
    counts = np.zeros(model.num_gaussians)
    counts[stats.gaussians] = stats.counts
    counts += _MIN_WEIGHT * model.weights
    solid = stats.counts >= _MIN_OCCUPANCY
    gaussians, occupancy = stats.gaussians[solid], stats.counts[solid, None]
    shifts = stats.first[solid] / occupancy
    means, variances = model.means.copy(), model.variances.copy()
    means[gaussians] += shifts
    floor = np.minimum(variances[gaussians], _MIN_VARIANCE)
    variances[gaussians] = np.maximum(stats.second[solid] / occupancy - shifts**2, floor)
    counts = np.maximum(counts, 1e-20)
    return model.replace(counts / model.pdf_totals(counts), means, variances)


def mix_up(model: Model, stats: Statistics, num_gaussians: int) -> Model:
    """Split heavy Gaussians until there are `num_gaussians`, or the data supports no more."""
    occupancy = np.bincount(model.pdf_of_gaussian[stats.gaussians], stats.counts, model.num_pdfs)
    sizes = model.sizes.copy()
    queue = [(-(occupancy[pdf] ** _SPLIT_POWER) / size, pdf) for pdf, size in enumerate(sizes)]
    heapq.heapify(queue)
    while queue and sizes.sum() < num_gaussians:
        pdf = heapq.heappop(queue)[1]
        if occupancy[pdf] >= _SPLIT_OCCUPANCY * (sizes[pdf] + 1):
            sizes[pdf] += 1
            heapq.heappush(queue, (-(occupancy[pdf] ** _SPLIT_POWER) / sizes[pdf], pdf))
    random = np.random.default_rng(model.num_gaussians)
    rows = []  # (weight, mean in standard deviations, the Gaussian it descends from)
    for pdf, size in enumerate(sizes):
        span = range(model.gmms.starts[pdf], model.gmms.starts[pdf + 1])
        mixture = [(model.weights[g], model.means[g] / model.deviations[g], g) for g in span]
        while len(mixture) < size:
            weight, mean, parent = mixture.pop(int(np.argmax([row[0] for row in mixture])))
            nudge = 0.01 * random.standard_normal(model.dim)
            mixture += [(weight / 2, mean + nudge, parent), (weight / 2, mean - nudge, parent)]
        rows += mixture
    weights, means, parents = (np.array(column) for column in zip(*rows, strict=True))
    linear = (means / model.deviations[parents]).astype(np.float32)
    gmms = Gmms(np.r_[0, np.cumsum(sizes)], weights, linear, model.gmms.inv_vars[parents])
    return Model(gmms, model.transitions, model.name)
