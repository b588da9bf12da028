"""The one way in which a lang, graph, alignment or decoding folder is replaced.

Its new files are first written under <folder>/.new. The folder is marked as unfinished while they
move in, and whatever opens a folder refuses one that has the mark. So a run that is stopped leaves
either the old folder, or one that cannot be mistaken for finished work.
"""

import os
import shutil
import signal
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import InputError
from .streams import write_file

STAGING, UNFINISHED = ".new", ".unfinished"  # recipes/steps/common.sh knows these names too.
# The file by which each kind of folder is known.
_KINDS = {
    "final.mdl": "a model's",
    "HCLG.fst": "a graph",
    "L.fst": "a lang",
    "utt2spk": "a data",
    "num_jobs": "a step's",
}


def check_finished(folder: str) -> None:
    if os.path.exists(f"{folder}/{UNFINISHED}"):
        raise InputError(
            f"{folder} is unfinished, and may mix old and new files: the command that was writing "
            "it has not ended, so run that again"
        )


def mark_unfinished(folder: str) -> None:
    Path(folder, UNFINISHED).touch()


@contextmanager
def uninterrupted() -> Iterator[None]:
    """A request to stop waits for the end of the block."""
    blocked = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTERM, signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, blocked)


def check_replaceable(folder: str, sign: str, names: Iterable[str]) -> None:
    """Only a folder of the kind that has the file `sign` may lose its files of these `names`."""
    for name, kind in _KINDS.items():
        if name != sign and os.path.exists(f"{folder}/{name}"):
            raise InputError(
                f"{folder} is {kind} folder, since it holds {name}: give {_KINDS[sign]} folder"
            )
    if not any(os.path.exists(f"{folder}/{name}") for name in (sign, UNFINISHED)):
        for name in (name for name in names if os.path.exists(f"{folder}/{name}")):
            raise InputError(
                f"{folder} is not {_KINDS[sign]} folder, and its {name} would be lost: give another"
            )


def replace_folder(
    folder: str, sign: str, files: Iterable[tuple[str, bytes]], family: Collection[str]
) -> None:
    """Write the `files`, and remove the others of their `family`. `sign` is as above."""
    staging = Path(folder, STAGING, os.urandom(4).hex())
    try:
        names = []
        for name, data in files:
            (staging / name).parent.mkdir(parents=True, exist_ok=True)
            write_file(str(staging / name), data)
            names.append(name)
        check_replaceable(folder, sign, [*names, *family])
        with uninterrupted():
            mark_unfinished(folder)
            for name in set(family) - set(names):
                Path(folder, name).unlink(missing_ok=True)
            for name in names:
                Path(folder, name).parent.mkdir(exist_ok=True)
                shutil.move(staging / name, Path(folder, name))
            Path(folder, UNFINISHED).unlink()
    finally:
        shutil.rmtree(staging.parent, ignore_errors=True)
