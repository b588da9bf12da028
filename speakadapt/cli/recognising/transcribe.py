"""speakadapt transcribe."""

import os
from pathlib import Path
from typing import Any

from ...formats.profile import load_profile, save_profile
from ...kaldi.errors import located
from ...recognise import recordings
from ...recognise.speaker import SpeakerState
from .. import options
from ..command import log, tool
from .settings import open_system, recogniser_options, settings_of


@tool(
    "<exp-dir> <graph-dir> <audio>...",
    "speakadapt transcribe --profile=me.profile exp/mono exp/mono/graph data/wav/v02-00[0-3].wav",
)
@options.file("--profile", "The speaker's: read if it exists, and written back.")
@recogniser_options
def transcribe(
    profile: str, exp_dir: str, graph_dir: str, audio: tuple[str, ...], **values: Any
) -> None:
    """Print a line for each of one speaker's recordings: its name, then its words."""
    recogniser = settings_of(values).recogniser(open_system(exp_dir, graph_dir, "", values))
    known = load_profile(profile) if os.path.exists(profile) else None
    with located(profile):
        speaker = SpeakerState(recogniser, known)
    lines = recordings.transcribe(recogniser.system, speaker, audio)
    if profile:
        save_profile(profile, speaker.profile)
    for name, words in zip(audio, lines, strict=True):
        print(Path(name).stem, *words)
    log.info("%s; %s", speaker.summary or "no speech", speaker.adapted.note)
    log.info("Done %d recordings, 0 with errors", len(audio))
