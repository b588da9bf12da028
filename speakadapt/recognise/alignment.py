"""One speaker's alignment: align, adapt to the transcripts that fit, and align again."""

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
from ..methods.learner import LabelledUtterance, Labels, Learner
from ..native.gaussians import log_likelihoods
from ..search.aligner import Alignment, TranscriptGraph
from ..search.decoder import Beam
from ..search.fit import Fit, Typical, margins_agree, scale_of, shuffles, stands_alone
from ..search.threads import in_order

# A round that changes the phone of no more than this share of the frames is the last. The first
# round changes about 3% of clean speech, which gains nothing from another.
_SETTLED_AT_FIRST, _SETTLED = 0.05, 0.02
_MANY_RETRIES = 0.1  # If so many utterances need the second beam, all start with it.
UNLIMITED_BEAM = Beam(math.inf, 30000)  # That many states hold about a thousand words.
_MOST_FRAMES = 30000  # A round learns from an even sample of about this size at most.
_FEWEST_FRAMES = 2000  # The first round needs so many to learn from.
_LONGEST_SAMPLED = 6000  # Frames. A longer utterance is slow to search, and is left out of it.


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


class SpeakerAligner:
    def __init__(
        self,
        system: System,
        learner: Learner,
        features: Sequence[Array],
        graphs: Sequence[TranscriptGraph],
        options: AlignmentOptions,
    ) -> None:
        self._system, self._aligner, self._learner = system, system.aligner, learner
        self._features, self._graphs, self._options = features, graphs, options
        self._is_silence = np.isin(system.model.phone_of_id, system.silence_phones)
        self._most_rounds = options.rounds if learner.passes else 0
        self._is_wide = False  # Whether every search starts at the retry beam.
        self._are_most_wrong = False  # If so, the median fit says nothing about any one transcript.

    def align(self, adapted: AdaptedModel, is_provisional: bool = False) -> AlignedSpeaker:
        """Once, with no judgement of the transcripts.

        A provisional alignment is only learnt from, so it leaves out the slow last resorts.
        """
        beams = self._options.beams(self._is_wide)
        count = len(self._graphs)
        blank = AlignedSpeaker(adapted, [None] * count, [None] * count, [False] * count)
        aligned = self._searched(blank, range(count), [b for b in beams if b is not UNLIMITED_BEAM])
        return aligned if is_provisional else self._completed(aligned)

    def _completed(self, aligned: AlignedSpeaker) -> AlignedSpeaker:
        """A provisional alignment, with a wider search of what it has lost or aligned badly."""
        options, beams = self._options, self._options.beams(is_wide=True)
        if options.retry_beam and not options.gives_up and not self._is_wide:
            # The first beam can lose the best path for seconds, and still reach the end.
            pairs = enumerate(zip(aligned.alignments, aligned.fits, strict=True))
            poor = [
                n for n, (a, fit) in pairs if a and fit and fit.has_poor_stretch and not a.is_retry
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

    def _with_margins(self, aligned: AlignedSpeaker) -> AlignedSpeaker:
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
            return fit._replace(
                margin=scale_of(adapted.model.dim) * fmean(leads or [0]) / fit.frames
            )

        fits = in_order(measure, range(len(self._graphs)), options.num_threads)
        return aligned._replace(fits=list(fits))

    def adapt(
        self, start: AdaptedModel, last: AlignedSpeaker, teachers: Sequence[bool]
    ) -> AlignedSpeaker:
        """One round: learn from the last alignments of the `teachers`, and align provisionally."""
        triples = zip(self._features, last.alignments, teachers, strict=True)
        speech = [
            LabelledUtterance(x, own.posterior) for x, own, teaches in triples if own and teaches
        ]
        speech = speech[:: -(-sum(len(own.features) for own in speech) // _MOST_FRAMES) or 1]
        adapted = start
        if any(len(own.posterior.ids) for own in speech):
            # Detailed parts would learn the last alignment's errors, as they would a decoding's.
            adapted = self._learner.update(speech, start, last.adapted, Labels.RECOGNISED)
        aligned = self.align(adapted, is_provisional=True)
        return aligned._replace(speech=speech, rounds=last.rounds + 1)

    def _share_changed(self, before: AlignedSpeaker, after: AlignedSpeaker) -> float:
        phones = self._system.model.phone_of_id
        triples = zip(before.alignments, after.alignments, after.fits, strict=True)
        typical = Typical.of(after.fits)
        changes = [
            phones[old.ids] != phones[new.ids] if old else np.ones(len(new.ids), bool)
            for old, new, fit in triples
            if new and fit and typical.may_teach(fit)
        ]
        return float(np.concatenate(changes).mean()) if changes else 0.0

    def _judged(self, aligned: AlignedSpeaker) -> AlignedSpeaker:
        """With the verdict on each transcript."""
        if not Typical.of(aligned.fits).is_clear:
            aligned = self._with_margins(aligned)
        typical = Typical.of(aligned.fits)

        def doubts(fit: Fit) -> bool:
            return not stands_alone(fit) if self._are_most_wrong else typical.doubts(fit)

        return aligned._replace(doubtful=[fit is not None and doubts(fit) for fit in aligned.fits])

    def _rounds(self, start: AdaptedModel, first: AlignedSpeaker) -> AlignedSpeaker:
        """Until the alignments settle. The last model learns from no doubtful transcript."""
        last, teachers = first, [False] * len(first.fits)
        for number in range(self._most_rounds):
            test = stands_alone if self._are_most_wrong else Typical.of(last.fits).may_teach
            teachers = [fit is not None and test(fit) for fit in last.fits]
            before, last = last, self.adapt(start, last, teachers)
            if self._share_changed(before, last) <= (_SETTLED if number else _SETTLED_AT_FIRST):
                break
        judged = last = self._judged(self._completed(last))
        if any(map(all, zip(judged.doubtful, teachers, strict=True))):
            trusted = [not is_doubtful for is_doubtful in judged.doubtful]
            last = self._completed(self.adapt(start, last, trusted))
        return last._replace(fits=judged.fits, doubtful=judged.doubtful)

    def _held_out_fits(self, start: AdaptedModel, last: AlignedSpeaker) -> Iterator[Fit | None]:
        """Each half of the utterances' fits, with margins, under a model of the other half."""
        for half in (0, 1):
            teachers = [number % 2 != half for number in range(len(last.fits))]
            aligned = self.adapt(start, last, teachers)
            pairs = zip(aligned.fits, teachers, strict=True)
            tested = [None if teaches else fit for fit, teaches in pairs]
            yield from self._with_margins(aligned._replace(fits=tested)).fits

    def _run_on_all(self, start: AdaptedModel) -> AlignedSpeaker:
        first = self.align(start, is_provisional=True)
        found = sum(len(own.ids) for own in first.alignments if own)
        if found < min(_FEWEST_FRAMES, sum(map(len, self._features))):
            first = self._completed(first)
        retries = [own is None or own.is_retry for own in first.alignments]
        has_many_retries = sum(retries) > _MANY_RETRIES * len(retries)
        self._is_wide = has_many_retries or not Typical.of(first.fits).is_clear
        aligned = self._rounds(start, first)
        has_speech = any(fit and fit.frames for fit in first.fits)
        if Typical.of(aligned.fits).is_credible or not has_speech:
            return aligned
        if margins_agree(self._held_out_fits(start, aligned)):
            return aligned
        self._are_most_wrong = True
        return self._rounds(start, first)

    def run(self, start: AdaptedModel) -> AlignedSpeaker:
        """The speech decides how many rounds it gets, and how wide a beam.

        A speaker with much speech has those rounds on a sample of it, and then one pass over all.
        """
        lengths = list(map(len, self._features))
        short = [number for number, length in enumerate(lengths) if length <= _LONGEST_SAMPLED]
        frames = sum(lengths[number] for number in short)
        if not self._most_rounds or frames < _MOST_FRAMES / 2 or sum(lengths) < 2 * _MOST_FRAMES:
            return self._run_on_all(start)
        sample = short[:: math.ceil(frames / _MOST_FRAMES)]
        features, graphs = [self._features[n] for n in sample], [self._graphs[n] for n in sample]
        part = SpeakerAligner(self._system, self._learner, features, graphs, self._options)
        learnt = part._run_on_all(start)
        self._is_wide, self._are_most_wrong = part._is_wide, part._are_most_wrong
        aligned = self._judged(self.align(learnt.adapted))
        for number, is_doubtful in zip(sample, learnt.doubtful, strict=True):
            aligned.doubtful[number] = is_doubtful  # That verdict decided what was learnt from.
        return aligned._replace(speech=learnt.speech, rounds=learnt.rounds)

    def lattices(self, adapted: AdaptedModel, beam: Beam) -> Iterator[Alignment | None]:
        """Each utterance's alignment with its lattice, in a wider beam if `beam` finds no path."""
        gmms = self._aligner.gaussians(adapted.model, self._graphs, self._options.boost_silence)
        beams = [beam, *(b for b in self._options.beams(True) if b.beam > beam.beam)]
        if self._is_wide and len(beams) > 1:
            beams = beams[1:]
        for plain, graph in zip(self._features, self._graphs, strict=True):
            features = adapted.transformed(plain)
            yield self._aligner.search(gmms, features, graph, beams, lattice_beam=beam.beam)
