"""The boundaries of the phones on a path: on frames, or refined where there is audio."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from ...adaptation.formats.adapted import AdaptedModel
from ...adaptation.gmm.likelihood import mixture_log_likelihoods
from ...asr.frontend.fine import STEPS
from ...asr.lang.lang import Lang
from ...asr.search.aligner import ForcedPath
from ...asr.search.timing import phone_starts
from ...asr.system.system import System
from ...kaldi.arrays import Array
from .durations import Durations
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


def _token_scorer(
    adapted: AdaptedModel, piece: Piece, path: ForcedPath, starts: Array
) -> Callable[[int, slice], Array]:
    """A token stands for an even mixture of the pdfs that the path gave it."""
    features, pdfs = adapted.transformed(piece.features()), adapted.model.pdf_of_id[path.ids]

    def score(token: int, frames: slice) -> Array:
        used, rows = np.unique(pdfs[starts[token] : starts[token + 1]]), features[frames]
        return mixture_log_likelihoods(adapted.model, rows, np.tile(used, (len(rows), 1)))

    return score


class PhoneEdges:
    """The refinement's models are learnt from a `sample` of the speaker's pieces.

    If even their adapted model fits them badly, it is given as `mismatched_model`, and the phones'
    durations are then weighed first.
    """

    def __init__(
        self, system: System, sample: Sequence[AlignedPiece], mismatched_model: AdaptedModel | None
    ) -> None:
        self._system, self._mismatched_model = system, mismatched_model
        self._sample = [(aligned.piece, aligned.path) for aligned in sample if aligned.path]

    @cached_property
    def _phone_kinds(self) -> Array:
        return _kinds(self._system.lang)

    def _tokens(self, path: ForcedPath) -> tuple[Array, Array]:
        """The (N,) kinds of the path's phones, and their (N + 1,) boundaries in frames."""
        starts = phone_starts(model := self._system.model, path.ids)
        return self._phone_kinds[model.phone_of_id[path.ids[starts[:-1]]]], starts

    def _segmentation(self, piece: Piece, kinds: Array, starts: Array) -> Segmentation:
        assert piece.utterance.fine is not None
        features = piece.utterance.fine[piece.frames]
        # The lag is left out near the end, where it would leave a short last phone no time.
        edges = starts + np.minimum(
            self._system.front_end.mfcc.lag * (starts > 0), (piece.length - starts) / 2
        )
        return Segmentation(features.reshape(STEPS * len(features), -1), kinds, edges)

    @cached_property
    def _refiner(self) -> Refiner | None:
        speech = [
            self._segmentation(piece, *self._tokens(path))
            for piece, path in self._sample
            if piece.utterance.fine is not None
        ]
        return Refiner(speech, len(self._phone_kinds)) if speech else None

    @cached_property
    def _durations(self) -> Durations:
        return Durations([self._tokens(path) for _, path in self._sample], len(self._phone_kinds))

    def __call__(self, piece: Piece, path: ForcedPath) -> Array:
        """In the piece's frames."""
        kinds, starts = self._tokens(path)
        if piece.utterance.fine is None or self._refiner is None:
            return starts
        if self._mismatched_model:
            score = _token_scorer(self._mismatched_model, piece, path, starts)
            starts = self._durations(kinds, starts, path.is_noise[starts[:-1]], score)
        return self._refiner(self._segmentation(piece, kinds, starts))
