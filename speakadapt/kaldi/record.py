"""The hidden file .written, which lists what speakadapt wrote in a folder, and so may replace."""

import hashlib
import json
import mmap
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from .errors import InputError

RECORD, STAGING = ".written", ".new"
A_TOOL = "a tool"  # The owner of the files that are written one at a time.
# Our own formats are known by their first bytes, wherever they have been copied.
_FORMATS = {
    "profiles": re.compile(rb"\S+ (\0B)?<Profile> "),
    "a speaker dictionary": re.compile(rb"speakadapt-dict\n"),
}
_IDENTITY = re.compile(rb'"identity": "(\w+)"')  # In a speaker dictionary's index.


class Entry(NamedTuple):
    """A line of the record, which is a list in JSON."""

    name: str
    sha1: str
    owner: str  # The kind of output.
    work: str = ""
    signature: str = ""  # Of the work's inputs.


def file_sha1(path: str | Path) -> str:
    """Empty if there is no such file."""
    if not os.path.isfile(path):
        return ""
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha1").hexdigest()


def _start(path: str | Path) -> bytes:
    with open(path, "rb") as file:
        return file.read(4200)  # More than the longest key.


def format_of(path: str | Path) -> str:
    """Empty unless the file holds profiles or a speaker dictionary."""
    start = _start(path)
    return next((name for name, pattern in _FORMATS.items() if pattern.match(start)), "")


def read_record(folder: Path) -> dict[str, list[Entry]]:
    """By the file's name. Of several entries for one name, the last is the latest."""
    entries: dict[str, list[Entry]] = {}
    record = folder / RECORD
    for line in record.read_bytes().splitlines() if record.exists() else ():
        with suppress(ValueError, TypeError):  # A full disk can cut a line short.
            entry = Entry(*map(str, json.loads(line)))
            if not (Path(entry.name).is_absolute() or ".." in Path(entry.name).parts):
                entries.setdefault(entry.name, []).append(entry)
    return entries


def append_to_record(folder: Path, entries: Iterable[Entry]) -> None:
    """Call it before the files move in, so that a killed run leaves none of ours unrecorded."""
    flags = os.O_WRONLY | os.O_APPEND | os.O_CREAT | os.O_NOFOLLOW
    with open(os.open(folder / RECORD, flags, 0o666), "w", encoding="ascii") as file:
        file.write("".join(f"\n{json.dumps(entry)}" for entry in entries))


def check_replaceable(
    path: Path, entries: list[Entry], owner: str, overwrite: bool = False
) -> None:
    """Refuse unless `owner` wrote the file as it is. With `overwrite`, any file of ours will do."""
    if not os.path.lexists(path):
        return
    if not entries or path.is_symlink() or path.is_dir():
        cause = "was not written by speakadapt"
    elif overwrite:
        return
    elif entries[-1].owner != owner:
        cause = f"belongs to other work ({entries[-1].owner})"
    elif file_sha1(path) not in {entry.sha1 for entry in entries}:
        cause = "has been changed since speakadapt wrote it"
    else:
        return
    raise InputError(f"{path} {cause}, so it is kept: move it away, or give another output")


def remove_output(name: str) -> None:
    """Remove a file that an earlier run of a tool wrote, if it is there."""
    path = Path(name)
    check_replaceable(path, read_record(path.parent).get(path.name, []), A_TOOL)
    path.unlink(missing_ok=True)


def kept_dictionary(path: Path, identity: str) -> Path:
    """Where a speaker dictionary that was at `path` is kept, for the profiles that refer to it."""
    return path.with_name(f"{path.name.removesuffix('.alimdl')}-{identity}")


def keep_if_dictionary(path: Path) -> None:
    """Call it before a file is replaced by another, or removed."""
    if path.is_file() and _FORMATS["a speaker dictionary"].match(_start(path)):
        with open(path, "rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            found = _IDENTITY.match(data[max(data.rfind(b'"identity": '), 0) :])
        if found:
            path.replace(kept_dictionary(path, found[1].decode()))
