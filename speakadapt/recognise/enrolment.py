"""Transcribed speech of the speakers that are to be recognised."""

import logging
from collections.abc import Sequence

from ..experiment import checks
from ..experiment.features import DataFeatures
from ..experiment.system import System
from ..kaldi.datadir import DataDir
from ..kaldi.errors import InputError
from ..kaldi.reader import Array
from ..kaldi.sequences import Posterior, read_integers
from ..kaldi.tables import read_table
from ..kaldi.tally import Skip, require_some
from ..methods.learner import LabelledUtterance
from .speaker import SpeakerState

log = logging.getLogger(__name__)


def check_transcripts(system: System, data: DataDir) -> None:
    name = f"{data.folder}/text"
    if not data.text:
        raise InputError(f"no such file, or an empty one: {name}")
    require_some(data.text, data.utt2spk, "utterances", f"line in {name}")
    transcripts = {key: data.text[key].split() for key in data.utt2spk if key in data.text}
    system.aligner.vocabulary.report_unknown(transcripts, name)


class Enrolment:
    """A data folder, with its alignments if `rspecifier` has them and else its `text`.

    With `guessed`, its words are recognised instead.
    """

    def __init__(
        self, system: System, folder: str, rspecifier: str, guessed: bool, skip: Skip
    ) -> None:
        self._system, self._skip, self._name = system, skip, rspecifier
        self._guessed = guessed
        self.corpus = DataFeatures(
            system, DataDir.read(folder), skip, speech_only=guessed or not rspecifier
        )
        self.alignments: dict[str, Array] | None = None
        if rspecifier and not guessed:
            wanted = self.corpus.data.utt2spk
            self.alignments = {
                k: ids for k, ids in read_table(rspecifier, read_integers) if k in wanted
            }

    def check(self, tested: DataFeatures) -> None:
        data, test = self.corpus.data, tested.data
        if not self.corpus.speakers.keys() & tested.speakers.keys():
            raise InputError(f"{data.folder} and {test.folder} have no speaker in common")
        if shared := data.utt2spk.keys() & test.utt2spk.keys():
            raise InputError(
                f"{min(shared)} is in both {data.folder} and {test.folder}: "
                "enrolment must not hold test speech"
            )
        require_some(self.corpus.speakers, tested.speakers, "speakers", f"speech in {data.folder}")
        self.corpus.check()
        if self._guessed:
            return
        if self.alignments is None:
            check_transcripts(self._system, data)
        else:
            require_some(self.alignments, data.utt2spk, "utterances", f"alignment in {self._name}")
            checks.check_alignments(self._system.model, self.alignments.values(), self._name)

    def enrol(self, speaker: SpeakerState, name: str, later: Sequence[Array]) -> None:
        if self._guessed:
            own = self.corpus(name)
            speaker.enrol_untranscribed(list(own.raw.values()), own.cmvn)
            return
        own = self.corpus(name)
        features, text = own.features(self._system.pipeline), self.corpus.data.text
        if self.alignments is None:
            keys = [key for key in features if key in text]
            found = speaker.align(
                [features[k] for k in keys],
                [self._system.aligner.graph(text[k].split()) for k in keys],
            )
            alignments = dict(zip(keys, found, strict=True))
        else:
            alignments = {key: self.alignments[key] for key in features if key in self.alignments}
        speech = []
        for key, ids in alignments.items():
            if ids is None:
                self._skip(key, "the transcript does not fit the speech")
            elif len(ids) != len(features[key]):
                self._skip(key, "the alignment has another length")
            else:
                speech.append(LabelledUtterance(features[key], Posterior.from_alignment(ids)))
        # Statistics of fewer frames than these are not the speaker's, as after --fake.
        is_normalised = own.cmvn is not None and own.cmvn[0, -1] >= 0.9 * sum(
            map(len, own.raw.values())
        )
        speaker.learn(speech, later if is_normalised else ())
