"""Whether a model can have been trained on features of some kind.

The tests are on what no speaker, microphone or room changes by much, and on a table as a whole.
"""

import filecmp
import logging
import math
from functools import cached_property

import numpy as np

from ...kaldi.arrays import Array
from ...kaldi.errors import InputError
from ...kaldi.gmm import Gmms
from ...kaldi.pipeline import Pipeline
from ...native.gaussians import log_likelihoods
from ..gmm.model import Model, twin_of
from .structure import PlainFeatures

log = logging.getLogger(__name__)

_GAUSSIANS = 512  # So many stand for the model.
_LEAST_FRAMES, _MOST_FRAMES = 100, 20000  # No verdict is on fewer frames, or needs more.
# Distances between means are over all dimensions, in the model's standard deviations. Subtracting
# cepstral means leaves at most this, and leaving them in gives 2.3 to 9.
_CENTRED = 1.5
_SPREAD = 4.5  # A hall halves the features' spread. PLP and variance normalisation divide it by 10.
# In nats a frame: by how much features beat themselves with random signs. Those of another LDA
# matrix lead by under 1, and a hall's by 1.5 before their transform.
_LEAST_LEAD = 1.2
# Distances from being plain. A speaker's transform seldom gives 0.4, and another LDA matrix gives
# 0.55 or more. A transform from a few words may give as little as 0.01.
_OTHER_MATRIX, _EXACTLY_PLAIN = 0.45, 1e-3
_FRAMES_OF_A_TRANSFORM = 1000  # Kaldi leaves a speaker with half as many untransformed.


class FeatureCheck:
    """Give it each utterance as the model will see it, and then call `finish`."""

    def __init__(self, model: Model, source: str, pipeline: Pipeline | None = None) -> None:
        """By default the `pipeline` is that of the model's folder."""
        rows = np.arange(0, model.num_gaussians, -(-model.num_gaussians // _GAUSSIANS))
        means, inv_vars = model.means_at(rows), model.gmms.inv_vars[rows]
        weights = np.full(len(rows), 1 / len(rows), np.float32)
        self._mixture = Gmms(np.array([0, len(rows)]), weights, means * inv_vars, inv_vars)
        self._mean = means.mean(axis=0)
        self._spread = np.sqrt(means.var(axis=0) + (1 / inv_vars).mean(axis=0))
        self._name, self._source = model.name, source
        self.plain = PlainFeatures(model.name, self._spread)
        if pipeline is not None:
            self.plain.pipeline = pipeline
        self._utterances: list[Array] | None = []  # None once they have been judged.
        self._frames = self._untransformed = 0
        self._has_transforms = False

    def add(self, features: Array, model_name: str = "") -> None:
        """`model_name` is the file of the model that will score them, if one will as they are."""
        needs_transform = not self._has_transforms and model_name in (self._sat_models or ())[:1]
        if self._utterances is None and not needs_transform:
            return
        if (features[0] == features[len(features) // 2]).all():  # Digital silence is of any kind.
            return
        if self._utterances is not None:
            self._utterances.append(features)
            self._frames += len(features)
            if self._frames >= _MOST_FRAMES:
                self._check_kind()
        if needs_transform and (distance := self.plain.distance(features)) is not None:
            self._has_transforms = distance > _EXACTLY_PLAIN
            self._untransformed += len(features)
            if self._untransformed >= 3 * _MOST_FRAMES:
                self._check_transformed()

    def finish(self) -> bool:
        """Returns whether there were enough frames to judge."""
        self._check_kind()
        self._check_transformed()
        return self._frames >= _LEAST_FRAMES

    @cached_property
    def _sat_models(self) -> tuple[str, str] | None:
        """The files of a SAT system's final.mdl and final.alimdl."""
        names = sorted([self._name, twin_of(self._name) or self._name], reverse=True)
        is_sat = names[0].endswith(".mdl") and names[1].endswith(".alimdl")
        return (names[0], names[1]) if is_sat else None

    def _check_transformed(self) -> None:
        if self._has_transforms or not (self._untransformed and self._sat_models):
            return
        final, plain = self._sat_models
        if filecmp.cmp(final, plain, shallow=False):
            return
        message = (
            f"{self._source}: the features have had no speaker's transform, which {final} expects: "
            f"give prepare-feats their --profiles or --transforms, or use {plain}"
        )
        if self._untransformed >= _FRAMES_OF_A_TRANSFORM:
            raise InputError(message)
        log.warning("%s", message)

    def _check_kind(self) -> None:
        utterances, self._utterances = self._utterances, None
        if not utterances or self._frames < _LEAST_FRAMES:
            return
        few = utterances[:: -(-len(utterances) // 8)]
        if (
            cause := self._spread_mismatch(few)
            or self._mean_mismatch(utterances)
            or self._axes_mismatch(few)
        ):
            raise InputError(
                f"{self._source}: {self._name} cannot have been trained on such features: {cause}"
            )

    def _spread_mismatch(self, utterances: list[Array]) -> str:
        spreads = (features.std(axis=0) / self._spread for features in utterances)
        ratios = [np.exp(np.log(spread).mean()) for spread in spreads if spread.min() > 1e-4]
        if not ratios or (max(ratios) > 1 / _SPREAD and min(ratios) < _SPREAD):
            return ""
        return (
            f"their spread is {np.median(ratios):.2g} times the model's, so one side has PLP "
            "where the other has MFCC, or has had apply-cmvn --norm-vars"
        )

    def _mean_mismatch(self, utterances: list[Array]) -> str:
        """A model that was trained without CMVN may meet any mean but zero."""
        mean = sum(np.ones(len(x), np.float32) @ x for x in utterances) / self._frames
        features_from_zero, model_from_zero, apart = np.linalg.norm(
            [mean, self._mean, mean - self._mean] / self._spread, axis=1
        )
        chance = 3 / math.sqrt(len(utterances)) + 10 / math.sqrt(self._frames)
        if apart < _CENTRED + chance or min(features_from_zero, model_from_zero) > _CENTRED:
            return ""
        if model_from_zero < features_from_zero:
            return "they lack cepstral mean normalisation (CMVN); make them with prepare-feats"
        return "they have had cepstral mean normalisation (CMVN), and its training data had not"

    def _axes_mismatch(self, utterances: list[Array]) -> str:
        """The signs of LDA's axes are arbitrary, so another matrix's fit no better than any."""
        pipeline = self.plain.pipeline
        if pipeline is None or pipeline.lda is None or self._frames < _FRAMES_OF_A_TRANSFORM:
            return ""
        if np.median([self.plain.distance(x) or 0 for x in utterances]) < _OTHER_MATRIX:
            return ""
        centred = np.vstack([(x - x.mean(axis=0))[:: len(x) // 48 + 1] for x in utterances])
        centred /= np.exp(np.log(centred.std(axis=0) / self._spread + 1e-6).mean())
        signs = np.random.RandomState(0).choice(np.array([-1, 1], np.float32), centred.shape)
        fits = [log_likelihoods(self._mixture, x + self._mean) for x in (centred, centred * signs)]
        if (fits[0] - fits[1]).mean() > _LEAST_LEAD:
            return ""
        return "they come from another system's final.mat; make them with prepare-feats"
