"""The transcript that lies beside a recording: plain text, a TextGrid, or subtitles."""

import math
from collections.abc import Collection
from functools import lru_cache
from pathlib import Path

from ...asr.lang.vocabulary import plain_form
from ...kaldi.errors import located
from ...kaldi.streams import as_file
from ...kaldi.text import decode, read_text
from .praat import read_textgrid
from .segment_tables import read_segment_table
from .subtitles import Caption, read_captions
from .tiers import transcript_of
from .turn import SLACK, Transcript, Turn, Voice

# In any letter case. The first is preferred.
TRANSCRIPT_SUFFIXES = (".lab", ".txt", ".textgrid", ".srt", ".vtt")


def _subtitle_turns(captions: list[Caption]) -> list[Turn]:
    """A cue's times are only a hint, so neighbouring cues are one turn, with room at its ends."""
    runs: list[list[Caption]] = []
    reached = -math.inf
    for caption in captions:
        if caption.start - reached > 2 * SLACK:
            runs.append([])
        runs[-1].append(caption)
        reached = max(reached, caption.start, caption.end)
    turns = []
    for run in runs:
        end = max(max(caption.start, caption.end) for caption in run)
        turn = Turn.of_cues(
            [(caption.start, caption.text) for caption in run], run[0].start - SLACK, end + SLACK
        )
        turns.append(turn._replace(captions=run))
    return turns


def read_transcript(path: str | Path, tiers: Collection[str] = ()) -> Transcript:
    """`tiers` are those of a TextGrid or a table that hold speech, if the user has said."""
    if (form := Path(path).suffix.lower()[1:]) == "textgrid":
        with located(str(path)):
            return transcript_of(read_textgrid(Path(path).read_bytes()), tiers)
    text = decode(b"\n".join(read_text(as_file(path)).splitlines()))
    with located(str(path)):
        if form not in ("srt", "vtt"):
            return read_segment_table(text, tiers) or Transcript([Voice([Turn(text)])])
        preamble, captions = read_captions(text, "vtt" if text.startswith("WEBVTT") else form)
        return Transcript([Voice(_subtitle_turns(captions))], preamble=preamble)


@lru_cache(maxsize=16)
def _listing(folder: Path, _version: int) -> dict[tuple[str, str], Path]:
    return {(plain_form(path.stem), path.suffix.lower()): path for path in sorted(folder.iterdir())}


def transcript_in(folder: Path, recording: Path) -> Path | None:
    """The folder's transcript of the same name, in whichever Unicode form either is written."""
    files = _listing(folder, folder.stat().st_mtime_ns) if folder.is_dir() else {}
    keys = (
        (plain_form(name), end)
        for end in TRANSCRIPT_SUFFIXES
        for name in (recording.stem, recording.name)
    )
    return next((files[key] for key in keys if key in files), None)
