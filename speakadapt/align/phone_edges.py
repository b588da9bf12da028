"""The boundaries of the phones on a path: on frames, or refined where there is audio."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from ..acoustic.likelihood import mixture_log_likelihoods
from ..experiment.system import System
from ..formats.adapted import AdaptedModel
from ..frontend.fine import STEPS
from ..kaldi.reader import Array
from ..lang.lang import Lang
from ..search.aligner import ForcedPath
from ..search.timing import phone_starts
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
        own, rows = np.unique(pdfs[starts[token] : starts[token + 1]]), features[frames]
        return mixture_log_likelihoods(adapted.model, rows, np.tile(own, (len(rows), 1)))

    return score


class PhoneEdges:
    """The refinement's models are learnt from a `sample` of the speaker's pieces.

    Their adapted model is given if it is `ill_suited` to them. Durations are then weighed first.
    """

    def __init__(
        self, system: System, sample: Sequence[AlignedPiece], ill_suited: AdaptedModel | None
    ) -> None:
        self._system, self._ill_suited = system, ill_suited
        self._sample = [(own.piece, own.path) for own in sample if own.path]

    @cached_property
    def _phone_kinds(self) -> Array:
        return _kinds(self._system.lang)

    def _tokens(self, path: ForcedPath) -> tuple[Array, Array]:
        """Their kinds and their edges."""
        starts = phone_starts(model := self._system.model, path.ids)
        return self._phone_kinds[model.phone_of_id[path.ids[starts[:-1]]]], starts

    def _segmentation(self, piece: Piece, kinds: Array, starts: Array) -> Segmentation:
        assert piece.utterance.fine is not None
        features = piece.utterance.fine[piece.frames]
        # The lag is left out near the end, where it would leave a short last phone no time.
        edges = starts + np.minimum(
            self._system.mfcc.lag * (starts > 0), (piece.length - starts) / 2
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
        if self._ill_suited:
            score = _token_scorer(self._ill_suited, piece, path, starts)
            starts = self._durations(kinds, starts, path.is_noise[starts[:-1]], score)
        return self._refiner(self._segmentation(piece, kinds, starts))
