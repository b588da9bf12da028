"""speakadapt transcribe and speakadapt enrol: one speaker's recordings, and their profile."""

from collections.abc import Sequence
from typing import Any

import click

from ...aligner.transcribing import AudioFiles, StoredSpeaker, enrol_files, transcribe_files
from ...asr.frontend.recordings import Cut
from ...kaldi.errors import InputError
from ...multipass.recognition.passes import Recogniser
from .. import options
from ..command import log, tool
from ..settings import open_system, recogniser_options, settings_of


def _audio_files(paths: Sequence[str], values: dict[str, Any]) -> AudioFiles:
    return AudioFiles(paths, Cut.of(values["detect_speech"]), values["audio_channel"])


@tool(
    "<exp-dir> <graph-dir> <audio>...",
    "speakadapt transcribe --profile=me.profile exp/mono exp/mono/graph data/wav/v02-00[0-3].wav",
    options.file("--profile", "The speaker's: read if it exists, and written back."),
    options.switch("--learn", "Adapt to the recordings, and write --profile back.", default=True),
    options.table("--profiles", "Only read a profile from this table, as from enrol.sh..."),
    click.option("--speaker", default="", metavar="KEY", help="...that of this speaker."),
    click.option(
        "--format",
        "form",
        default="text",
        type=click.Choice(["text", "ctm", "json", "srt", "vtt"]),
        help="ctm and json give each word's time and confidence. srt and vtt take one recording.",
    ),
    recogniser_options,
)
def transcribe(
    form: str, exp_dir: str, graph_dir: str, audio: tuple[str, ...], **values: Any
) -> bool:
    """Print the words of each of one speaker's recordings, adapting to the speaker.

    <exp-dir> may be a model of the Montreal Forced Aligner. The <audio> - is standard input. With a
    profile that is only read, it adapts further only if --passes is given.
    """
    stored = StoredSpeaker(*(values[name] for name in StoredSpeaker._fields))
    learns = stored.is_written or bool(values["passes"])
    recogniser = Recogniser.of(open_system(exp_dir, graph_dir, "", values), settings_of(values))
    return not transcribe_files(recogniser, _audio_files(audio, values), stored, learns, form)


@tool(
    "<exp-dir> <lang-dir> <text> <audio>...",
    "speakadapt enrol --profile=me.profile --graph=exp/mono/graph exp/mono data/lang "
    "data/test/text data/wav/v02-00[4-7].wav",
    click.option(
        "--profile", required=True, metavar="FILE", help="Read if it exists, and written."
    ),
    options.folder("--graph", "Count the word errors on the held-out recordings too."),
    recogniser_options,
)
def enrol(
    profile: str,
    graph: str,
    exp_dir: str,
    lang_dir: str,
    text: str,
    audio: tuple[str, ...],
    **values: Any,
) -> bool:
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
    recogniser = Recogniser.of(system, settings_of(values | {"drop_words": 0}))
    return not enrol_files(recogniser, _audio_files(audio, values), profile, text)
