"""Enrolment: learning a speaker's profile from transcribed speech.

Recordings, arrays and data folders all pass through `matching_speech`, and so through one check.
"""

import copy
import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from operator import add
from typing import NamedTuple

import kaldialign
import numpy as np

from ...adaptation.checks.alignments import LengthCheck
from ...adaptation.formats.profile import Profile
from ...adaptation.gmm.accumulate import Frames, LabelledUtterance, Silence, frames_of
from ...adaptation.gmm.denoising import Denoising
from ...asr.frontend.data_features import DataFeatures
from ...asr.frontend.recordings import Cut, Recording
from ...asr.lang.written import Token, has_words, report_unknown, tokens_of
from ...asr.search.aligner import TranscriptGraph
from ...asr.system.checks import check_alignments, check_disjoint, check_transcripts
from ...asr.system.step_outputs import labelled_by
from ...asr.system.system import System
from ...kaldi.arrays import Array
from ...kaldi.datadir import DataDir
from ...kaldi.errors import InputError
from ...kaldi.sequences import Posterior, read_integers
from ...kaldi.tables import read_table
from ...kaldi.tally import Notice, Skip, require_some
from ..alignment.search import AlignmentOptions, ModelSearch
from ..alignment.speaker import align_speaker
from ..alignment.utterance import Utterance
from ..learners.auto import AutoLearner
from ..learners.learner import chooses_denoising
from .passes import Recogniser
from .speaker import SpeakerState

log = logging.getLogger(__name__)

_HOLD_OUT_EVERY = 4


class Example(NamedTuple):
    """An utterance that fits its transcript."""

    raw: Array
    tokens: Sequence[Token]
    graph: TranscriptGraph
    labels: Posterior  # Without the frames of unknown words.
    name: str


def matching_speech(
    speaker: SpeakerState, transcribed: Sequence[tuple[str, Array, Array, str]], skip: Skip
) -> list[Example]:
    """Align each (name, raw features, model's features, text), and keep those that fit.

    A long recording counts by its pieces, so that one mismatch does not lose it all.
    """
    system, named, utterances = speaker.recogniser.system, [], []
    for name, raw, features, text in transcribed:
        if has_words(tokens := tokens_of(system.lang.vocabulary, text)):
            try:
                utterances.append(Utterance(features, text, tokens).checked())
                named.append((name, raw))
            except InputError as error:
                skip(name, str(error))
        else:
            skip(name, "its transcript is empty")
    # Every method gets the same labels, so `auto`'s adaptation finds them.
    learner, options = AutoLearner(system, system.pipeline), AlignmentOptions(departs=False)
    results, examples = align_speaker(system, learner, utterances, options, speaker.adapted), []
    for (name, raw), aligned in zip(named, results.utterances, strict=True):
        for result in aligned.pieces:
            (_, frames, _), graph, path, _ = result
            if graph and path and aligned.fits(result):
                examples.append(
                    Example(raw[frames], result.piece.tokens, graph, path.posterior, name)
                )
            else:
                span = f", frames {frames.start} to {frames.stop}" if aligned.pieces[1:] else ""
                skip(name + span, "the transcript does not fit the speech")
    return examples


class Enrolment(NamedTuple):
    examples: list[Example]
    denoising: Denoising | None  # What has been removed from them.


def matching_recordings(
    speaker: SpeakerState,
    transcribed: Sequence[tuple[Recording, str]],
    source: str = "the text",
    skip: Skip = Notice.Skipping.give,
) -> Enrolment:
    """The speech that fits its text. It warns of the rest, and fails if none fits."""
    speaker, is_mfcc = copy.copy(speaker), all(recording.is_mfcc for recording, _ in transcribed)
    vocabulary = speaker.recogniser.system.lang.vocabulary
    report_unknown(vocabulary, (tokens_of(vocabulary, text) for _, text in transcribed), source)
    for recording in (recording for recording, _ in transcribed if not recording.raws):
        skip(recording.name, "it holds no speech")
    spoken = [(recording, text) for recording, text in transcribed if recording.raws]
    raws = speaker.denoised([np.vstack(recording.raws) for recording, _ in spoken], is_mfcc)
    triples = zip(spoken, raws, speaker.features_of(raws), strict=True)
    utterances = [
        (recording.name, raw, features, text) for (recording, text), raw, features in triples
    ]
    if not (examples := matching_speech(speaker, utterances, skip)):
        raise InputError("no transcript of the enrolment fits its speech")
    return Enrolment(examples, speaker.denoising)


class Quality(NamedTuple):
    log_likelihood: float  # Per frame, along the best alignment of the text.
    errors: int | None  # None without a decoding graph.


class HoldOutReport(NamedTuple):
    """Some held-out recordings, before and after enrolling on the others."""

    recordings: int
    words: int
    before: Quality
    after: Quality

    @property
    def gain(self) -> float:
        """Above 0 if enrolment helped: it saved errors, or else it raised the likelihood."""
        saved = (self.before.errors or 0) - (self.after.errors or 0)
        return saved or self.after.log_likelihood - self.before.log_likelihood


def _words(example: Example) -> list[str]:
    return [token.word or token.written for token in example.tokens if not token.is_optional]


