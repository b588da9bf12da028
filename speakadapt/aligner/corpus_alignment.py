"""speakadapt align: which of a corpus's speakers to align, and aligning them."""

import logging
import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

from ..adaptation.gmm.denoising import with_denoising
from ..adaptation.methods.base import rounded_profile
from ..asr.frontend.data_features import check_audio_gives_features
from ..asr.lang.written import Token, report_unknown, tokens_of
from ..asr.system.system import SystemFiles
from ..kaldi.digest import digest
from ..kaldi.errors import InputError
from ..kaldi.outputs import OutputFolder, locked
from ..kaldi.streams import files_named
from ..kaldi.tally import Notice, progress, some_of
from ..multipass.alignment.search import AlignmentOptions
from ..multipass.alignment.spool import SpeakerSpool
from ..multipass.learners.auto import AutoLearner
from ..multipass.settings import Settings
from .corrections import Corrections
from .export import CorpusExport
from .formats.reports import LISTS, Report
from .formats.turn import Turn
from .formats.writers import Format
from .languages.borrowing import BorrowingSettings
from .languages.language import Language, LanguageSettings, open_language
from .layout import CorpusRecording, Layout, read_corpus
from .speaker_results import AlignedTurns, Signature, SpeakerResults, keep_only_speakers
from .speech import Reading, read_speaker

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class CorpusSettings:
    """The options of speakadapt align."""

    form: Format
    with_text: bool
    overwrite: bool
    reuses_results: bool
    layout: Layout
    reading: Reading
    search: AlignmentOptions
    method: Settings
    language: LanguageSettings
    corrected: str


def _by_speaker(recordings: Sequence[CorpusRecording]) -> dict[str, list[CorpusRecording]]:
    found = defaultdict(list)
    for recording in recordings:
        for speaker in recording.speakers:
            found[speaker].append(recording)
    return found


