"""One speaker's alignment: align, adapt to the transcripts that fit, and align again."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..experiment.system import System
from ..formats.adapted import AdaptedModel
from ..kaldi.reader import Array
from ..methods.learner import LabelledUtterance, Labels, Learner
from ..search.aligner import Alignment, TranscriptGraph
from ..search.fit import Fit, Typical, margins_agree, stands_alone
from .speaker_search import AlignedSpeaker, AlignmentOptions, SpeakerSearch

# A round that changes the phone of no more than this share of the frames is the last. The first
# round changes about 3% of clean speech, which gains nothing from another.
_SETTLED_AT_FIRST, _SETTLED = 0.05, 0.02
_MANY_RETRIES = 0.1  # If so many utterances need the second beam, all start with it.
_MOST_FRAMES = 30000  # A round learns from an even sample of about this size at most.
_LONGEST_SAMPLED = 6000  # Frames. A longer utterance is slow to search, and is left out of it.
_FEWEST_FRAMES = 2000  # The first round needs so many to learn from.


class SpeakerAligner:
    """Each utterance has its `features` and the graph of its transcript."""

    def __init__(
        self,
        system: System,
        learner: Learner,
        features: Sequence[Array],
        graphs: Sequence[TranscriptGraph],
        options: AlignmentOptions,
    ) -> None:
        self._system, self._learner = system, learner
        self._features, self._graphs, self._options = features, graphs, options
        self.search = SpeakerSearch(system, features, graphs, options)
        self._most_rounds = options.rounds if learner.passes else 0
        self._are_most_wrong = False  # If so, the median fit says nothing about any one transcript.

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
        aligned = self.search.align(adapted, is_provisional=True)
        return aligned._replace(speech=speech, rounds=last.rounds + 1)

    def _share_changed(self, before: Sequence[Alignment | None], after: AlignedSpeaker) -> float:
        phones = self._system.model.phone_of_id
        triples = zip(before, after.alignments, after.fits, strict=True)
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
            aligned = self.search.with_margins(aligned)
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
            before, last = last.alignments, self.adapt(start, last, teachers)
            if self._share_changed(before, last) <= (_SETTLED if number else _SETTLED_AT_FIRST):
                break
        judged = last = self._judged(self.search.completed(last))
        if any(map(all, zip(judged.doubtful, teachers, strict=True))):
            trusted = [not is_doubtful for is_doubtful in judged.doubtful]
            last = self.search.completed(self.adapt(start, last, trusted))
        fits = [old or new for old, new in zip(judged.fits, last.fits, strict=True)]
        return last._replace(fits=fits, doubtful=judged.doubtful)

    def _held_out_fits(self, start: AdaptedModel, last: AlignedSpeaker) -> Iterator[Fit | None]:
        """Each half of the utterances' fits, with margins, under a model of the other half."""
        for half in (0, 1):
            teachers = [number % 2 != half for number in range(len(last.fits))]
            aligned = self.adapt(start, last, teachers)
            pairs = zip(aligned.fits, teachers, strict=True)
            tested = [None if teaches else fit for fit, teaches in pairs]
            yield from self.search.with_margins(aligned._replace(fits=tested)).fits

    def _run_on_all(self, start: AdaptedModel) -> AlignedSpeaker:
        first = self.search.align(start, is_provisional=True)
        found = sum(len(own.ids) for own in first.alignments if own)
        if found < min(_FEWEST_FRAMES, sum(map(len, self._features))):
            first = self.search.completed(first)
        retries = [own is None or own.is_retry for own in first.alignments]
        has_many_retries = sum(retries) > _MANY_RETRIES * len(retries)
        self.search.is_wide = has_many_retries or not Typical.of(first.fits).is_clear
        aligned = self._rounds(start, first)
        has_speech = any(fit and fit.frames for fit in first.fits)
        if Typical.of(aligned.fits).is_credible or not has_speech:
            return aligned
        if margins_agree(self._held_out_fits(start, aligned)):
            return aligned
        self._are_most_wrong = True
        return self._rounds(start, self.search.with_margins(self.search.completed(first)))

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
        self.search.is_wide, self._are_most_wrong = part.search.is_wide, part._are_most_wrong
        aligned = self._judged(self.search.align(learnt.adapted))
        for number, is_doubtful in zip(sample, learnt.doubtful, strict=True):
            aligned.doubtful[number] = is_doubtful  # That verdict decided what was learnt from.
        return aligned._replace(speech=learnt.speech, rounds=learnt.rounds)
