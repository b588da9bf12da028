"""speakadapt transcribe and speakadapt enrol: one speaker's recordings, and their profile."""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any

import click

from ...experiment.locking import locked
from ...experiment.names import find_transcripts, keys_of
from ...experiment.system import System
from ...formats.profile import load_profile, save_profile
from ...kaldi.errors import InputError, located
from ...kaldi.progress import progress
from ...recognise import recordings, transcribed
from ...recognise.passes import Recogniser
from ...recognise.speaker import SpeakerState
from ...search.timing import ctm_line
from .. import options
from ..command import log, tool
from .settings import open_system, recogniser_options, settings_of


def _read_all(
    system: System, paths: Sequence[str], whole: bool = False
) -> list[recordings.Recording | None]:
    """A file that cannot be read gets an error of its own, and None."""
    _ = system.mfcc  # A fault of the system's is not each file's.
    found: list[recordings.Recording | None] = []
    for number, path in enumerate(progress(paths, "files")):
        try:
            found.append(recordings.read_speech(system, path, number, whole))
        except InputError as error:
            log.error("%s", error)
            found.append(None)
    return found


@contextmanager
def _speaker(recogniser: Recogniser, path: str, is_whole: bool) -> Iterator[SpeakerState]:
    """The speaker of a profile, which is written back if it has changed.

    Unless the input `is_whole` it is not, so that the run can be repeated and count nothing twice.
    """
    with locked(path) if path else nullcontext():
        known = load_profile(path) if os.path.exists(path) else None
        with located(path):
            speaker = SpeakerState(recogniser, known)
        yield speaker
        if path and not is_whole:
            log.warning("%s is left as it was, since not every file could be read", path)
        elif path and (known is None or speaker.updates):
            save_profile(path, speaker.profile)


def _finish(done: int, skipped: int, is_whole: bool) -> None:
    log.info("Done %d recordings, %d with errors", done, skipped)
    if not is_whole:
        raise click.exceptions.Exit(1)


def _formatted(form: str, key: str, transcript: recordings.Transcript) -> str:
    if form == "text":
        return " ".join([key, *transcript.words()]) + "\n"
    words = transcript.timed_words()
    if form == "ctm":
        return "".join(ctm_line(word, key) for word in words)
    entry = {
        "key": key,
        "file": transcript.recording.name,
        "text": " ".join(transcript.words()),
        "words": [word._asdict() for word in words],
    }
    return json.dumps(entry, ensure_ascii=False) + "\n"


@tool(
    "<exp-dir> <graph-dir> <audio>...",
    "speakadapt transcribe --profile=me.profile exp/mono exp/mono/graph data/wav/v02-00[0-3].wav",
)
@options.file("--profile", "The speaker's: read if it exists, and written back.")
@click.option(
    "--format",
    "form",
    default="text",
    type=click.Choice(["text", "ctm", "json"]),
    help="ctm and json give each word's time and confidence; json has a line for each recording.",
)
@recogniser_options
def transcribe(
    profile: str, form: str, exp_dir: str, graph_dir: str, audio: tuple[str, ...], **values: Any
) -> None:
    """Print the words of each of one speaker's recordings, adapting to the speaker."""
    system = open_system(exp_dir, graph_dir, "", values)
    recogniser = settings_of(values).recogniser(system)
    if form != "text":
        _ = system.word_aligner  # If word times cannot be found, say so before the work.
    pairs = zip(keys_of(audio), _read_all(system, audio), strict=True)
    read = {key: recording for key, recording in pairs if recording is not None}
    with _speaker(recogniser, profile, len(read) == len(audio)) as speaker:
        transcripts = recordings.transcribe(system, speaker, list(read.values()))
        texts = [_formatted(form, *pair) for pair in zip(read, transcripts, strict=True)]
    print(*texts, sep="", end="")
    log.info("%s; %s", speaker.summary or "no speech", speaker.adapted.note)
    _finish(len(read), len(audio) - len(read), len(read) == len(audio))


def _report(trial: transcribed.Trial | None, count: int) -> str:
    if trial is None:
        return "One recording leaves none to hold out: give two or more to see whether it helps."
    before, after = trial.before, trial.after
    lines = [
        f"Held out {trial.recordings} of {count} recordings, and enrolled on the others:",
        f"  log-likelihood per frame: {before.log_likelihood:.2f} before, "
        f"{after.log_likelihood:.2f} after",
    ]
    gain = after.log_likelihood - before.log_likelihood
    if before.errors is not None and after.errors is not None:
        lines.append(
            f"  word errors in {trial.words} words: {before.errors} before, {after.errors} after"
        )
        gain = before.errors - after.errors or gain
    return "\n".join([*lines, f"On those, enrolment {'helped' if gain > 0 else 'did not help'}."])


@tool(
    "<exp-dir> <lang-dir> <text> <audio>...",
    "speakadapt enrol --profile=me.profile --graph=exp/mono/graph exp/mono data/lang "
    "data/test/text data/wav/v02-00[4-7].wav",
)
@click.option("--profile", required=True, metavar="FILE", help="Read if it exists, and written.")
@options.folder("--graph", "Count the word errors on the held-out recordings too.")
@recogniser_options
def enrol(
    profile: str,
    graph: str,
    exp_dir: str,
    lang_dir: str,
    text: str,
    audio: tuple[str, ...],
    **values: Any,
) -> None:
    """Learn a speaker's profile from recordings and their text, and say whether it helps.

    <text> is a Kaldi text file that is keyed by the recordings' names, or a folder with a .txt or
    .lab file for each. Sentence case and punctuation are fine.
    """
    if not profile or values["method"] == "unadapted":
        raise InputError("enrolment needs a --profile to write, and a --method that adapts")
    for flag in ("passes", "drop_words", "first_beam", "first_max_active"):
        if values[flag]:
            log.warning("--%s has no effect on enrolment", flag.replace("_", "-"))
    system = open_system(exp_dir, graph, lang_dir, values)
    recogniser = settings_of(values | {"drop_words": 0}).recogniser(system)
    texts = dict(zip(audio, find_transcripts(text, audio), strict=True))
    known = {path: words for path, words in texts.items() if words is not None}
    if not known:
        raise InputError(f"{text} has no transcript of any recording, such as {keys_of(audio)[0]}")
    for path in (path for path in texts if path not in known):
        log.warning("Skipping %s: it has no transcript in %s", path, text)
    pairs = zip(_read_all(system, list(known), whole=True), known.values(), strict=True)
    read = [(recording, words) for recording, words in pairs if recording is not None]
    if len(read) < len(known):
        raise click.exceptions.Exit(1)
    with _speaker(recogniser, profile, is_whole=True) as speaker:
        examples = transcribed.matching_examples(system, speaker, read)
        trial = transcribed.hold_out_trial(system, speaker, examples)
        with speaker.guarded():
            speaker.enrol([e.raw for e in examples], [e.labels for e in examples])
    print(_report(trial, len(examples)))
    if speaker.updates:
        seconds = sum(len(example.raw) for example in examples) * system.mfcc.frame_shift
        print(f"{profile} is now enrolled on all {len(examples)}, which last {seconds:.0f} s.")
    log.info("%s", speaker.adapted.note)
    _finish(len(examples), len(texts) - len(examples), is_whole=True)
