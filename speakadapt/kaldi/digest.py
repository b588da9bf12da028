"""Signatures of what some work depends on, by which a rerun knows whether it is still done."""

import hashlib
import os
import re
import shlex
from collections.abc import Iterable, Iterator
from contextlib import suppress

from .record import file_sha1
from .streams import files_named
from .tables import read_script


def digest(words: Iterable[str], paths: Iterable[str] = ()) -> str:
    """Of the words, and of the contents of each file."""
    text = "\0".join([*words, *map(file_sha1, dict.fromkeys(paths))])
    return hashlib.sha1(os.fsencode(text), usedforsecurity=False).hexdigest()


def files_of_arguments(words: Iterable[str]) -> Iterator[str]:
    """What a command line may read: its files, its tables' files and its data folders' speakers.

    A job's outputs are in a folder named .new, and are left out.
    """
    for word in words:
        value = word.partition("=")[2] if word.startswith("--") else word
        table = re.match(r"(ark|scp)[a-z,]*:", value)
        path = value[table.end() :] if table else value
        if path.rstrip().endswith("|"):
            with suppress(ValueError):
                yield from files_of_arguments(shlex.split(path.rstrip()[:-1]))
        elif not re.search(r"(^|/)\.new/", path):
            yield from (*files_named([path]), f"{path}/utt2spk")
        if table and table[1] == "scp" and os.path.isfile(path):
            yield from files_named(read_script(path).values())
