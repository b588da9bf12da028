"""The speaker's loop with their transcripts' graphs: align, score, and learn from what fits."""

import math
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..auto.policy import POLICY as AUTO_POLICY
from ..experiment.system import System
from ..formats.adapted import AdaptedModel
from ..kaldi.reader import Array
from ..kaldi.sequences import Posterior
from ..methods.learner import LabelledUtterance
from ..search.aligner import ForcedPath, TranscriptGraph
from ..search.decoder import Beam
from ..search.threads import in_order
from .policy import POLICY
from .score import Calibration, Fit, Scorer
from .search import AlignmentOptions, ModelSearch, TranscriptGraphs
from .utterance import Piece


class AlignedPiece(NamedTuple):
    piece: Piece
    graph: TranscriptGraph | None
    path: ForcedPath | None = None  # None if the search found none.
    fit: Fit | None = None  # None too if nothing is scored.

    @property
    def labels(self) -> Posterior | None:
        """To learn from. Silence must not learn speech that has slipped into a pause."""
        if self.path is None or self.fit is None:
            return self.path and self.path.posterior
        return self.path.posterior.at(~(self.fit.is_pause & self.fit.is_speech))

    @property
    def has_long_unknown(self) -> bool:
        return self.path is not None and self.path.longest_unknown > POLICY.longest_unknown

    def fits(self, calibration: Calibration) -> bool:
        is_scored_well = self.fit is not None and not calibration.is_doubtful(self.fit)
        return is_scored_well and not self.has_long_unknown


class ForcedSearch:
    """Some of a speaker's pieces, as the last search left them. Making it is the first search.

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
        self._chance: float | None = None  # Until it has been measured.
        self._adaptation_set = [True] * len(pieces)
        self._align(options.beams(is_wide=False))
        found = sum(own.piece.length for own in self.aligned if own.path)
        if found < AUTO_POLICY.enough_frames:  # Otherwise the slow last resort can wait.
            self._align(options.last_resort, only_lost=True)
        self._score()
        self.is_wide = not self.calibration.is_clear  # Whether searches start at the retry beam.

    def _align(self, beams: list[Beam], only_lost: bool = False) -> None:
        def align(number: int) -> AlignedPiece:
            own = self.aligned[number]
            if only_lost and own.path:
                return own
            return own._replace(path=self.search(self.features[number], own.graph, beams), fit=None)

        numbers = range(len(self.aligned))
        self.aligned = list(in_order(align, numbers, self._options.num_threads))

    def _score(self) -> None:
        def score(number: int) -> AlignedPiece:
            own, scorer = self.aligned[number], self.scorers[number % 2]
            return own._replace(fit=own.path and scorer(self.features[number], own.path))

        if self.scorers:
            numbers = range(len(self.aligned))
            self.aligned = list(in_order(score, numbers, self._options.num_threads))
            self.calibration = Calibration.of((own.fit for own in self.aligned), self._chance)

    def _labelled(self, numbers: range) -> list[LabelledUtterance]:
        found = ((n, self.aligned[n].labels) for n in numbers if self._adaptation_set[n])
        speech = [LabelledUtterance(self.features[n], labels) for n, labels in found if labels]
        return [own for own in speech if len(own.posterior.ids)]

    def _usable(self) -> list[bool]:
        test = self.calibration.is_usable_for_adaptation
        return [own.fit is None or test(own.fit) for own in self.aligned]

    @property
    def has_misled(self) -> bool:
        """Whether the last model has learnt from a piece that is now known not to fit."""
        pairs = zip(self._adaptation_set, self._usable(), strict=True)
        return any(was_used and not is_usable for was_used, is_usable in pairs)

    def score_held_out(self) -> None:
        def learn(half: int) -> Scorer:
            others = self._labelled(range(1 - half, len(self.aligned), 2))
            return Scorer(self._system, self._start, others)

        if self.scorers:
            self.scorers = list(in_order(learn, range(2), self._options.num_threads))
            self._score()

    def by_chance(self, own: AlignedPiece, features: Array, scorer: Scorer) -> Iterator[float]:
        """The mean evidence for a transcript, for each of several wrong orders of its speech.

        In a room even wrong words beat the background, and by how much depends on the model too.
        """
        beams = [*self._options.beams(is_wide=True), *self._options.last_resort]
        spoken = np.flatnonzero(own.fit.is_speech if own.fit else [])
        for blocks in (4, 5, 3) if len(spoken) else ():
            shuffled = features.copy()
            speech = shuffled[spoken[0] : spoken[-1] + 1]
            speech[:] = np.vstack(np.array_split(speech, blocks)[::-1])
            path = self.search(shuffled, own.graph, beams)
            if path and not math.isnan(mean := scorer(shuffled, path).mean):
                yield mean

    def measure_chance(self) -> None:
        """On the first pieces that are not clear, each in one wrong order, or a lone one in all."""
        fits = enumerate(own.fit for own in self.aligned)
        unclear = [number for number, fit in fits if fit and fit.mean < POLICY.clear_evidence]
        if not self.scorers or (self.calibration.is_clear and not unclear):
            return
        frames, means, each = 0, list[float](), 1 if unclear[1:] else None
        for number in unclear:
            own, features = self.aligned[number], self.features[number]
            if frames < POLICY.longest_piece:
                means += islice(self.by_chance(own, features, self.scorers[number % 2]), each)
                frames += len(features)
        self._chance = float(np.median(means or [0]))
        self.calibration = Calibration.of((own.fit for own in self.aligned), self._chance)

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
