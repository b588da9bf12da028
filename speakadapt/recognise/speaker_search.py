"""Searching all of one speaker's utterances under one model, and measuring their fits."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

import numpy as np

from ..experiment.system import System
from ..formats.adapted import AdaptedModel
from ..kaldi.errors import InputError
from ..kaldi.reader import Array
from ..methods.learner import LabelledUtterance
from ..native.gaussians import log_likelihoods
from ..search.aligner import Alignment, TranscriptGraph
from ..search.decoder import Beam
from ..search.fit import Fit, scale_of, shuffles
from ..search.threads import in_order

UNLIMITED_BEAM = Beam(math.inf, 30000)  # That many states hold about a thousand words.


@dataclass(frozen=True)
class AlignmentOptions:
    """The first four are those of Kaldi's steps/align_fmllr.sh."""

    beam: float = 10.0
    retry_beam: float = 40.0  # With 0 there is no second try.
    boost_silence: float = 1.0
    careful: bool = False
    rounds: int = 8  # The most times to adapt and align again.
    gives_up: bool = False  # Whether an utterance that fails at both beams gets no unlimited one.
    num_threads: int = 1

    def __post_init__(self) -> None:
        if self.retry_beam and self.retry_beam <= self.beam:
            raise InputError(f"--retry-beam must be 0, or above --beam={self.beam:g}")

    def beams(self, is_wide: bool) -> list[Beam]:
        """The beams to try in turn. A search that `is_wide` starts at the retry beam."""
        if not self.retry_beam:
            return [Beam(self.beam)]
        beams = [Beam(self.retry_beam)] if is_wide else [Beam(self.beam), Beam(self.retry_beam)]
        return beams if self.gives_up or self.careful else [*beams, UNLIMITED_BEAM]


class AlignedSpeaker(NamedTuple):
    """One speaker's utterances under one model. An utterance with no path has None."""

    adapted: AdaptedModel
    alignments: list[Alignment | None]
    fits: list[Fit | None]
    doubtful: list[bool]
    speech: Sequence[LabelledUtterance] = ()  # What `adapted` was learnt from.
    rounds: int = 0


class SpeakerSearch:
    def __init__(
        self,
        system: System,
        features: Sequence[Array],
        graphs: Sequence[TranscriptGraph],
        options: AlignmentOptions,
    ) -> None:
        self._aligner = system.aligner
        self._features, self._graphs, self._options = features, graphs, options
        self._is_silence = np.isin(system.model.phone_of_id, system.silence_phones)
        self.is_wide = False  # Whether every search starts at the retry beam.

    def align(self, adapted: AdaptedModel, is_provisional: bool = False) -> AlignedSpeaker:
        """Once, with no judgement of the transcripts.

        A provisional alignment is only learnt from, so it leaves out the slow last resorts.
        """
        beams = self._options.beams(self.is_wide)
        count = len(self._graphs)
        blank = AlignedSpeaker(adapted, [None] * count, [None] * count, [False] * count)
        aligned = self._searched(blank, range(count), [b for b in beams if b is not UNLIMITED_BEAM])
        return aligned if is_provisional else self.completed(aligned)

    def completed(self, aligned: AlignedSpeaker) -> AlignedSpeaker:
        """A provisional alignment, with a wider search of what it has lost or aligned badly."""
        options, beams = self._options, self._options.beams(is_wide=True)
        if options.retry_beam and not options.gives_up and not self.is_wide:
            # The first beam can lose the best path for seconds, and still reach the end.
            pairs = zip(aligned.alignments, aligned.fits, strict=True)
            poor = [
                number
                for number, (own, fit) in enumerate(pairs)
                if own and fit and fit.has_poor_stretch and not own.is_retry
            ]
            aligned = self._searched(aligned, poor, beams)
        if UNLIMITED_BEAM in beams:
            lost = [number for number, own in enumerate(aligned.alignments) if own is None]
            aligned = self._searched(aligned, lost, [UNLIMITED_BEAM])
        return aligned

    def _searched(
        self, aligned: AlignedSpeaker, numbers: Sequence[int], beams: list[Beam]
    ) -> AlignedSpeaker:
        """`aligned` with the paths that these beams find for some of the utterances."""
        if not numbers:
            return aligned
        adapted, options = aligned.adapted, self._options
        gmms = self._aligner.gaussians(adapted.model, self._graphs, options.boost_silence)
        filler = self._aligner.filler.of(adapted.model)

        def search(number: int) -> tuple[Alignment, Fit] | None:
            features, graph = adapted.transformed(self._features[number]), self._graphs[number]
            found = self._aligner.search(gmms, features, graph, beams, options.careful)
            if found is None:
                return None
            scores = log_likelihoods(filler, features)[:, 0]
            return found, Fit.of(adapted.model, found, scores, self._is_silence[found.ids])

        alignments, fits = list(aligned.alignments), list(aligned.fits)
        results = in_order(search, numbers, options.num_threads)
        for number, result in zip(numbers, results, strict=True):
            if result is not None:
                alignments[number], fits[number] = result
        return aligned._replace(alignments=alignments, fits=fits)

    def with_margins(self, aligned: AlignedSpeaker) -> AlignedSpeaker:
        """With each fit's margin, which takes two more searches of the utterance."""
        adapted, options = aligned.adapted, self._options
        gmms = self._aligner.gaussians(adapted.model, self._graphs, options.boost_silence)
        beams = AlignmentOptions().beams(is_wide=True)

        def measure(number: int) -> Fit | None:
            alignment, fit = aligned.alignments[number], aligned.fits[number]
            if not (alignment and fit and fit.frames):
                return fit
            features, graph = adapted.transformed(self._features[number]), self._graphs[number]
            orders = shuffles(self._is_silence[alignment.ids])
            rivals = (self._aligner.search(gmms, features[order], graph, beams) for order in orders)
            own = alignment.log_likelihoods.sum(dtype=float)
            leads = [own - rival.log_likelihoods.sum(dtype=float) for rival in rivals if rival]
            margin = scale_of(adapted.model.dim) * fmean(leads or [0]) / fit.frames
            return fit._replace(margin=margin)

        fits = in_order(measure, range(len(self._graphs)), options.num_threads)
        return aligned._replace(fits=list(fits))

    def lattices(self, adapted: AdaptedModel, beam: Beam) -> Iterator[Alignment | None]:
        """Each utterance's alignment with its lattice, in a wider beam if `beam` finds no path."""
        gmms = self._aligner.gaussians(adapted.model, self._graphs, self._options.boost_silence)
        beams = [beam, *(b for b in self._options.beams(True) if b.beam > beam.beam)]
        if self.is_wide and len(beams) > 1:
            beams = beams[1:]
        for plain, graph in zip(self._features, self._graphs, strict=True):
            features = adapted.transformed(plain)
            yield self._aligner.search(gmms, features, graph, beams, lattice_beam=beam.beam)
