"""The speaker's loop with their transcripts' graphs: align, score, and learn from what fits."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...adaptation.auto.policy import POLICY as AUTO_POLICY
from ...adaptation.formats.adapted import AdaptedModel
from ...adaptation.gmm.accumulate import LabelledUtterance, Labels
from ...asr.search.aligner import ForcedPath, TranscriptGraph
from ...asr.search.decoder import Beam
from ...asr.system.system import System
from ...kaldi.arrays import Array
from ...kaldi.sequences import Posterior
from ...runner.threads import in_order
from ..learners.auto import AutoLearner
from .corrected import corrected_labels
from .margin import margin_of
from .policy import POLICY
from .score import Calibration, Fit, Scorer
from .search import AlignmentOptions, ModelSearch, TranscriptGraphs
from .utterance import Piece


class AlignedPiece(NamedTuple):
    piece: Piece
    graph: TranscriptGraph | None
    path: ForcedPath | None = None  # None if the search found none.
    fit: Fit | None = None  # None too if nothing is scored.

    def with_path(self, path: ForcedPath | None, features: Array, scorer: Scorer) -> "AlignedPiece":
        """With another path, which is scored. Its margin and `chance` stay as they are."""
        fit = path and scorer(features, path)
        if fit and self.fit:
            fit = fit._replace(chance=self.fit.chance, margin=self.fit.margin)
        return self._replace(path=path, fit=fit)

    @property
    def margin(self) -> float | None:
        return self.fit.margin if self.fit else None

    @property
    def has_long_unknown(self) -> bool:
        return self.path is not None and self.path.longest_unknown > POLICY.longest_unknown

    def fits(self, calibration: Calibration) -> bool:
        is_scored_well = self.fit is not None and not calibration.is_doubtful(self.fit)
        return is_scored_well and not self.has_long_unknown


class ForcedSearch:
    """Some of a speaker's pieces, as the last search left them. The first search runs at once.

    The pieces of odd and of even number are each scored by a model of the others.
    """

    def __init__(
        self,
        system: System,
        graphs: TranscriptGraphs,
        pieces: Sequence[Piece],
        start: AdaptedModel,
        options: AlignmentOptions,
    ) -> None:
        self._system, self._start, self._options = system, start, options
        self.features: list[Array] = [piece.features() for piece in pieces]
        self.aligned = [AlignedPiece(piece, graphs.exact(piece)) for piece in pieces]
        self.search = ModelSearch(system, start, options)
        self.scorers = [] if options.is_plain else [Scorer(system, start)] * 2
        self.calibration, self._rounds = Calibration(), 0
        self._held_out: list[ModelSearch] = []  # For the margins of each half.
        self._adaptation_set = [True] * len(pieces)
        self._align(options.beams(is_wide=False))
        found = sum(aligned.piece.length for aligned in self.aligned if aligned.path)
        if found < AUTO_POLICY.enough_frames:  # Otherwise the slow last resort can wait.
            self._align(options.last_resort, only_lost=True)
        self._score()
        retries = sum(aligned.path is None or aligned.path.is_retry for aligned in self.aligned)
        # Whether searches start at the retry beam.
        self.is_wide = retries > len(pieces) / 10 or not self.calibration.is_clear

    def _align(self, beams: list[Beam], only_lost: bool = False) -> None:
        def align(number: int) -> AlignedPiece:
            aligned = self.aligned[number]
            if only_lost and aligned.path:
                return aligned
            return aligned._replace(path=self.search(self.features[number], aligned.graph, beams))

        numbers = range(len(self.aligned))
        self.aligned = list(in_order(align, numbers, self._options.num_threads))

    def _score(self) -> None:
        def score(number: int) -> AlignedPiece:
            aligned, scorer = self.aligned[number], self.scorers[number % 2]
            fit = aligned.path and scorer(self.features[number], aligned.path)
            margin = aligned.margin
            return aligned._replace(
                fit=fit.with_margin(margin) if fit and margin is not None else fit
            )

        if self.scorers:
            self.aligned = list(map(score, range(len(self.aligned))))
            self.calibration = Calibration.of(aligned.fit for aligned in self.aligned)

    def _labelled(self, numbers: range) -> list[LabelledUtterance]:
        def labels(piece: Piece, path: ForcedPath) -> Posterior:
            is_corrected = piece.utterance.corrected
            return corrected_labels(self._system, piece, path) if is_corrected else path.posterior

        found = ((self.features[n], self.aligned[n]) for n in numbers if self._adaptation_set[n])
        speech = [
            LabelledUtterance(x, labels(aligned.piece, aligned.path))
            for x, aligned in found
            if aligned.path
        ]
        return [utterance for utterance in speech if len(utterance.posterior.ids)]

    def _usable(self) -> list[bool]:
        test = self.calibration.is_usable_for_adaptation
        return [
            aligned.fit is None or bool(aligned.piece.utterance.corrected) or test(aligned.fit)
            for aligned in self.aligned
        ]

    @property
    def adapted_on_rejected_piece(self) -> bool:
        """Whether the last model has learnt from a piece that is now known not to fit."""
        pairs = zip(self._adaptation_set, self._usable(), strict=True)
        return any(was_used and not is_usable for was_used, is_usable in pairs)

    def _other_half(self, half: int) -> list[LabelledUtterance]:
        return self._labelled(range(1 - half, len(self.aligned), 2))

    def score_held_out(self) -> None:
        if self.scorers:
            self.scorers = [Scorer(self._system, self._start, self._other_half(n)) for n in (0, 1)]
            self._score()

    def with_margin(self, aligned: AlignedPiece, features: Array, half: int) -> AlignedPiece:
        """Measure the piece's margin if it needs one, with the model that has not seen `half`."""
        if not ((fit := aligned.fit) and self.calibration.needs_margin(fit)):
            return aligned
        search, beams = self._held_out[half], self._options.widest
        margin = margin_of(search, features, fit.is_speech, aligned.graph, beams)
        return aligned._replace(fit=fit.with_margin(margin))

    def measure_margins(self) -> None:
        """With the starting model if the speaker `is_clear`, else one adapted to the other half."""
        system, start, threads = self._system, self._start, self._options.num_threads

        def learn(half: int) -> ModelSearch:
            adapted, learner = start, AutoLearner(system, system.pipeline)
            if not self.calibration.is_clear and (others := self._other_half(half)):
                adapted = learner.update(others, start, self.search.adapted, Labels.RECOGNISED)
            return ModelSearch(system, adapted, self._options)

        def measure(number: int) -> AlignedPiece:
            return self.with_margin(self.aligned[number], self.features[number], number % 2)

        if self.scorers:
            self._held_out = list(in_order(learn, range(2), threads))
            self.aligned = list(in_order(measure, range(len(self.aligned)), threads))
            self.calibration = Calibration.of(aligned.fit for aligned in self.aligned)

    def labels(self) -> list[LabelledUtterance]:
        self._adaptation_set = self._usable()
        return self._labelled(range(len(self.aligned)))

    def repeat(self, adapted: AdaptedModel) -> bool:
        before, phones = self.aligned, self._system.model.phone_of_id
        self.search = ModelSearch(self._system, adapted, self._options)
        self._align(self._options.beams(self.is_wide))
        self.score_held_out()
        usable, limit = self._usable(), POLICY.settled if self._rounds else POLICY.settled_at_first
        self._rounds += 1
        changes = [
            phones[old.path.ids] != phones[new.path.ids] if old.path else np.ones(new.piece.length)
            for old, new, is_usable in zip(before, self.aligned, usable, strict=True)
            if new.path and is_usable
        ]
        return np.concatenate([[0], *changes]).mean() <= limit
