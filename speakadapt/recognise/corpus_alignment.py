"""speakadapt align: a corpus's speakers one at a time, from audio and text to annotations."""

import logging
import os
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial, reduce
from itertools import groupby
from operator import add
from pathlib import Path

from ..experiment.annotations import FORMAT_SUFFIXES, UNTRANSCRIBED, Annotation, Tiers
from ..experiment.corpus import Sound, read_corpus, safe_name
from ..experiment.lang import ModelLang
from ..experiment.phones import check_phones, without_position
from ..experiment.published import scratch_folder
from ..experiment.system import System
from ..experiment.transcript_files import Turn
from ..formats.adapted import AdaptedModel
from ..formats.profile import save_profile
from ..frontend.pipeline import cmvn_statistics
from ..frontend.recordings import Cut, Recording
from ..frontend.timeline import Timeline
from ..kaldi.errors import InputError
from ..kaldi.progress import progress
from ..kaldi.streams import write_file
from ..kaldi.tally import Tally, some_of
from ..kaldi.text import encode, read_symbols
from ..methods.learner import Learner
from ..search.threads import in_order
from ..search.vocabulary import Vocabulary
from ..search.written import Token, report_unknown, tokens_of
from .rough import RoughAlignment, align_roughly, loud_pauses
from .speaker_search import AlignmentOptions

log = logging.getLogger(__name__)


