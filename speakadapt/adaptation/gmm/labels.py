"""Speech whose frames are labelled with transition-ids."""

from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

from ...kaldi.reader import Array
from ...kaldi.sequences import Posterior
from .accumulate import Frames, Silence, assign
from .model import Model


class Labels(Enum):
    """Where the frames' labels come from, and so how far they can be trusted."""

    TRANSCRIPT = "transcript"  # The forced alignment of enrolment speech.
    RECOGNISED = "recognised"  # A search of the same speech that the new model will search again.
    HELD_OUT = "held out"  # A decoding of other speech than the new model will decode.


class LabelledUtterance(NamedTuple):
    features: Array  # (T, D), before the speaker's transform.
    posterior: Posterior


def frames_of(model: Model, speech: Sequence[LabelledUtterance], silence: Silence) -> list[Frames]:
    weights = silence.id_weights(model)
    return [assign(model, *utterance, weights) for utterance in speech]
