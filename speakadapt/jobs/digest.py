"""Summing up what some work depends on, so that a rerun knows whether it is still done."""

import hashlib
import os
import re
import shlex
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from ..kaldi.specifiers import split_range
from ..kaldi.streams import split_offset
from ..kaldi.tables import read_script
from ..native.build import STAMP

_PACKAGE = Path(__file__).parents[1]


def digest(words: Iterable[str], paths: Iterable[str]) -> str:
    """Of the words, and of the whole of each file. One that is absent counts as absent."""
    total = hashlib.sha1(os.fsencode("\0".join(words)), usedforsecurity=False)
    for path in dict.fromkeys(paths):
        total.update(b"\0")
        if os.path.isfile(path):
            with open(path, "rb") as file:
                total.update(hashlib.file_digest(file, "sha1").digest())
    return total.hexdigest()


def own_files() -> list[str]:
    """What changes with speakadapt's code, so that all work is redone after an upgrade.

    An installed copy has a file of its sources' digest. A checkout's sources are read themselves.
    """
    if (stamp := _PACKAGE / "native" / STAMP).exists():
        return [str(stamp)]
    return sorted(str(path) for kind in ("py", "c", "h") for path in _PACKAGE.rglob(f"*.{kind}"))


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
    for word in (word for word in words if "/.new/" not in word):
        value = word.partition("=")[2] if word.startswith("--") else word
        table = re.match(r"(ark|scp)[a-z,]*:", value)
        path = value[table.end() :] if table else value
        yield from (path, f"{path}/utt2spk")
        if table and table[1] == "scp" and os.path.isfile(path):
            yield from files_named(read_script(path).values())
