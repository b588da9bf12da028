"""speakadapt align: which of a corpus's speakers to align, and aligning them."""

import logging
import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

from .. import __version__
from ..align.search import AlignmentOptions
from ..align.speaker import align_speaker
from ..align.spool import SpeakerSpool
from ..align.utterance import Utterance, check_length
from ..corpus.layout import Layout, Sound, read_corpus
from ..corpus.reports import LISTS, Report
from ..corpus.turn import Turn
from ..corpus.writers import Format
from ..experiment.locking import locked
from ..experiment.system import System
from ..formats.profile import profile_file
from ..frontend.channel import with_channel
from ..frontend.recordings import Cut, Recording
from ..kaldi.errors import InputError, located
from ..kaldi.progress import progress
from ..kaldi.tally import Notice, some_of
from ..lang.written import Token, report_unknown, tokens_of
from ..methods.learner import Learner
from ..search.threads import in_order
from .corpus_export import CorpusExport
from .digest import digest, files_named, own_files
from .output_record import OutputRecord
from .plans import system_files
from .speaker_results import AlignedPart, Signature, SpeakerResults

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class CorpusSettings:
    """The options of speakadapt align."""

    form: Format
    with_text: bool
    overwrite: bool
    reuses_results: bool
    layout: Layout
    cut: Cut
    channel: int
    refines: bool
    search: AlignmentOptions
    method: Sequence[str]  # All that was said of the method, for a rerun to compare...
    method_files: Sequence[str]  # ...and the files that it names.


