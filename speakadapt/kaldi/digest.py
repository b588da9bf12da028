"""Signatures of what some work depends on, by which a rerun knows whether it is still done."""

import hashlib
import os
import re
import shlex
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from .specifiers import split_range
from .streams import split_offset
from .tables import read_script


def file_sha1(path: str | Path) -> str:
    """Empty if there is no such file."""
    if not os.path.isfile(path):
        return ""
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha1").hexdigest()


def digest(words: Iterable[str], paths: Iterable[str] = ()) -> str:
    """Of the words, and of the contents of each file."""
    text = "\0".join([*words, *map(file_sha1, dict.fromkeys(paths))])
    return hashlib.sha1(os.fsencode(text), usedforsecurity=False).hexdigest()


def files_named(rxfilenames: Iterable[str]) -> Iterator[str]:
    """The files behind scp entries or table specifiers. Of a command, each word may be one."""
    for name in rxfilenames:
        if name.rstrip().endswith("|"):
            with suppress(ValueError):
                yield from (word.rpartition(":")[2] for word in shlex.split(name))
        else:
            yield split_offset(split_range(name)[0])[0]


def files_of_arguments(words: Iterable[str]) -> Iterator[str]:
    """What a command line may read: its files, its tables' files and its data folders' speakers.

    A job's outputs are in a folder named .new, and are left out.
    """
    for word in (word for word in words if not re.search(r"(^|[/:=])\.new/", word)):
        value = word.partition("=")[2] if word.startswith("--") else word
        table = re.match(r"(ark|scp)[a-z,]*:", value)
        path = value[table.end() :] if table else value
        yield from (*files_named([path]), f"{path}/utt2spk")
        if table and table[1] == "scp" and os.path.isfile(path):
            yield from files_named(read_script(path).values())
