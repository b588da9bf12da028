"""Enrolment: learning a speaker's profile from transcribed speech.

Recordings, arrays and data folders all pass through `matching_speech`, and so through one check.
"""

import copy
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import kaldialign

from ..acoustic.accumulate import Frames, Silence
from ..auto.learner import AutoLearner
from ..experiment.checks import check_alignments, check_disjoint
from ..experiment.features import DataFeatures
from ..experiment.step_outputs import labelled_by
from ..experiment.system import System
from ..experiment.transcripts import check_transcripts, transcript_graph
from ..frontend.recordings import Cut, Recording
from ..kaldi.datadir import DataDir
from ..kaldi.errors import InputError
from ..kaldi.reader import Array
from ..kaldi.sequences import Posterior, read_integers
from ..kaldi.tables import read_table
from ..kaldi.tally import Notice, Skip, require_some
from ..methods.learner import LabelledUtterance, frames_of
from ..search.aligner import TranscriptGraph
from ..search.written import Token, report_unknown, tokens_of
from .alignment import SpeakerAligner
from .anchors import divide
from .speaker import SpeakerState
from .speaker_search import AlignmentOptions, SpeakerSearch

_HOLD_OUT_EVERY = 4


class Example(NamedTuple):
    """An utterance that fits its transcript."""

    raw: Array
    tokens: Sequence[Token]
    graph: TranscriptGraph
    labels: Posterior  # Without the frames of unknown words.


def matching_speech(
    speaker: SpeakerState,
    transcribed: Sequence[tuple[str, Array, Array, Sequence[Token]]],
    skip: Skip,
) -> list[Example]:
    """Of each (name, raw features, model's features, words), those that fit their transcripts."""
    system = speaker.recogniser.system
    pieces = []
    for name, raw, plain, tokens in transcribed:  # One mismatch must not lose a long recording.
        parts = divide(system, speaker.adapted, plain, tokens)
        for frames, words in parts:
            span = f", frames {frames.start} to {frames.stop}" if len(parts) > 1 else ""
            pieces.append((name + span, raw[frames], plain[frames], tokens[words]))
    pairs = ((own, transcript_graph(system.aligner, own[0], own[3], skip)) for own in pieces)
    usable = [(own, graph) for own, graph in pairs if graph is not None]
    features, graphs = [own[2] for own, _ in usable], [graph for _, graph in usable]
    # Every method gets the same labels, so the default's adaptation finds them.
    helper = AutoLearner(system, system.pipeline)
    aligner = SpeakerAligner(system, helper, features, graphs, AlignmentOptions())
    aligned = aligner.run(speaker.adapted)
    examples = []
    for number, ((name, raw, _, tokens), graph) in enumerate(usable):
        if (alignment := aligned.alignments[number]) is None or aligned.doubtful[number]:
            skip(name, "the transcript does not fit the speech")
        else:
            examples.append(Example(raw, tokens, graph, alignment.posterior))
    return examples


def matching_recordings(
    speaker: SpeakerState, transcribed: Sequence[tuple[Recording, str]], source: str = "the text"
) -> list[Example]:
    """It warns of each recording that is left out. If none is left, that is an error."""
    vocabulary = speaker.recogniser.system.aligner.vocabulary
    texts = [tokens_of(vocabulary, text) for _, text in transcribed]
    report_unknown(vocabulary, texts, source)
    spoken = [
        (own, tokens) for (own, _), tokens in zip(transcribed, texts, strict=True) if own.raws
    ]
    raws = [own.joined()[0] for own, _ in spoken]
    triples = zip(spoken, raws, speaker.features_of(raws), strict=True)
    utterances = [(own.name, raw, features, tokens) for (own, tokens), raw, features in triples]
    if not (examples := matching_speech(speaker, utterances, Notice.Skipping.give)):
        raise InputError("no transcript of the enrolment fits its speech")
    return examples


def enrol_on(speaker: SpeakerState, examples: Sequence[Example]) -> None:
    with speaker.guarded():
        speaker.enrol([own.raw for own in examples], [own.labels for own in examples])


class Quality(NamedTuple):
    log_likelihood: float  # Per frame, along the best alignment of the text.
    errors: int | None  # None without a decoding graph.


class HoldOutReport(NamedTuple):
    """Some held-out recordings, before and after enrolling on the others."""

    recordings: int
    words: int
    before: Quality
    after: Quality


def _words(example: Example) -> list[str]:
    return [token.word or token.written for token in example.tokens if not token.is_optional]


def _quality(speaker: SpeakerState, examples: Sequence[Example]) -> Quality:
    system, raws = speaker.recogniser.system, [example.raw for example in examples]
    features, graphs = speaker.features_of(raws), [example.graph for example in examples]
    search = SpeakerSearch(system, features, graphs, AlignmentOptions())
    pairs = zip(search.align(speaker.adapted).alignments, examples, strict=True)
    labels = [alignment.posterior if alignment else example.labels for alignment, example in pairs]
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
    enrolled.enrol([own.raw for own in rest], [own.labels for own in rest])
    words = sum(len(_words(example)) for example in held)
    return HoldOutReport(len(held), words, _quality(speaker, held), _quality(enrolled, held))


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
        channel: int,
        skip: Skip,
    ) -> None:
        self._system, self._skip, self._name = system, skip, rspecifier
        self._is_unsupervised = is_unsupervised
        self.alignments: dict[str, Array] | None = None
        data = DataDir.read(folder)
        if rspecifier and not is_unsupervised:
            table, cut = read_table(rspecifier, read_integers), Cut.NOTHING
            self.alignments = {key: ids for key, ids in table if key in data.utt2spk}
        self.corpus = DataFeatures(system, data, skip, cut, channel)

    def check(self, tested: DataFeatures) -> None:
        data, test = self.corpus.data, tested.data
        if not self.corpus.speakers.keys() & tested.speakers.keys():
            raise InputError(f"{data.folder} and {test.folder} have no speaker in common")
        check_disjoint(data, test)
        self.corpus.check()
        if self.alignments is not None:
            require_some(self.alignments, data.utt2spk, "utterances", f"alignment in {self._name}")
            check_alignments(self._system.model, self.alignments.values(), self._name)
        elif not self._is_unsupervised:
            check_transcripts(self._system, data)

    def enrol(self, speaker: SpeakerState, name: str, later: Sequence[Array]) -> None:
        """`later` holds the features that will then be decoded, if they are known."""
        own = self.corpus(name)
        self.corpus.report_cuts(name)
        if self._is_unsupervised:
            speaker.enrol_untranscribed(list(own.raw.values()), own.cmvn)
            return
        features, text = own.features(self._system.pipeline), self.corpus.data.text
        if self.alignments is None:
            words = partial(tokens_of, self._system.aligner.vocabulary)
            utterances = [
                (key, x, x, words(text[key])) for key, x in features.items() if key in text
            ]
            examples = matching_speech(speaker, utterances, self._skip)
            speech = [LabelledUtterance(example.raw, example.labels) for example in examples]
        else:
            speech = list(labelled_by(self.alignments, features, self._skip))
        # Statistics of fewer frames than the speaker has are not their own, as after --fake.
        frames = sum(map(len, own.raw.values()))
        is_normalised = own.cmvn is not None and own.cmvn[0, -1] >= 0.9 * frames
        speaker.learn(speech, later if is_normalised else ())
