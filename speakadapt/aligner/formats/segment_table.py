"""FAVE's transcripts: on each line an id, a speaker, a start, an end and a text, between tabs."""

import re

from ...kaldi.errors import InputError
from .turn import Transcript, Turn, Voice

_TIME = r" *((?:\d{1,4}:){0,2}\d{1,9}(?:[.,]\d*)?) *"
_ROW = re.compile(rf"([^\t]*)\t([^\t]*)\t{_TIME}\t{_TIME}(?:\t(.*))?", re.ASCII)


def _seconds(clock: str) -> float:
    parts = clock.replace(",", ".").split(":")
    return float(sum(float(part) * 60**place for place, part in enumerate(reversed(parts))))


def read_segment_table(text: str) -> Transcript | None:
    """None for text of any other kind. The first line may be a heading."""
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
    if lines and lines[0][1].count("\t") >= 4 and not re.search(r"\t\d", lines[0][1]):
        del lines[0]
    rows = [_ROW.fullmatch(line) for _, line in lines]
    if not any(rows) or 2 * sum(map(bool, rows)) < len(rows):
        return None
    voices: dict[str, Voice] = {}
    for (number, _), row in zip(lines, rows, strict=True):
        if row is None or (start := _seconds(row[3])) > (end := _seconds(row[4])):
            raise InputError(
                f"line {number}: expected an id, a speaker, a start, a later end and a text, with "
                "tabs between them"
            )
        name = row[2].strip() or row[1].strip()
        if said := (row[5] or "").strip():
            voices.setdefault(name, Voice([], name)).turns.append(Turn(said, start, end))
    return Transcript(list(voices.values()))
