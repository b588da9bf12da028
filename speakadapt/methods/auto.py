"""Means, weights and variances together, with priors that follow the evidence."""

from dataclasses import dataclass, replace

import numpy as np

from ..formats.arrays import rounded
from ..formats.dictionary import Dictionary
from ..formats.dictionary_parts import Smoothing
from ..formats.parts import Offsets, Part, VarianceFactors, WeightFactors, mask_of
from ..kaldi.errors import InputError
from ..kaldi.reader import Array
from .base import Estimate, Method, option
from .evidence import Evidence
from .map import map_log_variances, map_log_weights, map_offsets
from .nmf import Nmf
from .shared import Regression, strengths_of
from .smoothing import SCALES, STRENGTHS, smoothing_scores

# Chosen on held-out training speakers; docs/methods/auto.md has the method.
_FRAME_WEIGHT = 0.3  # Neighbouring frames are not independent...
_GUESSED_FRAME_WEIGHT = 0.2  # ...and a recogniser's labels are not all right.
_BARE_FRAME_WEIGHT = 0.4  # With no dictionary, the few kinds of offset left must do all the work.
_BROAD = ("affine", "bias", "clusters", "eigenphones")
_WEIGHT_TAU = 40.0
_VARIANCE_TAU = 100.0
_SMOOTHING_TAU = 100.0  # Frames that the training speakers' choice of smoothing is worth.
_MIN_OWN_COUNT = 0.3  # Smaller counts would only fill the profile.
_MIN_VARIANCE_COUNT = 10.0
_PAUSE_FRAMES = 1000  # From less speech, silence would learn the few words that it swallowed.
_COARSE, _FINE, _MANY_FRAMES = -3, -7, 20000  # Powers of two that own parameters are rounded to.


@dataclass(frozen=True)
class Auto(Method):
    """Adapt with nothing to tune, from one sentence to hours of speech.

    It is best with a dictionary, and with statistics from acc-stats --second-order.
    """

    unsupervised: bool = option(
        False, "The labels are a recogniser's: leave out the parts that would learn its errors."
    )

    speech_only = False

    def wants(self) -> tuple[str, ...]:
        return ("speakers", "weights", "auto", "phones")

    def for_labels(self, supervised: bool) -> "Auto":
        return replace(self, unsupervised=False) if supervised else self

    def estimate(self, evidence: Evidence) -> Estimate:
        dictionary, start = evidence.optional_dictionary, evidence.start
        weight = _GUESSED_FRAME_WEIGHT if self.unsupervised else _FRAME_WEIGHT
        weight = _BARE_FRAME_WEIGHT if dictionary is None else weight
        regression = Regression.of(evidence, weight, strengths_of(dictionary))
        parts: list[Part] = []
        if dictionary is not None and start.log_variances is None:
            # Before the means move: they would fit the same frames.
            parts.append(_smoothing(evidence, dictionary, with_frames=not self.unsupervised))
        fit = regression.means(evidence, _BROAD if self.unsupervised else (*_BROAD, "phones"))
        if self.unsupervised and evidence.stats.second is not None:
            fit = regression.variances(evidence.after([*parts, *fit.parts()]), fit)
        parts += fit.parts()
        note = f"{len(fit.names)} kinds of shared offset"
        is_speech = evidence.speech[evidence.gaussians]
        if self.unsupervised:
            if dictionary is None or is_speech.all() or evidence.stats.frames < _PAUSE_FRAMES:
                return Estimate(parts, note)
            # Whatever the words were, a pause is a pause. In noise this is much of the gain.
            parts += _own_parts(evidence.after(parts), regression.tau, ~is_speech)
            return Estimate(parts, f"{note}, and silence's own")
        speech = evidence.stats.select(is_speech)
        if dictionary is not None and start.log_weights is None and speech.frames:
            parts += Nmf().estimate(Evidence(speech, start, dictionary)).parts
        parts += _own_parts(evidence.after(parts), regression.tau)
        return Estimate(parts, f"{note}, and each Gaussian's own")


def _own_parts(evidence: Evidence, tau: float, own: Array | bool = True) -> list[Part]:
    """MAP for the Gaussians `own`, rounded more finely the more speech there is."""
    step = max(_FINE, _COARSE - int(np.log2(1 + evidence.stats.frames / _MANY_FRAMES)))

    def kept(values: Array, least: float) -> tuple[Array, Array]:
        values = rounded(values, step)
        rows = own & (evidence.counts >= least) & values.reshape(len(values), -1).any(axis=1)
        return mask_of(evidence.model, evidence.gaussians[rows]), values[rows]

    offsets = map_offsets(evidence, tau)
    parts: list[Part] = [Offsets(*kept(offsets, _MIN_OWN_COUNT))]
    if not evidence.prior_weight:
        parts.append(WeightFactors(*kept(map_log_weights(evidence, _WEIGHT_TAU), _MIN_OWN_COUNT)))
    if evidence.stats.second is not None:
        factors = map_log_variances(evidence, offsets, _VARIANCE_TAU)
        parts.append(VarianceFactors(*kept(factors, _MIN_VARIANCE_COUNT)))
    return parts


def _smoothing(evidence: Evidence, dictionary: Dictionary, with_frames: bool) -> Smoothing:
    model, gaussians = evidence.model, evidence.gaussians
    scores = _SMOOTHING_TAU * dictionary["smoothing"].astype(np.float64)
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
