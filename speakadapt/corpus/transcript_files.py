"""The transcript that lies beside a recording: plain text, a TextGrid, or subtitles."""

from functools import lru_cache
from pathlib import Path

from ..align.utterance import Cue
from ..kaldi.errors import InputError, located
from ..kaldi.reader import Reader
from ..kaldi.text import decode, undo_encoding
from ..lang.vocabulary import plain_form
from .subtitles import read_cues
from .textgrids import textgrid_turns
from .turn import Turn

_SUFFIXES = (".lab", ".txt", ".textgrid", ".srt", ".vtt")  # In any case, the first preferred.
_SUBTITLE_SLACK = 3.0  # Seconds by which a cue may miss its words.


def read_text(path: str | Path) -> str:
    """With its blank lines, in any of the encodings that `undo_encoding` knows."""
    with located(str(path)), open(path, "rb") as file:
        undo_encoding(reader := Reader(file.read))
        if b"\0" in (data := reader.rest()):
            raise InputError("expected a text file, found binary data")
    return decode(b"\n".join(data.splitlines()))


def _subtitle_turns(cues: list[tuple[float, float, str]]) -> list[Turn]:
    """A cue's times are only a hint, so neighbouring cues are one turn, with room at its ends."""
    turns: list[Turn] = []
    for start, end, text in sorted(cues, key=lambda cue: cue[0]):
        if not turns or start - _SUBTITLE_SLACK > turns[-1].end:
            turns.append(Turn("", max(start - _SUBTITLE_SLACK, 0), end))
        turn = turns[-1]
        joined = "\n".join(filter(None, (turn.text, text)))
        cue = Cue((len(joined) - len(text), len(joined)), start)
        end = max(turn.end, end + _SUBTITLE_SLACK)
        turns[-1] = turn._replace(text=joined, end=end, cues=(*turn.cues, cue))
    return turns


def read_turns(path: str | Path) -> list[Turn]:
    suffix, text = Path(path).suffix.lower(), read_text(path)
    with located(str(path)):
        if suffix == ".textgrid":
            return textgrid_turns(text)
        if suffix not in (".srt", ".vtt"):
            return [Turn(text)]
        return _subtitle_turns(
            [(a, b, own.strip()) for a, b, own in read_cues(text) if own.strip()]
        )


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
