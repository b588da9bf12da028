"""Keys for recordings that are given as files, and finding their transcripts."""

import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from ..asr.lang.vocabulary import plain_form
from ..kaldi.errors import InputError
from ..kaldi.text import decode, read_lines
from .formats.transcript_files import read_transcript, transcript_in
from .formats.turn import Turn


def _key(*parts: str) -> str:
    return "_".join("-".join(parts).split()) or "_"


def _candidates(path: str) -> Iterator[str]:
    """A file's possible keys, shortest first: 01, then a-01, then those with the extension."""
    whole = Path(os.path.abspath(path))
    for name in (whole.stem, whole.name):
        for depth in range(len(whole.parts) - 1):
            yield _key(*whole.parts[len(whole.parts) - 1 - depth : -1], name)


def keys_of(paths: Sequence[str]) -> list[str]:
    """Distinct keys with no blanks: each file's stem, with what more it takes to tell it apart."""
    candidates = [list(dict.fromkeys(_candidates(path))) or ["_"] for path in paths]
    counts = Counter(key for candidate in candidates for key in candidate)
    keys: dict[str, None] = {}
    for candidate in candidates:
        key = first = next((key for key in candidate if counts[key] == 1), candidate[0])
        number = 1
        while key in keys or (key != first and key in counts):  # Such as a file given twice.
            number += 1
            key = f"{first}-{number}"
        keys[key] = None
    return list(keys)


def _lines(path: str) -> list[str]:
    """A line in CMU Sphinx's form, "<s> words </s> (key)", gets its key at the front."""
    lines = (" ".join(decode(line).split()) for _, line in read_lines(os.path.join(".", path)))
    return [re.sub(r"^(<s> .*</s>) ?\((\S+)\)$", r"\2 \1", line) for line in lines if line]


def _in_folder(folder: str, path: str, stem_is_unique: bool) -> list[Turn] | None:
    """A recording's turns from a folder of transcripts, which may have the same sub-folders."""
    whole = Path(os.path.abspath(path))
    is_beside = whole.parent == Path(os.path.abspath(folder))
    for start in range(1, len(whole.parts) - 1 + (stem_is_unique or is_beside)):
        if file := transcript_in(Path(folder, *whole.parts[start:-1]), whole):
            voices = read_transcript(file).voices
            if len(tiers := sorted({voice.name for voice in voices})) > 1:
                raise InputError(f"{file} has several speakers' tiers: {', '.join(tiers)}")
            return [turn for voice in voices for turn in voice.turns]
    return None


def _in_table(table: dict[str, list[str]], names: list[str], source: str) -> list[Turn] | None:
    """A name may hold blanks, so `table` has whole lines, by their first word."""
    for words in (plain_form(name).split() for name in names):
        lines = [line.split() for line in table.get(words[0], [])] if words else []
        named = (line for line in lines if list(map(plain_form, line[: len(words)])) == words)
        if len(found := {" ".join(line[len(words) :]) for line in named}) > 1:
            raise InputError(f"{source} has several lines for {' '.join(words)}")
        if found:
            return [Turn(found.pop())]
    return None


def find_transcripts(source: str, paths: Sequence[str]) -> list[list[Turn] | None]:
    """Each recording's turns, from a Kaldi text file or from a folder of transcripts."""
    stems = Counter(Path(path).stem for path in dict.fromkeys(paths))
    if os.path.isdir(source):
        return [_in_folder(source, path, stems[Path(path).stem] == 1) for path in paths]
    table: dict[str, list[str]] = {}
    for line in _lines(source):
        table.setdefault(plain_form(line.partition(" ")[0]), []).append(line)
    found = []
    for path, key in zip(paths, keys_of(paths), strict=True):
        names = [key, path, os.path.splitext(path)[0]]
        if stems[Path(path).stem] == 1:
            names += [Path(path).name, Path(path).stem]
        found.append(_in_table(table, names, source))
    return found