class CorpusAlignment:
    def __init__(
        self, system: System, lang: str, corpus: str, speaker_characters: int, out: str, form: str
    ) -> None:
        """`system` has no lang yet. Of a lexicon, only the corpus's words are compiled."""
        self._out, self._form, self.failures = out, form, 0
        self._remarks: list[tuple[str, float, float, str]] = []
        self.tally = Tally("recordings", corpus)
        if os.path.exists(out) and os.path.exists(corpus) and os.path.samefile(out, corpus):
            raise InputError(
                "the output folder must not be the corpus, whose files it could replace"
            )
        self._sounds = read_corpus(corpus, speaker_characters, self._skip, self._fail)
        if not self._sounds:
            raise InputError(f"no recording of {corpus} has a transcript that can be read")
        lexicon = (
            ModelLang.load(lang, system.paths.exp, system.model) if os.path.isfile(lang) else None
        )
        vocabulary = (
            Vocabulary(lexicon.words, lang) if lexicon else Vocabulary.load(f"{lang}/words.txt")
        )
        texts = [own.turn.text for sound in self._sounds for own in sound.utterances]
        self._tokens = {text: tokens_of(vocabulary, text) for text in texts}
        report_unknown(vocabulary, map(self._tokens.__getitem__, texts), corpus)
        self._unknown = Counter(
            t.written for text in texts for t in self._tokens[text] if t.is_unknown
        )
        if lexicon:
            words = {token.word or "" for tokens in self._tokens.values() for token in tokens}
            lexicon.only(words).write(lang := str(scratch_folder(lang)), with_disambiguation=False)
        check_phones(system.model, system.paths.exp, lang)
        self.system = system.with_lang(lang)
        table = read_symbols(f"{lang}/phones.txt")
        has_positions = os.path.exists(f"{lang}/phones/word_boundary.int")
        self._phone_names = {
            n: without_position(p) if has_positions else p for p, n in table.items()
        }

    def _remark(self, sound: Sound, start: float, end: float, what: str) -> None:
        """Add a line to doubtful.txt."""
        self._remarks.append((sound.source, start, end, what))

    def _skip(self, name: str, reason: str) -> None:
        self.tally.skip(name, reason)
        self._remarks.append((name, 0, 0, f"not aligned: {reason}"))

    def _fail(self, name: str, reason: str) -> None:
        log.error("%s", reason)
        self.failures, self.tally.errors = self.failures + 1, self.tally.errors + 1
        self._remarks.append((name, 0, 0, f"not aligned: {reason}"))

    def run(self, learner: Learner, options: AlignmentOptions, channel: int) -> None:
        _ = self.system.front_end  # A fault of the system's is not each file's.
        os.makedirs(f"{self._out}/profiles", exist_ok=True)
        speakers, waiting = defaultdict(list), Counter[str]()
        for sound in self._sounds:
            if not any(self._tokens[own.turn.text] for own in sound.utterances):
                self._skip(sound.source, "its transcript is empty")
                continue
            for speaker in dict.fromkeys(own.speaker for own in sound.utterances):
                speakers[speaker].append(sound)
                waiting[sound.name] += 1
        annotations: dict[str, Annotation] = {}
        for speaker, sounds in progress(sorted(speakers.items()), "speakers"):
            heard = []
            read = partial(self._read, speaker, channel)
            for sound, found in zip(
                sounds, in_order(read, sounds, options.num_threads), strict=True
            ):
                if not isinstance(found, InputError):
                    annotations.setdefault(sound.name, Annotation(sound.name, found[0]))
                    heard += [(sound, *pair) for pair in found[1]]
                elif waiting.pop(sound.name, 0):
                    self._fail(sound.source, str(found))
            self._align(speaker, heard, annotations, learner, options)
            for sound in (sound for sound in sounds if sound.name in waiting):
                waiting[sound.name] -= 1
                if not waiting[sound.name]:
                    self._write(sound, annotations.pop(sound.name))
        self._write_lists()
        self.tally.check()

    def _read(
        self, speaker: str, channel: int, sound: Sound
    ) -> tuple[float, list[tuple[Turn, Recording]]] | InputError:
        """The sound's length in seconds, and the speaker's turns in it."""
        try:
            audio, turns = sound.open(), []
            for own in (own for own in sound.utterances if own.speaker == speaker):
                by_tier = own.stereo_channel if audio.channels == 2 else -1
                side = next((n for n in (own.channel, channel, by_tier) if n >= 0), -1)
                span = (own.turn.start, own.turn.end)
                recording = self.system.front_end.read(audio, Cut.DIGITAL_SILENCE, side, span)
                turns.append((own.turn, recording))
        except InputError as error:
            return error
        if not audio.length:
            return InputError(f"{sound.source} has no samples")
        return audio.seconds, turns

    def _align(
        self,
        speaker: str,
        heard: list[tuple[Sound, Turn, Recording]],
        annotations: dict[str, Annotation],
        learner: Learner,
        options: AlignmentOptions,
    ) -> None:
        spoken = [(sound, turn, own) for sound, turn, own in heard if own.raws]
        joined = [own.joined() for *_, own in spoken]  # Each one's features and timeline.
        for sound, turn, own in heard:
            tiers = annotations[sound.name].speakers.setdefault(speaker, Tiers(own.channel))
            if not own.raws and (text := " ".join(t.written for t in self._tokens[turn.text])):
                tiers.unspoken.append((turn.start, text))
                self._remark(sound, turn.start, turn.start, f"no sound for: {text}")
        if not spoken:
            return
        pipeline, start = self.system.pipeline, AdaptedModel.of(self.system, None)
        cmvn = None
        if pipeline.norm_means:
            cmvn = reduce(add, (cmvn_statistics(raw) for raw, _ in joined))
        texts = [self._tokens[turn.text] for _, turn, _ in spoken]
        utterances = list(zip((pipeline(raw, cmvn) for raw, _ in joined), texts, strict=True))
        energies = [raw[:, 0].copy() for raw, _ in joined]
        timelines = [timeline for _, timeline in joined]
        joined.clear()
        for *_, recording in spoken:  # An hour's raw features take 20 MB.
            recording.raws.clear()
        results, adapted = align_roughly(self.system, learner, start, utterances, options)
        log.info("%s: %s", speaker, adapted.note)
        path = f"{self._out}/profiles/{safe_name(speaker)}.profile"
        save_profile(path, replace(adapted.profile, cmvn=cmvn))
        for place, (sound, _, recording) in enumerate(spoken):
            times = partial(_times, timelines[place], recording.frame_shift)
            tiers = annotations[sound.name].speakers[speaker]
            self._annotate(sound, texts[place], results[place], times, tiers)
            for frames in loud_pauses(results[place].words, energies[place]):
                self._remark(sound, *times(frames), "a loud pause, which may hold other speech")

    def _annotate(
        self,
        sound: Sound,
        tokens: Sequence[Token],
        result: RoughAlignment,
        times: Callable[[slice], tuple[float, float]],
        tiers: Tiers,
    ) -> None:
        for token, frames, phones in result.words:
            own = [(*times(span), self._phone_names[phone]) for phone, span in phones]
            start, end = (own[0][0], own[-1][1]) if own else times(frames)
            tiers.words.append(
                (start, end, UNTRANSCRIBED if token is None else tokens[token].written)
            )
            tiers.phones += own
            if token is None:
                self._remark(sound, start, end, "speech that the transcript lacks")
        for frame, run in groupby(result.skipped, key=lambda pair: pair[1]):
            text = " ".join(tokens[place].written for place, _ in run)
            at = times(slice(frame, frame))[0]
            tiers.unspoken.append((at, text))
            self._remark(sound, at, at, f"text that was not spoken: {text}")
        for frames in result.doubtful:
            self._remark(sound, *times(frames), "the transcript fits poorly")

    def _write(self, sound: Sound, annotation: Annotation) -> None:
        for tiers in annotation.speakers.values():
            for start, end, word in tiers.hidden_words():
                self._remark(sound, start, end, f"left out, since two segments overlap: {word}")
        path = Path(self._out, f"{sound.name}.{FORMAT_SUFFIXES[self._form]}")
        path.parent.mkdir(parents=True, exist_ok=True)
        write_file(str(path), annotation.formatted(self._form))
        self.tally.done += 1

    def _write_lists(self) -> None:
        unknown = "".join(f"{word}\t{count}\n" for word, count in self._unknown.most_common())
        write_file(f"{self._out}/unknown_words.txt", encode(unknown))
        lines = (
            f"{name}\t{a:.2f}\t{b:.2f}\t{what}\n" for name, a, b, what in sorted(self._remarks)
        )
        write_file(f"{self._out}/doubtful.txt", encode("".join(lines)))
        if self._unknown:
            log.info(
                "Unknown words were aligned as spoken noise: see %s/unknown_words.txt", self._out
            )
        if names := sorted({remark[0] for remark in self._remarks}):
            some = some_of(names, self.tally.done + self.tally.errors, "recordings")
            log.warning("%s are doubtful or not aligned: see %s/doubtful.txt", some, self._out)


def _times(timeline: Timeline, frame_shift: float, frames: slice) -> tuple[float, float]:
    start, end = timeline.span(frames.start * frame_shift, frames.stop * frame_shift)
    return round(start, 3), round(end, 3)