def _quality(speaker: SpeakerState, examples: Sequence[Example]) -> Quality:
    system, raws = speaker.recogniser.system, [example.raw for example in examples]
    features, options = speaker.features_of(raws), AlignmentOptions()
    search, labels = ModelSearch(system, speaker.adapted, options), []
    for utterance, example in zip(features, examples, strict=True):
        path = search(
            utterance, example.graph, [*options.beams(is_wide=False), *options.last_resort]
        )
        labels.append(path.posterior if path else example.labels)
    speech = list(map(LabelledUtterance, features, labels))
    frames, errors = Frames.join(frames_of(system.model, speech, Silence())), None
    if system.paths.graph:
        said = (system.vocabulary.spell(p.words) if p else [] for p in speaker.decode(raws))
        distances = map(kaldialign.edit_distance, map(_words, examples), said)
        errors = sum(int(distance["total"]) for distance in distances)
    return Quality(speaker.adapted.log_likelihood(frames), errors)


def hold_out(speaker: SpeakerState, examples: Sequence[Example]) -> HoldOutReport | None:
    """Does not change `speaker`. Returns None for one recording, since none can be held out."""
    if len(examples) < 2:
        return None
    places = range(min(_HOLD_OUT_EVERY, len(examples)) - 1, len(examples), _HOLD_OUT_EVERY)
    held, enrolled = [examples[place] for place in places], copy.copy(speaker)
    rest = [example for place, example in enumerate(examples) if place not in places]
    enrolled.enrol([example.raw for example in rest], [example.labels for example in rest])
    words = sum(len(_words(example)) for example in held)
    return HoldOutReport(len(held), words, _quality(speaker, held), _quality(enrolled, held))


class Enrolled(NamedTuple):
    """What came of an enrolment."""

    frames: int  # Those that the profile has learnt from.
    trial: HoldOutReport | None = None


def enrol_on(speaker: SpeakerState, enrolment: Enrolment, holds_out: bool = True) -> Enrolled:
    """Enrol. With `holds_out`, an earlier profile is kept if it fits held-out speech better."""
    examples, updates, denoised = enrolment.examples, speaker.updates, copy.copy(speaker)
    denoised.denoising = enrolment.denoising
    trial = hold_out(denoised, examples) if holds_out else None
    if trial and trial.gain < 0 and speaker.profile.is_adapted:
        return Enrolled(0, trial)
    with speaker.guarded():
        speaker.denoising = enrolment.denoising
        speaker.enrol([x.raw for x in examples], [x.labels for x in examples])
    return Enrolled(sum(len(x.raw) for x in examples) * (speaker.updates > updates), trial)


class EnrolmentFolder:
    """A data folder, labelled by the alignments of `rspecifier`, or else by its `text`.

    If it `is_unsupervised`, its words are recognised instead.
    """

    def __init__(
        self,
        system: System,
        folder: str,
        rspecifier: str,
        is_unsupervised: bool,
        cut: Cut,
        audio_channel: int,
        skip: Skip,
    ) -> None:
        self._system, self._skip, self._name = system, skip, rspecifier
        self._is_unsupervised = is_unsupervised
        self.alignments: dict[str, Array] | None = None
        data = DataDir.read(folder)
        if rspecifier and not is_unsupervised:
            table = read_table(rspecifier, read_integers)
            self.alignments = {key: ids for key, ids in table if key in data.utt2spk}
        self.corpus = DataFeatures(system.front_end, data, skip, cut, audio_channel)

    def check(self, tested: DataDir | None = None) -> None:
        data = self.corpus.data
        if tested is not None:
            if self.corpus.speakers.keys().isdisjoint(tested.utt2spk.values()):
                raise InputError(f"{data.folder} and {tested.folder} have no speaker in common")
            check_disjoint(data, tested)
        self.corpus.check()
        if self.alignments is not None:
            require_some(self.alignments, data.utt2spk, "utterances", f"alignment in {self._name}")
            check_alignments(self._system.model, self.alignments, self._name)
            self.corpus.check_lengths(self.alignments, self._name)
        elif not self._is_unsupervised:
            check_transcripts(self._system.lang.vocabulary, data)

    def enrol(
        self, recogniser: Recogniser, name: str, earlier: Profile | None, holds_out: bool = False
    ) -> tuple[Profile, Enrolled]:
        """The speaker's `earlier` profile, or a new one, with their speech in this folder added."""
        system, plain = self._system, self.corpus(name)
        self.corpus.report_cuts(name)
        chooses = chooses_denoising(recogniser.learner, earlier, True) and self.corpus.can_denoise
        speech = system.denoised(plain, chooses, earlier.denoising if earlier else None)
        speaker, raws = SpeakerState(recogniser, earlier, speech.cmvn), speech.raw
        features, text = speech.features(system.pipeline), self.corpus.data.text
        outcome = Enrolled(sum(map(len, raws.values())))
        if self._is_unsupervised:
            speaker.denoising = speech.denoising
            speaker.recognise(list(raws.values()))
        elif self.alignments is not None:
            found = list(labelled_by(self.alignments, raws, LengthCheck(self._name), self._skip))
            speaker.denoising = speech.denoising
            speaker.enrol([raw for raw, _ in found], [labels for _, labels in found])
        else:
            said = [(key, raws[key], features[key], text[key]) for key in raws if key in text]
            examples = matching_speech(speaker, said, self._skip)
            outcome = enrol_on(speaker, Enrolment(examples, speech.denoising), holds_out)
        log.info("%s: %s; %s", name, speaker.summary, speaker.note)
        if earlier and not outcome.frames:
            return earlier, outcome
        # The cepstral means are for speech that comes later without a data folder's.
        sums = [
            cmvn for cmvn in (earlier.cmvn if earlier else None, speech.cmvn) if cmvn is not None
        ]
        return replace(speaker.profile, cmvn=reduce(add, sums) if sums else None), outcome
