"""Moving a whole model to a new domain, from statistics pooled over its speakers."""

from ..auto.policy import Precisions
from ..auto.regression import OffsetPrior, Regression
from ..auto.structure import structure_of
from ..formats.free_parts import Offsets, VarianceFactors, WeightFactors, mask_of
from ..formats.parts import Part
from ..formats.profile import Profile
from ..gmm.change import Change
from ..gmm.model import Model
from ..gmm.statistics import Statistics
from ..methods.map import map_log_variances, map_log_weights, map_offsets
from ..methods.observations import Observations

# Chosen on held-out training speakers; docs/methods/domain.md has the method.
_KAPPA = 0.3
_MEAN_TAU = 15.0
_WEIGHT_TAU = 40.0
_VARIANCE_TAU = 50.0
_PRIOR = OffsetPrior(Precisions()._asdict(), nu=30.0)
_NAMES = ("affine", "bias", "clusters", "phones")


def adapt_to_domain(model: Model, stats: Statistics, each_gaussian: bool = True) -> Model:
    """From the broadest change to the narrowest: all speech, classes, phones, Gaussians.

    A model that will align the same speech again should leave the last out, since they would learn
    the errors of the first alignment.
    """
    observed = Observations(stats, Change.zero(model, stats.gaussians))
    regression = Regression(structure_of(model, stats.silence_phones), _KAPPA, _PRIOR)
    fit = regression.means(observed, _NAMES)
    parts: list[Part] = regression.variances(observed.after(fit.parts()), fit).parts()
    if not each_gaussian:
        return Profile(model.fingerprint, None, tuple(parts)).apply(model, None)
    observed, rows = observed.after(parts), mask_of(model, stats.gaussians)
    offsets = map_offsets(observed, _MEAN_TAU)
    parts += [
        Offsets(rows, offsets),
        VarianceFactors(rows, map_log_variances(observed, offsets, _VARIANCE_TAU)),
        WeightFactors(rows, map_log_weights(observed, _WEIGHT_TAU)),
    ]
    return Profile(model.fingerprint, None, tuple(parts)).apply(model, None)
