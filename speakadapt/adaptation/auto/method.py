"""`auto`'s estimate of the means, weights and variances, from one speaker's statistics."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...kaldi.arrays import Array
from ...kaldi.errors import InputError
from ...kaldi.matrix import single
from ..formats.dictionary_parts import Smoothing
from ..formats.free_parts import Offsets, VarianceFactors, WeightFactors, mask_of
from ..formats.parts import Part
from ..gmm.accumulate import Labels
from ..methods.base import Estimate, Method
from ..methods.map import map_log_variances, map_log_weights, map_offsets
from ..methods.nmf import Nmf
from ..methods.observations import Observations
from ..options import option
from .class_transforms import class_transforms
from .policy import POLICY, Policy
from .regression import OffsetPrior, Regression
from .smoothing import SCALES, STRENGTHS, smoothing_scores
from .structure import structure_of

_SHARED = ("voices", "affine", "bias", "clusters", "eigenphones")
# A Gaussian's own parameters are estimated only from these counts on.
_LEAST_COUNT, _LEAST_VARIANCE_COUNT = 0.3, 10.0
_LEAST_CLASS_FRAMES = 3000  # From less speech, class transforms would only triple the profile.


@dataclass(frozen=True)
class Auto(Method):
    """Adapt with nothing to tune, from one sentence to hours of speech.

    It is best with a dictionary, and with statistics from acc-stats --second-order.
    """

    unsupervised: bool = option(
        False, "The labels are a recogniser's: leave out the parts that would fit its errors."
    )

    policy: Policy = POLICY
    is_held_out: bool = False  # Whether the model is for other speech than it is learnt from.

    speech_only = False

    def wants(self) -> tuple[str, ...]:
        return ("speakers", "weights", "auto", "phones")

    def for_labels(self, labels: Labels) -> Self:
        if labels is Labels.TRANSCRIPT:
            return replace(self, unsupervised=False)
        return replace(self, is_held_out=labels is Labels.HELD_OUT)

    @property
    def _labels(self) -> Labels:
        if not self.unsupervised:
            return Labels.TRANSCRIPT
        return Labels.HELD_OUT if self.is_held_out else Labels.RECOGNISED

    def reads_variances(self) -> bool:
        return True

    def estimate(self, observed: Observations) -> Estimate:
        policy, dictionary = self.policy, observed.optional_dictionary
        wanted = policy.parts(self._labels, dictionary is not None)
        structure = structure_of(observed.model, observed.stats.silence_phones)
        regression = Regression(structure, policy.kappa, OffsetPrior.of(policy, dictionary))
        parts: list[Part] = []
        if "smoothing" in wanted and observed.start.log_variances is None:
            # This comes first, since the moved means would fit the same frames too well.
            parts.append(_smoothing(observed, policy.variance_tau, "speaker smoothing" in wanted))
        fit = regression.means(observed, [name for name in _SHARED if name in wanted])
        if "shared variances" in wanted and observed.stats.second is not None:
            fit = regression.variances(observed.after([*parts, *fit.parts()]), fit)
        parts += fit.parts()
        note = f"{len(fit.names)} kinds of shared offset"
        is_speech = observed.speech[observed.gaussians]
        if "class transforms" in wanted and observed.counts @ is_speech >= _LEAST_CLASS_FRAMES:
            counts = regression.saturating(observed.counts)
            moved = observed.after(parts)
            parts.append(class_transforms(structure, moved, counts, policy.class_precision))
            note += ", MLLR by class"
        if "latent weights" in wanted and observed.start.log_weights is None:
            speech = observed.stats.select(is_speech)
            if speech.frames:
                parts += Nmf().estimate(Observations(speech, observed.start, dictionary)).parts
        # From little speech, silence would learn the frames of deleted words.
        has_silence = not is_speech.all() and 2 * observed.stats.frames >= policy.enough_frames
        if "speech MAP" in wanted:
            factor = policy.held_out_factor if self._labels is Labels.HELD_OUT else 1
            parts += _map_parts(observed.after(parts), policy, regression.tau * factor)
            note += ", and MAP of each Gaussian"
        elif "silence MAP" in wanted and has_silence:
            parts += _map_parts(observed.after(parts), policy, regression.tau, ~is_speech)
            note += ", and MAP of silence"
        return Estimate(parts, note)


def _map_parts(
    observed: Observations, policy: Policy, tau: float, wanted: Array | bool = True
) -> list[Part]:
    """The MAP estimates of e_m, the weights and the variances, at the (G,) mask `wanted`."""

    def kept(values: Array, least: float) -> tuple[Array, Array]:
        rows = wanted & (observed.counts >= least)
        return mask_of(observed.model, observed.gaussians[rows]), single(values[rows])

    offsets = map_offsets(observed, tau)
    parts: list[Part] = [Offsets(*kept(offsets, _LEAST_COUNT))]
    if not observed.prior_weight:
        parts.append(
            WeightFactors(*kept(map_log_weights(observed, policy.weight_tau), _LEAST_COUNT))
        )
    if observed.stats.second is not None:
        factors = map_log_variances(observed, offsets, policy.variance_tau)
        parts.append(VarianceFactors(*kept(factors, _LEAST_VARIANCE_COUNT)))
    return parts


def _smoothing(observed: Observations, tau: float, with_frames: bool) -> Smoothing:
    model, gaussians, dictionary = observed.model, observed.gaussians, observed.dictionary
    scores = tau * dictionary["smoothing"].astype(np.float64)
    if scores.shape != (len(STRENGTHS), len(SCALES)):
        raise InputError(f"{dictionary.name}: corrupt: its 'auto' arrays do not fit each other")
    if with_frames and observed.stats.second is not None:
        pooled = model.pdf_variances[model.pdf_of_gaussian[gaussians]] / observed.deviations**2
        scatter = observed.spreads + observed.residuals**2
        counts = observed.counts * observed.speech[gaussians]
        support = dictionary["support"][gaussians]
        scores += smoothing_scores(counts, scatter, np.ones(1, "f4"), pooled, support)
    row, column = np.unravel_index(scores.argmax(), scores.shape)
    return Smoothing(np.array(STRENGTHS[row]), np.array(SCALES[column]))
