"""Whether features have had a speaker's transform.

Deltas and LDA compute D numbers a frame from fewer cepstra, so some linear combinations of a few
neighbouring frames are always zero. A transform breaks those identities, whatever the speech is.
"""

import os
from contextlib import suppress
from functools import cached_property

import numpy as np

from ...kaldi.arrays import Array
from ...kaldi.errors import InputError
from ...kaldi.pipeline import Pipeline

_WINDOWS = 16
_ROUNDING = 0.05  # Of the features' spread. Kaldi's compression leaves less than this.


class PlainFeatures:
    """The features that the pipeline of a model's folder makes, before any transform."""

    def __init__(self, model_path: str, spread: Array) -> None:
        """`spread` is (D,): the standard deviation of each of the model's dimensions."""
        self._folder, self._spread = os.path.dirname(model_path), spread

    @cached_property
    def pipeline(self) -> Pipeline | None:
        """None if the folder does not say how to make features of the model's dimension."""
        with suppress(InputError):
            if (pipeline := Pipeline.load(self._folder)).raw_dim(len(self._spread)):
                return pipeline
        return None

    @cached_property
    def _identities(self) -> tuple[Array, Array] | None:
        """(D,) the output for no input; and (N * D, K) combinations of N frames that are zero."""
        pipeline, dim = self.pipeline, len(self._spread)
        if pipeline is None or (size := pipeline.raw_dim(dim)) >= dim:
            return None
        reach = pipeline.reach
        frames = 2 * reach * size // (dim - size) + 2
        span = frames + 2 * reach
        impulses = np.eye(span * size + 1, span * size).reshape(-1, size)  # The last is zero.
        outputs = pipeline(impulses, None).reshape(-1, span, dim)[:, reach : reach + frames]
        responses = ((outputs[:-1] - outputs[-1]) / self._spread).reshape(span * size, -1)
        return outputs[-1, 0], np.linalg.qr(responses.T, "complete").Q[:, span * size :]

    def distance(self, features: Array) -> float | None:
        """How far (T, D) features are from being plain, or None if that cannot be measured."""
        if self._identities is None:
            return None
        origin, identities = self._identities
        if (last := len(features) - len(identities) // len(origin)) < 0:
            return None
        starts = np.arange(0, last + 1, last // _WINDOWS + 1)
        windows = features[starts[:, None] + np.arange(len(features) - last)]
        residuals = ((windows - origin) / self._spread).reshape(len(starts), -1) @ identities
        return float(np.sqrt(np.mean(residuals**2)))

    def are(self, features: Array) -> bool | None:
        """Whether the features are plain, or None if that cannot be known."""
        return None if (distance := self.distance(features)) is None else distance < _ROUNDING

    def were(self, features: Array, matrix: Array) -> bool:
        """Whether they are plain ones that have had the (D, D + 1) transform."""
        matrix = matrix.astype(np.float64)
        before = np.linalg.solve(matrix[:, :-1], (features - matrix[:, -1]).T).T
        undone, as_given = self.distance(before), self.distance(features)
        return undone is not None and as_given is not None and undone < min(as_given, 2 * _ROUNDING)
