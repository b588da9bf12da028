"""speakadapt transcribe and speakadapt enrol: one speaker's recordings, and their profile."""

from typing import Any

import click

from ...corpus.names import find_transcripts, keys_of
from ...corpus.turn import Turn
from ...frontend.recordings import Cut
from ...kaldi.errors import InputError
from ...recognise import transcription
from ...recognise.enrolment import HoldOutReport, enrol_on, hold_out, matching_recordings
from ...recognise.profile_file import speaker_of
from ...recognise.transcription import read_files
from .. import options
from ..command import log, tool
from .settings import open_system, recogniser_options, settings_of


def _audio_settings(values: dict[str, Any]) -> tuple[Cut, int]:
    return Cut.of(values["detect_speech"]), values["channel"]


def _finish(done: int, skipped: int, is_whole: bool) -> None:
    log.info("Done %d recordings, %d with errors", done, skipped)
    if not is_whole:
        raise click.exceptions.Exit(1)


@tool(
    "<exp-dir> <graph-dir> <audio>...",
    "speakadapt transcribe --profile=me.profile exp/mono exp/mono/graph data/wav/v02-00[0-3].wav",
)
@options.file("--profile", "The speaker's: read if it exists, and written back.")
@click.option(
    "--format",
    "form",
    default="text",
    type=click.Choice(["text", "ctm", "json", "srt", "vtt"]),
    help="ctm and json give each word's time and confidence. srt and vtt take one recording.",
)
@recogniser_options
def transcribe(
    profile: str, form: str, exp_dir: str, graph_dir: str, audio: tuple[str, ...], **values: Any
) -> None:
    """Print the words of each of one speaker's recordings, adapting to the speaker.

    <exp-dir> may be a model of the Montreal Forced Aligner.
    """
    if form in ("srt", "vtt") and len(audio) > 1:
        raise InputError(f"--format={form} writes one file, and so takes one recording")
    system = open_system(exp_dir, graph_dir, "", values)
    recogniser = settings_of(values).recogniser(system)
    if form != "text":
        _ = system.word_timer  # If word times cannot be found, say so before the work.
    recordings = read_files(
        system, ((path, [Turn("")]) for path in audio), *_audio_settings(values)
    )
    pairs = zip(keys_of(audio), recordings, strict=True)
    read = {key: turns[0] for key, turns in pairs if turns}
    with speaker_of(recogniser, profile, len(read) == len(audio)) as speaker:
        transcripts = transcription.transcribe(system, speaker, list(read.values()))
        texts = [own.formatted(form, key) for key, own in zip(read, transcripts, strict=True)]
    print(*texts, sep="", end="")
    log.info("%s; %s", speaker.summary or "no speech", speaker.note)
    _finish(len(read), len(audio) - len(read), len(read) == len(audio))


def _report(trial: HoldOutReport | None, count: int) -> str:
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

    <exp-dir> may be a model of the Montreal Forced Aligner, and <lang-dir> a lexicon. <text> is a
    Kaldi text file that is keyed by the recordings' names, or a folder with a .txt, .lab,
    .TextGrid, .srt or .vtt file for each.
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
    recordings = read_files(system, known.items(), *_audio_settings(values))
    if None in recordings:
        raise click.exceptions.Exit(1)
    said = (turn.text for turns in known.values() for turn in turns)
    read = list(zip((own for turns in recordings for own in turns or ()), said, strict=True))
    with speaker_of(recogniser, profile) as speaker:
        enrolment = matching_recordings(speaker, read, text)
        trial = hold_out(speaker, examples := enrolment.examples)
        enrol_on(speaker, enrolment)
    print(_report(trial, len(examples)))
    if speaker.updates:
        seconds = sum(len(example.raw) for example in examples) * system.mfcc.frame_shift
        print(f"{profile} is now enrolled on all {len(examples)}, which last {seconds:.0f} s.")
    log.info("%s", speaker.note)
    _finish(len(examples), max(len(texts) - len(examples), 0), is_whole=True)
