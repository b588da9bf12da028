"""Means, weights and variances together, with priors that follow the evidence."""

from dataclasses import dataclass, replace

import numpy as np

from ..formats.arrays import rounded
from ..formats.dictionary_parts import Smoothing
from ..formats.parts import Offsets, Part, VarianceFactors, WeightFactors, mask_of
from ..kaldi.errors import InputError
from ..kaldi.reader import Array
from ..methods.base import Estimate, Method, option
from ..methods.evidence import Evidence
from ..methods.map import map_log_variances, map_log_weights, map_offsets
from ..methods.nmf import Nmf
from .class_transforms import class_transforms
from .policy import POLICY, Labels, Policy
from .regression import Regression
from .smoothing import SCALES, STRENGTHS, smoothing_scores
from .strengths import offset_prior
from .structure import structure_of

_SHARED = ("voices", "affine", "bias", "clusters", "eigenphones", "phones")
_COARSE, _FINE, _MANY_FRAMES = -3, -7, 20000  # Powers of two that own parameters are rounded to.


@dataclass(frozen=True)
class Auto(Method):
    """Adapt with nothing to tune, from one sentence to hours of speech.

    It is best with a dictionary, and with statistics from acc-stats --second-order.
    """

    unsupervised: bool = option(
        False, "The labels are a recogniser's: leave out the parts that would learn its errors."
    )

    policy: Policy = POLICY
    is_held_out: bool = False  # Whether the model is for other speech than it is learnt from.

    speech_only = False

    def wants(self) -> tuple[str, ...]:
        return ("speakers", "weights", "auto", "phones")

    def for_labels(self, labels: Labels) -> "Auto":
        if labels is Labels.TRANSCRIPT:
            return replace(self, unsupervised=False)
        return replace(self, is_held_out=labels is Labels.HELD_OUT)

    @property
    def _labels(self) -> Labels:
        if not self.unsupervised:
            return Labels.TRANSCRIPT
        return Labels.HELD_OUT if self.is_held_out else Labels.RECOGNISED

    def estimate(self, evidence: Evidence) -> Estimate:
        policy, dictionary, start = self.policy, evidence.optional_dictionary, evidence.start
        wanted = policy.parts(self._labels, dictionary is not None)
        structure = structure_of(evidence.model, evidence.stats.silence_phones)
        regression = Regression(
            structure,
            policy.offset_frame_weight(self._labels, dictionary is not None),
            offset_prior(policy, dictionary),
            policy.variance_saturation,
        )
        parts: list[Part] = []
        if "smoothing" in wanted and start.log_variances is None:
            # Before the means move: they would fit the same frames.
            parts.append(_smoothing(evidence, policy.smoothing_tau, "own smoothing" in wanted))
        fit = regression.means(evidence, [name for name in _SHARED if name in wanted])
        if "shared variances" in wanted and evidence.stats.second is not None:
            fit = regression.variances(evidence.after([*parts, *fit.parts()]), fit)
        parts += fit.parts()
        note = f"{len(fit.names)} kinds of shared offset"
        is_speech = evidence.speech[evidence.gaussians]
        speech = evidence.stats.select(is_speech)
        if "class transforms" in wanted and speech.frames >= policy.class_frames:
            tau, saturation = policy.class_tau, policy.class_saturation
            parts.append(class_transforms(structure, evidence.after(parts), tau, saturation))
            note += ", MLLR by class"
        if "latent weights" in wanted and start.log_weights is None and speech.frames:
            parts += Nmf().estimate(Evidence(speech, start, dictionary)).parts
        if "own speech" in wanted:
            tau = regression.tau * (
                policy.held_out_caution if self._labels is Labels.HELD_OUT else 1
            )
            parts += _own_parts(evidence.after(parts), policy, tau)
            note += ", and each Gaussian's own"
        elif (
            "own silence" in wanted
            and not is_speech.all()
            and evidence.stats.frames >= policy.silence_frames
        ):
            parts += _own_parts(evidence.after(parts), policy, regression.tau, ~is_speech)
            note += ", and silence's own"
        return Estimate(parts, note)


def _own_parts(
    evidence: Evidence, policy: Policy, tau: float, own: Array | bool = True
) -> list[Part]:
    """MAP for the Gaussians `own`, rounded more finely the more speech there is."""
    step = max(_FINE, _COARSE - int(np.log2(1 + evidence.stats.frames / _MANY_FRAMES)))

    def kept(values: Array, least: float) -> tuple[Array, Array]:
        values = rounded(values, step)
        rows = own & (evidence.counts >= least) & values.reshape(len(values), -1).any(axis=1)
        return mask_of(evidence.model, evidence.gaussians[rows]), values[rows]

    offsets = map_offsets(evidence, tau)
    parts: list[Part] = [Offsets(*kept(offsets, policy.least_own_count))]
    if not evidence.prior_weight:
        parts.append(
            WeightFactors(
                *kept(map_log_weights(evidence, policy.weight_tau), policy.least_own_count)
            )
        )
    if evidence.stats.second is not None:
        factors = map_log_variances(evidence, offsets, policy.variance_tau)
        parts.append(VarianceFactors(*kept(factors, policy.least_variance_count)))
    return parts


def _smoothing(evidence: Evidence, tau: float, with_frames: bool) -> Smoothing:
    model, gaussians, dictionary = evidence.model, evidence.gaussians, evidence.dictionary
    scores = tau * dictionary["smoothing"].astype(np.float64)
    if scores.shape != (len(STRENGTHS), len(SCALES)):
        raise InputError(f"{dictionary.name}: corrupt: its 'auto' arrays do not fit each other")
    if with_frames and evidence.stats.second is not None:
        pooled = model.pdf_variances[model.pdf_of_gaussian[gaussians]] / evidence.deviations**2
        scatter = evidence.spreads + evidence.residuals**2
        counts, support = (
            evidence.counts * evidence.speech[gaussians],
            dictionary["support"][gaussians],
        )
        scores += smoothing_scores(counts, scatter, np.ones(1, "f4"), pooled, support)
    row, column = np.unravel_index(scores.argmax(), scores.shape)
    return Smoothing(np.array(STRENGTHS[row]), np.array(SCALES[column]))
