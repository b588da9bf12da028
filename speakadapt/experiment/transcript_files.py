"""The transcript that lies beside a recording: plain text, a TextGrid, or subtitles."""

import math
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from ..kaldi.errors import InputError, located
from ..kaldi.reader import Reader
from ..kaldi.text import decode, undo_encoding
from ..search.vocabulary import plain_form
from .subtitles import read_cues

_SUFFIXES = (".lab", ".txt", ".textgrid", ".srt", ".vtt")  # In any case, the first preferred.
_SUBTITLE_SLACK = 0.3  # Seconds by which a cue may cut into its words.


class Turn(NamedTuple):
    """A stretch of a recording, with its text."""

    text: str
    start: float = 0.0
    end: float = math.inf
    tier: str = ""  # Of a TextGrid, where it names the speaker.


def read_text(path: str | Path) -> str:
    """With its blank lines, in any of the encodings that `undo_encoding` knows."""
    with located(str(path)), open(path, "rb") as file:
        undo_encoding(reader := Reader(file.read))
        if b"\0" in (data := reader.rest()):
            raise InputError("expected a text file, found binary data")
    return decode(b"\n".join(data.splitlines()))


def _textgrid_turns(text: str) -> list[Turn]:
    from praatio.utilities import errors, textgrid_io

    try:
        tiers = textgrid_io.parseTextgridStr(text + "\n", includeEmptyIntervals=False)["tiers"]
        turns = []
        for tier in (tier for tier in tiers if tier["class"] == "IntervalTier"):
            # An aligned TextGrid's tiers are "words" and "phones", or "NAME - words" and so on.
            name, _, kind = tier["name"].rpartition(" - ")
            own = [Turn(label, float(a), float(b), tier["name"]) for a, b, label in tier["entries"]]
            if kind.lower() == "words" and all(len(turn.text.split()) <= 1 for turn in own):
                turns.append(Turn(" ".join(turn.text for turn in own), tier=name))
            elif kind.lower() not in ("phones", "notes", "unspoken"):
                turns += [turn for turn in own if turn.text.strip()]
    except (errors.PraatioException, ValueError, LookupError, AttributeError) as error:
        raise InputError(f"expected a TextGrid ({error})") from None
    return turns


def read_turns(path: str | Path) -> list[Turn]:
    suffix, text = Path(path).suffix.lower(), read_text(path)
    with located(str(path)):
        if suffix == ".textgrid":
            return _textgrid_turns(text)
        if suffix not in (".srt", ".vtt"):
            return [Turn(text)]
        cues = sorted(cue for cue in read_cues(text) if cue[2].strip())
    if any(b[0] < a[1] for a, b in pairwise(cues)):  # The times overlap, and so cannot be segments.
        return [Turn("\n".join(cue[2] for cue in cues))]
    edges = [0.0, *((a[1] + b[0]) / 2 for a, b in pairwise(cues)), math.inf]
    return [
        Turn(words, max(start - _SUBTITLE_SLACK, least), min(end + _SUBTITLE_SLACK, most))
        for (start, end, words), (least, most) in zip(cues, pairwise(edges), strict=False)
    ]


@lru_cache(maxsize=16)
def _listing(folder: Path, _version: int) -> dict[tuple[str, str], Path]:
    return {(plain_form(path.stem), path.suffix.lower()): path for path in sorted(folder.iterdir())}


def transcript_in(folder: Path, recording: Path) -> Path | None:
    """The folder's transcript of the same name, in whichever Unicode form either is written."""
    files = _listing(folder, folder.stat().st_mtime_ns) if folder.is_dir() else {}
    keys = (
        (plain_form(name), end) for end in _SUFFIXES for name in (recording.stem, recording.name)
    )
    return next((files[key] for key in keys if key in files), None)
