import numpy as np
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge

from speakadapt.adaptation.auto.class_transforms import class_transforms, fit_tree
from speakadapt.adaptation.auto.structure import structure_of
from speakadapt.adaptation.formats.profile import Profile
from speakadapt.adaptation.gmm.change import Change
from speakadapt.adaptation.gmm.statistics import Statistics
from speakadapt.adaptation.methods.observations import Observations
from speakadapt.solvers.clustering import ClusterTree


def test_each_class_is_a_ridge_regression_about_its_parent():
    random, parents = np.random.default_rng(0), [-1, 0, 0, 2, 2, 1, 1]
    leaves = random.choice([3, 4, 5], 60)  # Leaf 6 has no data.
    inputs, targets = random.normal(size=(60, 4)), random.normal(size=(60, 3))
    weights = random.uniform(1, 9, (60, 1))
    found = fit_tree(ClusterTree(leaves, parents), leaves, inputs, weights, targets, 20.0)
    for node, members in {1: [5], 2: [3, 4], 3: [3], 4: [4], 5: [5]}.items():
        here, prior = np.isin(leaves, members), found[parents[node]]
        rest = targets[here] - inputs[here] @ prior.T
        oracle = Ridge(20.0, fit_intercept=False).fit(inputs[here], rest, weights[here, 0])
        assert_allclose(found[node], prior + oracle.coef_)
    assert not found[0].any()
    assert_allclose(found[6], found[1])


def test_planted_offsets_of_the_classes_are_found_and_later_updates_take_no_more_room(toy):
    model, structure = toy.model, structure_of(toy.model, (1,))
    leaves, gaussians = structure.regression_tree.leaf_of_point, np.arange(model.num_gaussians)
    planted = np.random.default_rng(0).normal(size=(leaves.max() + 1, model.dim))[leaves]
    counts = np.full(len(gaussians), 1e4, "f4")
    stats = Statistics(
        model.fingerprint, (1,), gaussians, counts, 1e4 * planted * model.deviations, None
    )
    part = class_transforms(
        structure, Observations(stats, Change.zero(model, gaussians)), counts, 10.0
    )
    found = Profile(model.fingerprint, None, (part,)).change(model, None).offsets
    assert_allclose(found, planted * toy.dictionary["speech"][:, None], atol=0.05)
    assert len(Profile(model.fingerprint, None, (part, part)).compacted().parts) == 1
