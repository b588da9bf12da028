"""speakadapt align."""

import logging
import os
import tempfile
from typing import Any

import click

from ...aligner.corpus_alignment import CorpusAlignment, CorpusSettings
from ...aligner.formats.writers import FORMATS
from ...aligner.languages.language import LanguageSettings
from ...aligner.layout import Layout
from ...aligner.speech import Reading
from ...asr.frontend.recordings import Cut
from ...asr.system.system import SystemFiles
from ...multipass.alignment.search import AlignmentOptions
from ...runner.threads import count_cores
from .. import options
from ..command import log, tool
from ..settings import method_options, settings_of
from .mfa_flags import translate


def _speaker_characters(_context: click.Context, _option: click.Parameter, text: str) -> str:
    if not (text.isdecimal() or text == "prosodylab"):
        raise click.BadParameter(f"{text!r} is neither a number nor prosodylab.")
    return text


@tool(
    "<corpus> <lang-or-lexicon> <model> <out-dir>",
    "speakadapt align data/test data/lexicon.txt exp/mono aligned",
    click.option(
        "--format",
        "form",
        default="textgrid",
        type=click.Choice(list(FORMATS), case_sensitive=False),
        help="Of each recording's output.",
    ),
    options.switch(
        "--include-original-text", "Add a tier of each speaker's text as it was written."
    ),
    options.switch("--overwrite", "Replace earlier output even where it has been edited since."),
    options.switch("--clean", "Align every speaker again, even those whose inputs are unchanged."),
    click.option(
        "--speaker-characters",
        default="0",
        metavar="N",
        callback=_speaker_characters,
        help="A file's speaker is so many first characters of its name; with 0, its folder.",
    ),
    click.option(
        "--tiers", default="", metavar="A,B", help="Only these tiers are speech; others are copied."
    ),
    options.folder("--audio-directory", "Look here too for each transcript's recording."),
    options.switch(
        "--strict", "Follow the transcript exactly: skip no word, and leave no speech out."
    ),
    options.switch("--refine", "Place each boundary finely, off the frames' grid.", default=True),
    options.folder("--corrected", "Checked TextGrids: they are kept, and teach their conventions."),
    click.option(
        "--phone-map",
        default="",
        metavar="auto|FILE",
        help="Borrow the model for a lexicon in other phones, and adapt it to the language.",
    ),
    click.option(
        "--pronounce",
        default="",
        metavar="VOICE",
        help="Guess unknown words with this voice of eSpeak NG, such as de.",
    ),
    options.file("--save-model", "Keep the borrowed model, as a folder or a .zip."),
    options.share("--shard", "Align share J of N of the speakers. All N may run at once."),
    click.option("--num-threads", default=0, type=click.IntRange(0), help="0 uses every core."),
    click.option("--beam", default=10.0, type=options.POSITIVE, help="It widens where it must."),
    click.option("--retry-beam", default=0.0, type=options.Real(0), help="By default four beams."),
    click.option(
        "--boost-silence", default=1.0, type=options.POSITIVE, help="Scales silence's likelihood."
    ),
    options.switch("--detect-speech", "Cut digital silence out of the recordings.", default=True),
    options.audio_channel,
    options.folder("--temporary-directory", "For large speakers' features; by default $TMPDIR."),
    options.switch("--quiet", "Log only warnings and errors."),
    options.mfcc_config,
    method_options,
)
def align(corpus: str, lang_or_lexicon: str, model: str, out_dir: str, **values: Any) -> bool:
    """Align recordings with their transcripts, adapting to each speaker, and write TextGrids.

    <corpus> has a folder for each speaker, with a .lab, .txt, .TextGrid, .srt or .vtt file beside
    each recording. It may also be flat, one recording, or a Kaldi data folder. <model> is an
    experiment folder, or a model of the Montreal Forced Aligner (MFA), whose flags are accepted.
    With --pronounce, the lexicon may be `none`.
    """
    if values["quiet"]:
        log.setLevel(logging.WARNING)
    if scratch := values["temporary_directory"]:
        os.makedirs(scratch, exist_ok=True)
        tempfile.tempdir = os.path.abspath(scratch)
    files = SystemFiles(
        model, "", lang_or_lexicon, values["dict_path"], mfcc_config=values["mfcc_config"]
    )
    threads, beam = values["num_threads"] or count_cores(), values["beam"]
    retry_beam = values["retry_beam"] if values["retry_beam"] > beam else 4 * beam  # As in MFA.
    search = AlignmentOptions(beam, retry_beam, values["boost_silence"], num_threads=threads)
    tiers = [name.strip() for name in values["tiers"].split(",") if name.strip()]
    settings = CorpusSettings(
        FORMATS[values["form"]],
        values["include_original_text"],
        values["overwrite"],
        not values["clean"],
        Layout(values["speaker_characters"], tiers, values["audio_directory"]),
        Reading(
            Cut.for_alignment(values["detect_speech"]), values["audio_channel"], values["refine"]
        ),
        search.with_strict(values["strict"]),
        settings_of(values | {"num_threads": 1}),
        options.fields_of(LanguageSettings, values),
        values["corrected"],
    )
    work = CorpusAlignment(files, corpus, out_dir, settings)
    work.run(values["shard"])
    return work.failures > 0


align.takes_late_options = True
align.translate = translate
