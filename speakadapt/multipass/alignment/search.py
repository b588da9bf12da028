"""The graphs of one speaker's transcripts, and their search under any of the speaker's models."""

import math
import threading
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...adaptation.formats.adapted import AdaptedModel
from ...asr.lang.spelling import ANY_SPEECH, UNKNOWN_WORD, Departures, Slot, Unknown
from ...asr.lang.written import Kind, Token
from ...asr.search.aligner import ForcedPath, TranscriptGraph
from ...asr.search.decoder import Beam
from ...asr.search.filler import HANDICAP
from ...asr.system.system import System
from ...kaldi.arrays import Array
from ...kaldi.errors import InputError
from ...kaldi.gmm import Gmms
from .policy import POLICY
from .utterance import Piece

UNLIMITED_BEAM = Beam(math.inf, 30000)  # That many states hold about a thousand words.


@dataclass(frozen=True)
class AlignmentOptions:
    """The first four are those of Kaldi's steps/align_fmllr.sh."""

    beam: float = 10.0
    retry_beam: float = 40.0  # With 0 there is no second try.
    boost_silence: float = 1.0
    careful: bool = False
    rounds: int = POLICY.rounds  # The most times to adapt and align again.
    is_plain: bool = False  # As in Kaldi: nothing is scored, and what fails at both beams is lost.
    divides: bool = True  # Whether a long utterance is searched in pieces.
    departs: bool = True  # Whether words may be skipped, and other speech left out.
    takes_every_token: bool = False  # Even those that are optional, such as labels.
    num_threads: int = 1

    def __post_init__(self) -> None:
        if self.retry_beam and self.retry_beam <= self.beam:
            raise InputError(f"--retry-beam must be 0, or above --beam={self.beam:g}")

    def with_strict(self, strict: bool) -> "AlignmentOptions":
        """These options under --strict: every token is aligned, and no word may be skipped."""
        return replace(self, departs=not strict, takes_every_token=strict)

    def beams(self, is_wide: bool) -> list[Beam]:
        """The beams to try in turn. A search that `is_wide` starts at the retry beam."""
        widths = [self.beam, self.retry_beam][is_wide:] if self.retry_beam else [self.beam]
        return list(map(Beam, widths))

    @property
    def last_resort(self) -> list[Beam]:
        gives_up = self.is_plain or self.careful or not self.retry_beam
        return [] if gives_up else [UNLIMITED_BEAM]

    @property
    def widest(self) -> list[Beam]:
        return [*self.beams(is_wide=True), *self.last_resort]


class TranscriptGraphs:
    """Makes the graphs of pieces whose words are among `tokens`."""

    def __init__(self, system: System, tokens: Iterable[Token], options: AlignmentOptions) -> None:
        self._system, self._options, lang = system, options, system.lang
        self._numbers = lang.vocabulary.numbers
        words = {self._numbers[token.word] for token in tokens if token.word}
        self._lexicon = lang.lexicon(words | {lang.oov})
        self._noise_phone = [*self._lexicon.first_phones(lang.oov), *lang.optional_silence][0]
        noise, silence = map(
            system.model.gaussians_of_phones, ([self._noise_phone], lang.optional_silence)
        )
        # An unknown word gets the filler if the lang has only silence for it.
        self._unknown = Unknown(
            lang.oov, (ANY_SPEECH if (noise & silence).any() else UNKNOWN_WORD,)
        )

    def _slot(self, token: Token) -> Slot:
        word = self._numbers[token.word] if token.word else 0
        word *= word != self._unknown.word
        may_be_unknown = not word or token.kind is Kind.MARK
        if self._options.takes_every_token or not token.is_optional:
            return Slot(word, may_be_unknown)
        # Spoken noise fits any breath, so an unknown label costs as much as untranscribed speech.
        is_costly = token.kind is Kind.LABEL and not word
        cost = POLICY.departure_cost if is_costly else POLICY.optional_cost
        return Slot(word, may_be_unknown, True, cost)

    def exact(self, piece: Piece) -> TranscriptGraph | None:
        """None if the lexicon cannot spell the words, or if there are too many to search."""
        if self._options.divides and piece.length * len(piece.tokens) > POLICY.largest_search:
            return None
        if not (piece.utterance.cues and self._options.departs):
            return piece.utterance.graph or self._graph(piece, None)
        # Other speech may lie between subtitles, and within the room that is left around them.
        starts, costs = [token.span[0] for token in piece.tokens], [math.inf] * len(piece.tokens)
        for place in (bisect_left(starts, cue.span[0]) for cue in piece.utterance.cues):
            costs[place : place + 1] = [POLICY.optional_cost] * (place < len(starts))
        return self._graph(piece, [*costs, POLICY.optional_cost])

    def rough(self, piece: Piece) -> TranscriptGraph | None:
        """Its paths may skip words, and may take other speech for the filler."""
        costs = [POLICY.departure_cost] * (len(piece.tokens) + 1)
        return self._graph(piece, costs, POLICY.skip_cost)

    def _graph(
        self, piece: Piece, departure_costs: list[float] | None, skip_cost: float = math.inf
    ) -> TranscriptGraph | None:
        aligner, unknown, departures = self._system.aligner, self._unknown, None
        if departure_costs:
            unknown = unknown._replace(variants=tuple(sorted({*unknown.variants, ANY_SPEECH})))
            departures = Departures(self._noise_phone, aligner.breaks, departure_costs, skip_cost)
        return aligner.graph(
            self._lexicon, list(map(self._slot, piece.tokens)), unknown, departures
        )


class ModelSearch:
    """Searches transcripts' graphs under one model, on any number of threads."""

    def __init__(
        self,
        system: System,
        adapted: AdaptedModel,
        options: AlignmentOptions,
        filler_weight: float = HANDICAP,
    ) -> None:
        self._filler_weight = filler_weight  # A logarithm.
        self._system, self.adapted, self._options = system, adapted, options
        self._gmms: dict[bool, Gmms] = {}  # By whether they have the filler, which few graphs need.
        self._lock = threading.Lock()

    def _gaussians(self, with_filler: bool) -> Gmms:
        system, model, boost = self._system, self.adapted.model, self._options.boost_silence
        gmms = system.filler.added_to(model, self._filler_weight) if with_filler else model.gmms
        if boost == 1:
            return gmms
        weights = gmms.weights.copy()  # As gmm-boost-silence does.
        weights[np.flatnonzero(model.gaussians_of_phones(system.lang.optional_silence))] *= boost
        return replace(gmms, weights=weights, relative=gmms)

    def __call__(
        self,
        features: Array,
        graph: TranscriptGraph | None,
        beams: Sequence[Beam],
        lattice_beam: float = 0.0,
    ) -> ForcedPath | None:
        """The first complete path that one of the beams finds, from (T, D) plain features."""
        if graph is None or not beams:
            return None
        aligner = self._system.aligner
        with_filler = aligner.has_filler(graph)
        with self._lock:
            if with_filler not in self._gmms:
                self._gmms[with_filler] = self._gaussians(with_filler)
        features, careful = self.adapted.transformed(features), self._options.careful
        return aligner.search(
            self._gmms[with_filler], features, graph, beams, careful, lattice_beam
        )
