"""The boundaries of the phones on a path: on frames, or refined where there is audio."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..experiment.system import System
from ..frontend.fine import STEPS
from ..kaldi.reader import Array
from ..lang.lang import Lang
from ..search.aligner import ForcedPath
from ..search.timing import phone_starts
from .refine import PAUSE, Refiner, Segmentation
from .rounds import AlignedPiece
from .utterance import Piece


def _kinds(lang: Lang) -> Array:
    """For each phone's number, the lowest of those with its name. Silence is a pause."""
    lowest = {name: number for number, name in sorted(lang.phone_names.items(), reverse=True)}
    kinds = np.arange(max(lang.phone_names) + 1)
    kinds[list(lang.phone_names)] = [lowest[name] for name in lang.phone_names.values()]
    kinds[list(lang.optional_silence)] = PAUSE
    return kinds


class PhoneEdges:
    """The refinement's model is learnt from a `sample` of the speaker's pieces."""

    def __init__(self, system: System, sample: Sequence[AlignedPiece]) -> None:
        self._system, self._sample = system, sample

    @cached_property
    def _phone_kinds(self) -> Array:
        return _kinds(self._system.lang)

    def _segmentation(self, piece: Piece, path: ForcedPath | None) -> Segmentation | None:
        if path is None or piece.utterance.fine is None:
            return None
        model, features = self._system.model, piece.utterance.fine[piece.frames]
        starts = phone_starts(model, path.ids)
        # The lag is left out near the end, where it would leave a short last phone no time.
        edges = starts + np.minimum(
            self._system.mfcc.lag * (starts > 0), (piece.length - starts) / 2
        )
        kinds = self._phone_kinds[model.phone_of_id[path.ids[starts[:-1]]]]
        return Segmentation(features.reshape(STEPS * len(features), -1), kinds, edges)

    @cached_property
    def _refiner(self) -> Refiner | None:
        found = (self._segmentation(own.piece, own.path) for own in self._sample)
        speech = [own for own in found if own is not None]
        return Refiner(speech, len(self._phone_kinds)) if speech else None

    def __call__(self, piece: Piece, path: ForcedPath) -> Array:
        """In the piece's frames."""
        if (own := self._segmentation(piece, path)) is None or self._refiner is None:
            return phone_starts(self._system.model, path.ids)
        return self._refiner(own)