class CorpusAlignment:
    def __init__(
        self, system: System, learner: Learner, corpus: str, out: str, settings: CorpusSettings
    ) -> None:
        self._system, self._learner, self._corpus = system, learner, corpus
        self._out, self._settings, self._report = out, settings, Report()
        self.skipped = self.failures = 0
        sounds = read_corpus(corpus, settings.layout, self._skip)
        self._unreadable = [sound for sound in sounds if sound.error]
        for sound in self._unreadable:
            self._fail(sound.source, sound.error)
        if not (sounds := [sound for sound in sounds if not sound.error]):
            raise InputError(f"no recording of {corpus} has a transcript that can be read")
        self._check_spares(sounds)
        texts = (self._tokens(own.turn) for sound in sounds for own in sound.utterances)
        self._unknown = report_unknown(system.lang.vocabulary, texts, corpus)
        _ = system.front_end  # A fault of the system's is not each file's.
        self._sounds, self._by_speaker = list[Sound](), defaultdict[str, list[Sound]](list)
        for sound in sounds:
            if not any(self._tokens(own.turn) for own in sound.utterances):
                self._skip(sound.source, "its transcript is empty")
                continue
            self._sounds.append(sound)
            for speaker in sound.speakers:
                self._by_speaker[speaker].append(sound)

    def _check_spares(self, sounds: list[Sound]) -> None:
        out = os.path.realpath(self._out)
        transcripts = {os.path.realpath(sound.transcript) for sound in sounds if sound.transcript}
        names = [f"{sound.name}.{self._settings.form.suffix}" for sound in sounds]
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
        facts = [
            __version__,
            *settings.method,
            repr((settings.cut, settings.channel, settings.refines)),
            system.mfcc.config(),
        ]
        facts += map(repr, (replace(settings.search, num_threads=1), system.front_end.pitch))
        facts += [repr(replace(system.pipeline, lda=None)), str(system.silence_phones)]
        facts += [d.identity for d in (system.dictionary, system.plain_dictionary) if d]
        files = [*own_files(), *system_files(system), *system.lang.files, *settings.method_files]
        return digest(facts, files)

    def _text_digest(self, speaker: str) -> str:
        lang, facts, words = self._system.lang, [self._common_digest], set[int]()
        for sound in self._by_speaker[speaker]:
            sizes = [os.path.getsize(f) for f in files_named([sound.audio]) if os.path.isfile(f)]
            command = sound.audio if sound.audio.rstrip().endswith("|") else ""
            for own in sound.utterances_of(speaker):
                found = [token.word for token in self._tokens(own.turn)]
                words.update(lang.vocabulary.numbers[word] for word in found if word)
                facts.append(repr((sound.name, command, sizes, own, found)))
        return digest([*facts, *lang.facts(words | {lang.oov})], [])

    def _read(self, speaker: str, sound: Sound) -> tuple[float, list[Recording]] | str:
        """The recording's length in seconds and the speaker's turns in it, or else its error."""
        try:
            audio, turns, settings = sound.open(), [], self._settings
            is_by_tier = audio.channels == 2 and settings.channel < 0
            if is_by_tier and (doubt := sound.written.doubt) and speaker == sound.speakers[0]:
                log.warning("%s: %s. Choose the speakers' with --tiers", sound.transcript, doubt)
            for own in sound.utterances_of(speaker):
                side = own.stereo_channel if is_by_tier else settings.channel
                side, span = (
                    side if own.channel < 0 else own.channel,
                    (own.turn.start, own.turn.end),
                )
                with located(sound.source):
                    seconds = max(min(span[1], audio.seconds) - span[0], 0)
                    check_length(self._tokens(own.turn), seconds)
                read = self._system.front_end.read
                turns.append(read(audio, settings.cut, side, span, with_fine=settings.refines))
        except InputError as error:
            return str(error)
        return (audio.seconds, turns) if audio.length else f"{sound.source} has no samples"

    def _align(self, speaker: str) -> Iterator[Sound]:
        """Store the speaker's results unless they are there, and yield each finished recording."""
        sounds, results = self._by_speaker[speaker], SpeakerResults(self._out, speaker)
        audio = digest([], (path for sound in sounds for path in files_named([sound.audio])))
        signature = Signature(self._text_digest(speaker), audio)
        if self._settings.reuses_results and results.signature == signature:
            log.debug("%s is as an earlier run left them", speaker)
            yield from sounds
            return
        options, spool = self._settings.search, SpeakerSpool(self._system)
        utterances, outlines = list[Utterance](), list[tuple[float, list[int]] | str]()
        found = in_order(lambda sound: self._read(speaker, sound), sounds, options.num_threads)
        for sound, read in zip(
            sounds, progress(found, "recordings read", len(sounds)), strict=True
        ):
            outlines.append(
                read if isinstance(read, str) else (read[0], [r.channel for r in read[1]])
            )
            turns = () if isinstance(read, str) else read[1]
            for own, recording in zip(sound.utterances_of(speaker), turns, strict=False):
                turn = own.turn
                utterances.append(
                    spool.utterance(recording, turn.text, self._tokens(turn), turn.cues)
                )
        spool.finish(self._learner)
        (adapted, _, rounds), _, aligned = align_speaker(
            self._system, self._learner, utterances, options
        )
        log.debug("%s: %d rounds; %s", speaker, rounds, with_channel(adapted.note, spool.channel))
        has_speech = any(len(own.features) for own in utterances)
        profile = replace(adapted.profile, cmvn=spool.cmvn, channel=spool.channel)
        with results.writer(signature, profile_file(profile) if has_speech else b"") as write:
            for number, (sound, outline) in enumerate(zip(sounds, outlines, strict=True)):
                if isinstance(outline, str):
                    write(number, outline)
                else:
                    pairs = zip(outline[1], islice(aligned, len(outline[1])), strict=True)
                    write(number, AlignedPart(outline[0], [(n, own.alignment) for n, own in pairs]))
                yield sound

    def run(self, shard: tuple[int, int]) -> None:
        """Align share J of N of the speakers. The last to finish writes the corpus's lists."""
        speakers = sorted(self._by_speaker)
        own = speakers[shard[0] - 1 :: shard[1]]
        total = sum(len(self._by_speaker[speaker]) for speaker in own)
        for _ in progress(
            (s for speaker in own for s in self._align(speaker)), "recordings", total
        ):
            pass
        os.makedirs(self._out, exist_ok=True)
        with locked(f"{self._out}/scores.csv"):
            stored = {name: SpeakerResults(self._out, name).signature for name in speakers}
            waiting = [
                name
                for name in sorted(set(speakers) - set(own))
                if (found := stored[name]) is None or found.text != self._text_digest(name)
            ]
            self._export(own if waiting else speakers, is_last=not waiting)
        self._summarise(waiting, len(speakers))

    def _export(self, speakers: list[str], is_last: bool) -> None:
        settings = self._settings
        record = OutputRecord(self._out, os.path.realpath(self._corpus), settings.overwrite)
        export = CorpusExport(self._out, record, self._report, self._fail)
        export.write_speakers(self._sounds, set(speakers), settings.form, settings.with_text)
        if is_last:
            export.write_lists(self._unknown)
            names = [sound.name for sound in (*self._sounds, *self._unreadable)]
            export.remove_stale(names, speakers)
        record.save()
        export.warn_of_edits()

    def _summarise(self, waiting: list[str], speakers: int) -> None:
        report, out, errors = self._report, self._out, self.skipped + self.failures
        if waiting:
            some = some_of(waiting, speakers, "speakers")
            log.info("%s are other shards' work. The last to finish writes the lists", some)
        elif not report.recordings:
            raise InputError(f"{self._corpus}: no usable recordings ({errors} with errors)")
        else:
            log.info("%s. To check the least certain first, see %s/scores.csv", report.summary, out)
            if self._unknown:
                log.info(
                    "Unknown words were aligned as spoken noise: see %s/unknown_words.txt", out
                )
            if report.omitted:
                log.info("Words that were not found in the speech: %d", report.omitted)
            if names := sorted({remark[0] for remark in report.remarks}):
                some = some_of(names, report.recordings + errors, "recordings")
                log.warning("%s have something to check: see %s/doubtful.txt", some, out)
        log.info("Done %d recordings, %d with errors", report.recordings, errors)