class CorpusAlignment:
    def __init__(self, files: SystemFiles, corpus: str, out: str, settings: CorpusSettings) -> None:
        self._corpus, self._out, self._settings, self._report = corpus, out, settings, Report()
        self.skipped = self.failures = 0
        recordings = read_corpus(corpus, settings.layout, self._skip)
        self._unreadable = [recording for recording in recordings if recording.error]
        for recording in self._unreadable:
            self._fail(recording.source, recording.error)
        if not (recordings := [recording for recording in recordings if not recording.error]):
            raise InputError(f"no recording of {corpus} has a transcript that can be read")
        self._check_output(recordings)
        self._corrections = Corrections(settings.corrected, recordings, out)
        system, self._language_files = self._open_language(files, recordings)
        self._system, self._learner = system, settings.method.learner(system)
        texts = (
            self._tokens(spoken.turn) for recording in recordings for spoken in recording.utterances
        )
        self._unknown = report_unknown(system.lang.vocabulary, texts, corpus)
        _ = system.front_end.extractor  # A fault of the system's is not each file's.
        if os.path.exists(f"{corpus}/wav.scp"):
            check_audio_gives_features(system.front_end, corpus)
        self._recordings = list[CorpusRecording]()
        for recording in recordings:
            if not any(self._tokens(spoken.turn) for spoken in recording.utterances):
                self._skip(recording.source, "its transcript is empty")
                continue
            self._recordings.append(recording)
        self._by_speaker = _by_speaker(self._recordings)
        corrected = [recording for recording in self._recordings if recording in self._corrections]
        for speaker, recordings in _by_speaker(corrected).items():
            self._check_corrections(speaker, recordings)

    def _check_corrections(self, speaker: str, recordings: list[CorpusRecording]) -> None:
        options, spool = self._settings.search, SpeakerSpool(self._system)
        reading = (speaker, recordings, self._settings.reading, options.num_threads)
        turns_read = list(read_speaker(self._system, spool, *reading))
        aligned = (result.alignment for result in spool.align(self._learner, options).utterances)
        for recording, read in zip(recordings, turns_read, strict=True):
            if not isinstance(read, str):
                self._corrections.check(
                    recording, speaker, list(islice(aligned, len(read.channels)))
                )

    def _open_language(self, files: SystemFiles, recordings: list[CorpusRecording]) -> Language:
        settings, speakers = self._settings, _by_speaker(recordings)
        map_file = "" if settings.language.phone_map == "auto" else settings.language.phone_map
        borrowing = BorrowingSettings(
            map_file, settings.reading, settings.search, settings.method.denoise
        )
        return open_language(files, speakers, self._out, settings.language, borrowing)

    def _output(self) -> OutputFolder:
        return OutputFolder(self._out, os.path.realpath(self._corpus))

    def _check_output(self, recordings: list[CorpusRecording]) -> None:
        (output := self._output()).check_is_no_other_kind()
        owner = output.owner_of("scores.csv")
        if owner not in ("", output.owner) and not self._settings.overwrite:
            raise InputError(
                f"{self._out} holds the alignments of {owner}: give another output folder, or "
                "--overwrite if that corpus has moved"
            )
        out = os.path.realpath(self._out)
        transcripts = {
            os.path.realpath(recording.transcript)
            for recording in recordings
            if recording.transcript
        }
        names = [f"{recording.name}.{self._settings.form.suffix}" for recording in recordings]
        for name in set(LISTS).intersection(names):
            raise InputError(f"a recording's output would be {name}, which is a list: rename it")
        outputs = (os.path.realpath(f"{out}/{name}") for name in names)
        if out == os.path.realpath(self._corpus) or not transcripts.isdisjoint(outputs):
            raise InputError(
                "the output folder must not be the corpus, whose files it could replace"
            )

    def _tokens(self, turn: Turn) -> list[Token]:
        return tokens_of(self._system.lang.vocabulary, turn.text)

    def _skip(self, name: str, reason: str) -> None:
        Notice.Skipping.give(name, reason)
        self.skipped += 1
        self._report.add_failure(name, reason)

    def _fail(self, name: str, reason: str) -> None:
        log.error("%s", reason)
        self.failures += 1
        self._report.add_failure(name, reason)

    @cached_property
    def _common_digest(self) -> str:
        system, settings = self._system, self._settings
        facts = (settings.method, settings.reading, replace(settings.search, num_threads=1))
        files = [*system.lang.files, *settings.method.option_files]
        return digest([system.signature(True), repr(facts)], files)

    def _text_digest(self, speaker: str) -> str:
        lang, facts, words = self._system.lang, [self._common_digest], set[int]()
        for recording in self._by_speaker[speaker]:
            sizes = [
                os.path.getsize(f) for f in files_named([recording.audio]) if os.path.isfile(f)
            ]
            command = recording.audio if recording.audio.rstrip().endswith("|") else ""
            for spoken in recording.utterances_of(speaker):
                found = [token.word for token in self._tokens(spoken.turn)]
                words.update(lang.vocabulary.numbers[word] for word in found if word)
                facts.append(repr((recording.name, command, sizes, spoken, found)))
            facts.append(repr(self._corrections.of(recording, speaker)))
        return digest([*facts, *lang.facts(words | {lang.oov})])

    def _align(self, speaker: str) -> Iterator[CorpusRecording]:
        """Store the speaker's results unless they are there, and yield each finished recording."""
        recordings, results = self._by_speaker[speaker], SpeakerResults(self._out, speaker)
        audio = digest(
            [], (path for recording in recordings for path in files_named([recording.audio]))
        )
        signature = Signature(self._text_digest(speaker), audio)
        if self._settings.reuses_results and results.signature == signature:
            log.debug("%s is as an earlier run left them", speaker)
            yield from recordings
            return
        options, spool = self._settings.search, SpeakerSpool(self._system)
        reading = (speaker, recordings, self._settings.reading, options.num_threads)
        turns_read = list(read_speaker(self._system, spool, *reading, self._corrections))
        (adapted, _, rounds), _, aligned = spool.align(self._learner, options)
        log.debug(
            "%s: %d rounds; %s", speaker, rounds, with_denoising(adapted.note, spool.denoising)
        )
        if any(isinstance(read, str) for read in turns_read):
            signature = signature._replace(audio="")
        profile = replace(adapted.profile, cmvn=spool.cmvn, denoising=spool.denoising)
        if isinstance(self._learner, AutoLearner):
            profile = rounded_profile(self._learner.method, self._system, profile)
        with results.writer(signature, profile.to_bytes() if spool.frames else b"") as write:
            for number, (recording, read) in enumerate(zip(recordings, turns_read, strict=True)):
                if isinstance(read, str):
                    write(number, read)
                else:
                    pairs = zip(read.channels, islice(aligned, len(read.channels)), strict=True)
                    write(number, AlignedTurns(read.seconds, [(n, x.alignment) for n, x in pairs]))
                yield recording

    def run(self, shard: tuple[int, int]) -> None:
        """Align share J of N of the speakers. The last to finish writes the corpus's lists."""
        speakers = sorted(self._by_speaker)
        share = speakers[shard[0] - 1 :: shard[1]]
        total = sum(len(self._by_speaker[speaker]) for speaker in share)
        for _ in progress(
            (s for speaker in share for s in self._align(speaker)), "recordings", total
        ):
            pass
        os.makedirs(self._out, exist_ok=True)
        with locked(f"{self._out}/scores.csv"):
            waiting = [
                name
                for name in sorted(set(speakers) - set(share))
                if SpeakerResults(self._out, name).signature.text != self._text_digest(name)
            ]
            self._export(share if waiting else speakers, is_last=not waiting)
        self._summarise(waiting, len(speakers))

    def _export(self, speakers: list[str], is_last: bool) -> None:
        settings = self._settings
        export = CorpusExport(self._output(), settings.overwrite, self._report, self._fail)
        selection, corrections = (self._recordings, set(speakers)), self._corrections
        if is_last:
            corrections.learn(export.corrected(*selection, corrections))
        export.write_speakers(*selection, settings.form, settings.with_text, corrections)
        if is_last:
            export.write_lists(self._unknown, self._language_files)
            names = [recording.name for recording in (*self._recordings, *self._unreadable)]
            export.remove_stale(names, speakers, self._language_files)
            keep_only_speakers(self._out, speakers)
        export.finish()

    def _summarise(self, waiting: list[str], speakers: int) -> None:
        report, out, errors = self._report, self._out, self.skipped + self.failures
        if waiting:
            some = some_of(waiting, speakers, "speakers")
            log.info("%s are other shards' work. The last to finish writes the lists", some)
        elif not report.recordings:
            raise InputError(f"{self._corpus}: no usable recordings ({errors} with errors)")
        elif not report.words:
            raise InputError(f"no word of {self._corpus} could be aligned: see {out}/doubtful.txt")
        else:
            log.info("%s. To check the least certain first, see %s/scores.csv", report.summary, out)
            if self._unknown:
                log.info(
                    "Unknown words were aligned as spoken noise: see %s/unknown_words.txt, and "
                    "--pronounce",
                    out,
                )
            if report.omitted:
                log.info("Words that were not found in the speech: %d", report.omitted)
            if names := sorted({remark[0] for remark in report.remarks}):
                some = some_of(names, report.recordings + errors, "recordings")
                log.warning("%s have something to check: see %s/doubtful.txt", some, out)
        log.info("Done %d recordings, %d with errors", report.recordings, errors)
