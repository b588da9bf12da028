"""Searching a piece again, where its score says that the first path is wrong."""

from functools import cached_property

import numpy as np

from ...adaptation.formats.adapted import AdaptedModel
from ...asr.system.system import System
from ...kaldi.arrays import Array
from .policy import POLICY
from .rounds import AlignedPiece, ForcedSearch
from .score import Scorer, mean_of, scale_of
from .search import UNLIMITED_BEAM, AlignmentOptions, ModelSearch, TranscriptGraphs
from .utterance import Piece


class Reviser:
    """Gives each of a speaker's pieces its final path, under the model that the `sample` left."""

    def __init__(
        self,
        system: System,
        graphs: TranscriptGraphs,
        sample: ForcedSearch,
        start: AdaptedModel,
        options: AlignmentOptions,
    ) -> None:
        self._system, self._graphs, self._sample = system, graphs, sample
        self._start, self._options, self._calibration = start, options, sample.calibration
        # The filler takes what fits the words no better than the match threshold.
        match_threshold = (self._calibration.chance + self._calibration.match_threshold) / scale_of(
            system.model
        )
        self._rough_search = ModelSearch(system, sample.search.adapted, options, match_threshold)

    def of_sampled(self, number: int) -> AlignedPiece:
        sample = self._sample
        return self._revised(sample.aligned[number], sample.features[number], number % 2)

    def of_new(self, piece: Piece) -> AlignedPiece:
        sample, features, graph = self._sample, piece.features(), self._graphs.exact(piece)
        path = sample.search(features, graph, self._options.beams(sample.is_wide))
        aligned = AlignedPiece(piece, graph, path)
        if sample.scorers:
            aligned = aligned.with_path(path, features, sample.scorers[0])
        return self._revised(sample.with_margin(aligned, features, 0), features, 0)

    def _revised(self, aligned: AlignedPiece, features: Array, half: int) -> AlignedPiece:
        """The models for that `half` of the sample have not learnt from the piece."""
        sample, graph = self._sample, aligned.graph
        if not sample.scorers or aligned.fits(self._calibration):
            return aligned
        scorer = sample.scorers[half]
        # The first beam can lose the best path for seconds, and still reach the end.
        if not (aligned.path and (aligned.path.is_retry or sample.is_wide)):
            beams = self._options.widest if aligned.path else self._options.last_resort
            if path := sample.search(features, graph, beams):
                aligned = aligned.with_path(path, features, scorer)
                aligned = sample.with_margin(aligned, features, half)
        if self._calibration.is_clear and aligned.path and not aligned.fits(self._calibration):
            alone = self._as_another_session(aligned, features)
            aligned = alone if alone.fits(self._calibration) else aligned
        if graph is None or not self._options.departs:
            return aligned
        has_mismatch = aligned.fit is None or self._calibration.has_mismatch(aligned.fit)
        if not (has_mismatch or aligned.has_long_unknown):
            return aligned
        # Where the text and the speech part, the best path can lag far behind for seconds.
        path = self._rough_search(features, self._graphs.rough(aligned.piece), [UNLIMITED_BEAM])
        rough = aligned.with_path(path, features, scorer)
        return rough if self._is_credible(rough, aligned) else aligned

    @cached_property
    def _unadapted(self) -> tuple[ModelSearch, Scorer, Array]:
        """With the mean of the speaker's features."""
        system, start = self._system, self._start
        mean = np.vstack(self._sample.features).mean(axis=0)
        return ModelSearch(system, start, self._options), Scorer(system, start), mean

    def _as_another_session(self, aligned: AlignedPiece, features: Array) -> AlignedPiece:
        """With its own cepstral means, and no adaptation: it may be a whisper, or another room.

        The adapted model's path is usually the more exact, so it stays unless it is far worse.
        """
        search, scorer, mean = self._unadapted
        features = features - features.mean(axis=0) + mean
        kept = aligned.with_path(aligned.path, features, scorer)
        path = search(features, aligned.graph, self._options.beams(is_wide=False))
        found = kept.with_path(path, features, scorer)
        return found if path and self._gain(found, kept) > POLICY.least_tolerance else kept

    def _gain(self, new: AlignedPiece, old: AlignedPiece) -> float:
        """In log-odds, summed over the frames."""
        assert new.fit is not None and old.fit is not None
        return float(
            np.sum(self._calibration.log_odds(new.fit) - self._calibration.log_odds(old.fit))
        )

    def _is_credible(self, rough: AlignedPiece, exact: AlignedPiece) -> bool:
        """The text is trusted, unless held-out frame scores favour a path that departs from it."""
        if exact.fit is None or rough.fit is None or rough.path is None:
            return exact.fit is None
        if self._gain(rough, exact) <= POLICY.least_tolerance and not exact.has_long_unknown:
            return False
        piece, taken = rough.piece, set(rough.path.labels.tolist())
        if piece.length < len(piece.utterance.features):  # Its anchors show that the model suits.
            return True
        # Where most of the words go and the rest do not vouch for it, the model may be at fault.
        needed = [n for n, token in enumerate(piece.tokens, 1) if not token.is_optional]
        is_most = sum(n not in taken for n in needed) > POLICY.most_replaced * len(needed)
        has_filler = len(piece.tokens) + 1 in taken
        speech = self._calibration.over_chance(rough.fit)[rough.fit.is_speech]
        return self._calibration.score(mean_of(speech)) > 0.5 and not (is_most and has_filler)
