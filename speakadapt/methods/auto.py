"""Means, weights and variances together, with priors learnt by build-dict."""

from dataclasses import dataclass, replace

import numpy as np

from ..formats.dictionary import blocks_of
from ..formats.parts import (
    DictionaryPart,
    FeatureOffsets,
    Offsets,
    Part,
    Smoothing,
    VarianceFactors,
    Voices,
    WeightFactors,
    mask_of,
)
from ..kaldi.errors import InputError
from ..kaldi.reader import Array
from .base import Estimate, Method, option
from .evidence import Evidence
from .joint import Normal
from .map import map_log_variances, map_log_weights
from .nmf import Nmf
from .smoothing import SCALES, STRENGTHS, smoothing_scores

# Chosen by cross-validation on training speakers; docs/methods/auto.md has the method.
FRAME_WEIGHT = 0.4  # Neighbouring frames are not independent.
_WEIGHT_TAU = 40.0
_VARIANCE_TAU = 100.0
_SMOOTHING_TAU = 100.0  # Frames that the training speakers' choice of smoothing is worth.
_MIN_RESIDUAL_COUNT = 0.3  # Smaller counts would only fill the profile.
_MIN_VARIANCE_COUNT = 10.0


@dataclass(frozen=True)
class Auto(Method):
    """Adapt with nothing to tune, from one sentence to hours of speech.

    It is best with statistics from acc-stats --second-order.
    """

    unsupervised: bool = option(
        False, "The labels are a recogniser's: leave out the parts that would learn its errors."
    )

    def needs(self) -> tuple[str, ...]:
        return ("speakers", "weights", "auto")

    def estimate(self, evidence: Evidence) -> Estimate:
        dictionary = evidence.dictionary
        strengths = dictionary["strengths"].astype(np.float64) / FRAME_WEIGHT
        grid = dictionary["smoothing"].shape
        if len(strengths) != 2 + dictionary.sizes["F"] or grid != (len(STRENGTHS), len(SCALES)):
            raise InputError(f"{dictionary.name}: corrupt: its 'auto' arrays do not fit each other")
        tau = float(strengths[0])
        # Before the means move: they would fit the same frames.
        smoothing = _smoothing(evidence, with_frames=not self.unsupervised)
        note = f"variance smoothing {smoothing.strength:g} at scale {smoothing.scale:.2g}"
        columns = dictionary["broad"] | (not self.unsupervised)
        shared = _shared_offsets(evidence, tau, strengths[1:], columns)
        if self.unsupervised:
            return Estimate([*shared, smoothing], note)
        evidence = _after(evidence, shared)
        latent = Nmf().estimate(evidence).parts
        kept = evidence.counts >= _MIN_RESIDUAL_COUNT
        residuals = evidence.pulls / (evidence.precisions + tau) * kept[:, None]
        evidence = _after(evidence, [smoothing, *latent])

        def rows(mask: Array, values: Array) -> tuple[Array, Array]:
            return mask_of(evidence.model, evidence.gaussians[mask]), values[mask].astype(
                np.float16
            )

        parts: list[Part] = [*shared, smoothing, *latent, Offsets(*rows(kept, residuals))]
        parts.append(WeightFactors(*rows(kept, map_log_weights(evidence, _WEIGHT_TAU))))
        if evidence.stats.second is not None:
            factors = map_log_variances(evidence, residuals, _VARIANCE_TAU)
            parts.append(VarianceFactors(*rows(evidence.counts >= _MIN_VARIANCE_COUNT, factors)))
        return Estimate(parts, note)


def _after(evidence: Evidence, parts: list[Part]) -> Evidence:
    """The same statistics, seen from the start with `parts` applied."""
    start = replace(evidence.start, offsets=evidence.start.offsets.copy())
    for part in parts:
        assert isinstance(part, DictionaryPart)
        part.apply(start, evidence.dictionary)
    return replace(evidence, start=start)


def _shared_offsets(evidence: Evidence, tau: float, strengths: Array, columns: Array) -> list[Part]:
    """`columns` masks the features to use."""
    dictionary, gaussians = evidence.dictionary, evidence.gaussians
    weights = evidence.marginal_precisions(tau)
    blocks = blocks_of(dictionary["offsets"], gaussians, least=256)
    features = dictionary["features"][gaussians].compress(columns, axis=1)
    normal = Normal.of(blocks, features, weights, evidence.residuals)
    posterior = normal.solve(strengths[0] * len(dictionary.speakers), strengths[1:][columns])
    matrix = np.zeros((evidence.model.dim, len(columns)), np.float32)
    matrix[:, columns] = posterior.matrix
    return [Voices.of(posterior.x), FeatureOffsets(matrix)]


def _smoothing(evidence: Evidence, with_frames: bool) -> Smoothing:
    model, gaussians = evidence.model, evidence.gaussians
    scores = _SMOOTHING_TAU * evidence.dictionary["smoothing"].astype(np.float64)
    if with_frames and evidence.stats.second is not None:
        pooled = model.pdf_variances[model.pdf_of_gaussian[gaussians]] / evidence.deviations**2
        scatter = evidence.spreads + evidence.residuals**2
        support = evidence.dictionary["support"][gaussians]
        scores += smoothing_scores(evidence.counts, scatter, np.ones(1, "f4"), pooled, support)
    row, column = np.unravel_index(scores.argmax(), scores.shape)
    return Smoothing(np.array(STRENGTHS[row]), np.array(SCALES[column]))
