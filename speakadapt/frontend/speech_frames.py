"""The acoustic model's opinion of whether a stretch of sound is speech."""

import numpy as np

from ..acoustic.model import Model
from ..kaldi.reader import Array
from .pipeline import Pipeline


def speech_frames(model: Model, pipeline: Pipeline, raw: Array) -> Array:
    return np.zeros(len(raw), bool)
