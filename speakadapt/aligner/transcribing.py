"""speakadapt transcribe and speakadapt enrol, which share the aligner's file formats."""

import json
import logging
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import NamedTuple

from ..adaptation.formats.profile import (
    Profile,
    find_profile,
    is_table_entry,
    load_profile,
    save_profile,
)
from ..asr.frontend.audio import Audio
from ..asr.frontend.recordings import Cut, Recording
from ..asr.search.timing import ctm_line
from ..asr.system.system import System
from ..kaldi.errors import InputError, located
from ..kaldi.outputs import locked
from ..kaldi.specifiers import is_table
from ..kaldi.tally import progress
from ..multipass.recognition.enrolment import HoldOutReport, enrol_on, matching_recordings
from ..multipass.recognition.passes import Recogniser
from ..multipass.recognition.speaker import SpeakerState
from ..multipass.recognition.transcription import Transcription, transcribe, with_cuts_logged
from .formats.subtitles import captions_of, subtitles
from .formats.turn import Turn
from .names import find_transcripts, keys_of

log = logging.getLogger(__name__)


class AudioFiles(NamedTuple):
    """One speaker's recordings, and how they are read."""

    paths: Sequence[str]
    cut: Cut
    audio_channel: int

    def read(self, system: System, path: str, turns: Sequence[Turn]) -> list[Recording] | None:
        """A recording of each turn. A file that cannot be read gets an error, and None."""
        read = system.front_end.extractor.read
        try:
            audio = Audio.of_stream(sys.stdin.buffer, path) if path == "-" else Audio.of_file(path)
            spans = ((turn.start, turn.end) for turn in turns)
            return [
                with_cuts_logged(read(audio, self.cut, self.audio_channel, span)) for span in spans
            ]
        except InputError as error:
            log.error("%s", error)
            return None


class StoredSpeaker(NamedTuple):
    """Where a speaker's profile is. The fields are options of speakadapt transcribe."""

    profile: str = ""
    profiles: str = ""
    speaker: str = ""
    learn: bool = True

    @property
    def is_written(self) -> bool:
        return self.learn and not (self.profiles or is_table_entry(self.profile))

    def load(self) -> Profile | None:
        if bool(self.profiles) != bool(self.speaker) or (self.profile and self.profiles):
            raise InputError("give either --profile, or both --profiles and --speaker")
        if is_table(self.profile):
            raise InputError(f"--profile={self.profile} is a table: give --profiles and --speaker")
        if self.profiles:
            return find_profile(self.profiles, self.speaker)
        if self.profile and (os.path.exists(self.profile) or not self.is_written):
            return load_profile(self.profile)
        if self.profile:
            log.warning("There is no %s yet: starting a new profile", self.profile)
        return None

    @contextmanager
    def open(self, recogniser: Recogniser, is_whole: bool = True) -> Iterator[SpeakerState]:
        """A profile that `is_written` is written back if it has changed, and runs take turns.

        Unless the run's input `is_whole`, it is not written, so that the run can be repeated and
        count nothing twice.
        """
        path = self.profile if self.is_written and not is_table(self.profile) else ""
        with locked(path) if path else nullcontext():
            known = self.load()
            with located(self.profile or f"{self.profiles}: key {self.speaker}"):
                speaker = SpeakerState(recogniser, known)
            yield speaker
            if path and not is_whole:
                log.warning("%s is left as it was, since not every file could be read", path)
            elif path and (known is None or speaker.updates):
                save_profile(path, speaker.profile)


def _formatted(transcript: Transcription, form: str, key: str) -> str:
    """As text, ctm, json, srt or vtt."""
    if form == "text":
        return " ".join([key, *transcript.words()]) + "\n"
    words, recording = transcript.timed_words(), transcript.recording
    if form == "ctm":
        return "".join(ctm_line(word, key, str(recording.audio_channel + 1)) for word in words)
    if form != "json":
        return subtitles(captions_of((word.start, word.end, word.label) for word in words), form)
    timed = [
        {
            "word": w.label,
            "start": w.start,
            "duration": round(w.end - w.start, 2),
            "confidence": w.score,
        }
        for w in words
    ]
    entry = {
        "key": key,
        "file": recording.name,
        "text": " ".join(transcript.words()),
        "words": timed,
    }
    return json.dumps(entry, ensure_ascii=False) + "\n"


def transcribe_files(
    recogniser: Recogniser, files: AudioFiles, stored: StoredSpeaker, learns: bool, form: str
) -> bool:
    """Print each file's words, and return whether all could be read."""
    system, paths = recogniser.system, files.paths
    if form in ("srt", "vtt") and len(paths) > 1:
        raise InputError(f"--format={form} writes one file, and so takes one recording")
    if form != "text":
        _ = system.word_timer  # If word times cannot be found, say so before the work.
    found = (files.read(system, path, [Turn("")]) for path in progress(paths, "files"))
    read = {key: turns[0] for key, turns in zip(keys_of(paths), found, strict=True) if turns}
    with stored.open(recogniser, len(read) == len(paths)) as speaker:
        transcripts = transcribe(system, speaker, list(read.values()), learns)
        texts = [_formatted(t, form, key) for key, t in zip(read, transcripts, strict=True)]
    print(*texts, sep="", end="")
    log.info("%s; %s", speaker.summary or ("no speech" if learns else "one pass"), speaker.note)
    log.info("Done %d recordings, %d with errors", len(read), len(paths) - len(read))
    return len(read) == len(paths)


def _report(trial: HoldOutReport | None, count: int) -> str:
    if trial is None:
        return "One recording leaves none to hold out: give two or more to see whether it helps."
    before, after = trial.before, trial.after
    lines = [
        f"Held out {trial.recordings} of {count} recordings, and enrolled on the others:",
        f"  log-likelihood per frame: {before.log_likelihood:.2f} before, "
        f"{after.log_likelihood:.2f} after",
    ]
    if before.errors is not None and after.errors is not None:
        lines.append(
            f"  word errors in {trial.words} words: {before.errors} before, {after.errors} after"
        )
    return "\n".join(
        [*lines, f"On those, enrolment {'helped' if trial.gain > 0 else 'did not help'}."]
    )


def enrol_files(recogniser: Recogniser, files: AudioFiles, profile: str, text: str) -> bool:
    """Learn the `profile`, and return whether all the files could be read."""
    system, paths = recogniser.system, files.paths
    texts = dict(zip(paths, find_transcripts(text, paths), strict=True))
    known = {path: turns for path, turns in texts.items() if turns is not None}
    if not known:
        raise InputError(f"{text} has no transcript of any recording, such as {keys_of(paths)[0]}")
    for path in (path for path in texts if path not in known):
        log.warning("Skipping %s: it has no transcript in %s", path, text)
    found = [files.read(system, path, turns) for path, turns in progress(known.items(), "files")]
    if None in found:
        return False
    said = (turn.text for turns in known.values() for turn in turns)
    read = list(zip((recording for turns in found for recording in turns or ()), said, strict=True))
    if not (stored := StoredSpeaker(profile)).is_written:
        raise InputError(f"{profile} is an entry of a table: add to it with enrol.sh --profiles")
    with stored.open(recogniser) as speaker:
        enrolment = matching_recordings(speaker, read, text)
        (frames, trial), examples = enrol_on(speaker, enrolment), enrolment.examples
    print(_report(trial, len(examples)))
    new, total = (n * system.front_end.mfcc.frame_shift for n in (frames, speaker.profile.frames))
    if frames:
        earlier = f" It now holds {total:.0f} s in all." * (total > new + 0.5)
        print(f"{profile} is now enrolled on all {len(examples)}, which last {new:.0f} s.{earlier}")
    else:
        print(f"{profile} is better without them, and is left as it was.")
    log.info("%s", speaker.note)
    log.info(
        "Done %d recordings, %d with errors", len(examples), max(len(texts) - len(examples), 0)
    )
    return True
