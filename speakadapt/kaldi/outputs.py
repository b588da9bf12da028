"""The one way to write a folder of outputs. `streams.open_output` writes each single file.

The folder's record (record.py) has each file that we wrote, with the work that made it. So:

- A file that we did not write, or that has been edited since, is never replaced or removed.
- A rerun skips the work whose signature and files are unchanged.

New files wait in .new/WORK, and then move in together. The folder holds the mark .unfinished while
they move, and whatever reads a folder refuses one that has the mark. A run that is killed thus
leaves either the old files, or a folder that cannot be mistaken for finished work.
"""

import hashlib
import json
import logging
import os
import re
import shutil
import signal
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import chain
from operator import attrgetter
from pathlib import Path

from .errors import InputError
from .record import (
    RECORD,
    STAGING,
    Entry,
    append_to_record,
    check_replaceable,
    file_sha1,
    keep_if_dictionary,
    read_record,
)
from .streams import replacing, writing_to

log = logging.getLogger(__name__)

_UNFINISHED = ".unfinished"
# The file by which each kind of folder is known.
_KINDS = {"final.mdl": "a model's", "HCLG.fst": "a graph", "L.fst": "a lang", "utt2spk": "a data"}


def check_finished(folder: str) -> None:
    if os.path.exists(f"{folder}/{_UNFINISHED}"):
        raise InputError(
            f"{folder} is unfinished, and may mix old and new files: the command that was writing "
            "it has not ended, so run that again"
        )


def is_same_file(path: str, other: str) -> bool:
    return os.path.exists(path) and os.path.exists(other) and os.path.samefile(path, other)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """A request to stop waits for the end of the block."""
    blocked = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTERM, signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, blocked)


class OutputFolder:
    """A folder that `owner` writes. It must not be one of the `inputs`."""

    def __init__(self, path: str | Path, owner: str, inputs: Iterable[str] = ()) -> None:
        self.path, self.owner = Path(path), owner
        for other in (other for other in inputs if is_same_file(str(path), other)):
            raise InputError(f"the output folder must not be the input {other}")
        self._entries = read_record(self.path)

    @property
    def is_unfinished(self) -> bool:
        return (self.path / _UNFINISHED).exists()

    def owner_of(self, name: str) -> str:
        """Empty unless we wrote the file."""
        return self._entries[name][-1].owner if name in self._entries else ""

    def names(self) -> list[str]:
        """The files that this owner has written."""
        return [name for name in self._entries if self.owner_of(name) == self.owner]

    def is_edited(self, name: str) -> bool:
        """Whether we wrote the file, and it has changed since."""
        path, entries = self.path / name, self._entries.get(name, [])
        is_ours = bool(entries) and path.is_file() and not path.is_symlink()
        return is_ours and file_sha1(path) not in {entry.sha1 for entry in entries}

    def check_is_no_other_kind(self) -> None:
        """Refuse someone else's experiment, graph, lang or data folder."""
        for name, kind in _KINDS.items():
            if os.path.lexists(self.path / name) and self.owner_of(name) != self.owner:
                raise InputError(
                    f"{self.path} is {kind} folder, since it holds {name}, and is not this "
                    "command's own: give another output folder"
                )

    def check_replaceable(self, patterns: Iterable[str]) -> None:
        """Refuse if a file that matches one of the glob patterns would be lost."""
        for path in sorted({path for pattern in patterns for path in self.path.glob(pattern)}):
            self._check_replaceable(str(path.relative_to(self.path)))

    def _check_replaceable(self, name: str, overwrite: bool = False) -> None:
        check_replaceable(self.path / name, self._entries.get(name, []), self.owner, overwrite)

    def signature_of(self, work: str) -> str:
        """The signature under which `work` was done, or "" unless all its files are intact."""
        latest = [entries[-1] for entries in self._entries.values() if entries[-1].work == work]
        signatures = {entry.signature for entry in latest if entry.signature}
        if len(signatures) != 1 or self.is_unfinished:
            return ""
        files = ((self.path / entry.name, entry.sha1) for entry in latest if entry.signature)
        return signatures.pop() if all(file_sha1(path) == sha1 for path, sha1 in files) else ""

    def staging(self, work: str) -> Path:
        """The folder in which the files of `work` wait. Its hidden files are never published."""
        return self.path / STAGING / work

    def new_staging(self, work: str) -> Path:
        shutil.rmtree(folder := self.staging(work), ignore_errors=True)
        with writing_to(str(self.path)):
            folder.mkdir(parents=True)
        return folder

    def publish(
        self, works: Mapping[str, str], replaces: Collection[str] = (), overwrite: bool = False
    ) -> None:
        """Move in the staged files of the `works`, which map each name to its signature.

        Our other files that match the glob patterns `replaces` are removed, except those of works
        that have staged nothing.
        With `overwrite`, edited files and other owners' are replaced too.
        """
        staged = [work for work in works if self.staging(work).is_dir()]
        new = [entry for work in staged for entry in self._staged_entries(work, works[work])]
        matched = {str(p.relative_to(self.path)) for glob in replaces for p in self.path.glob(glob)}
        kept = {n for n, e in self._entries.items() if e[-1].work in works.keys() - set(staged)}
        stale = matched - kept - {entry.name for entry in new}
        differing = {e.name for e in new if file_sha1(self.path / e.name) != e.sha1}
        for name in sorted(stale | differing):
            self._check_replaceable(name, overwrite)
        # A file of someone else's that equals ours is left as it is, and stays theirs.
        new = [entry for entry in new if entry.name in differing or entry.name in self._entries]
        with _uninterrupted(), writing_to(str(self.path)):
            (self.path / _UNFINISHED).touch()
            self._forget_works_of({*stale, *(entry.name for entry in new)}, staged)
            self._append(new)
            for name in stale | differing:
                keep_if_dictionary(self.path / name)
            for name in stale:
                self.remove(name)
            for entry in new:
                (self.path / entry.name).parent.mkdir(parents=True, exist_ok=True)
                shutil.move(self.staging(entry.work) / entry.name, self.path / entry.name)
                self._entries[entry.name] = [entry]
            self.save_record()
            self.discard(*staged)
            (self.path / _UNFINISHED).unlink()

    def _staged_entries(self, work: str, signature: str) -> Iterator[Entry]:
        staging = self.staging(work)
        for path in sorted(staging.rglob("*")):
            name = path.relative_to(staging)
            if path.is_file() and not any(part.startswith(".") for part in name.parts):
                if path.suffix == ".scp":  # Its archives will move too.
                    path.write_bytes(re.sub(rb"(?<=[/ ])\.new/[^/]+/", b"", path.read_bytes()))
                yield Entry(str(name), file_sha1(path), self.owner, work, signature)

    def _forget_works_of(self, names: Collection[str], others: Iterable[str]) -> None:
        """Work that loses one of its files is no longer done."""
        undone = {*others, *(self._entries[name][-1].work for name in self._entries.keys() & names)}
        for entries in self._entries.values():
            if entries[-1].work in undone:
                entries[-1] = entries[-1]._replace(signature="")

    def _append(self, entries: Sequence[Entry]) -> None:
        with writing_to(str(self.path)):
            append_to_record(self.path, entries)
        for entry in entries:
            self._entries.setdefault(entry.name, []).append(entry)

    def discard(self, *works: str) -> None:
        for work in works:
            shutil.rmtree(self.staging(work), ignore_errors=True)
        with suppress(OSError):
            (self.path / STAGING).rmdir()

    @contextmanager
    def writing(
        self,
        work: str,
        signature: str = "",
        replaces: Collection[str] = (),
        overwrite: bool = False,
    ) -> Iterator[Path]:
        """A staging folder, whose files are published if the block ends without an exception."""
        try:
            yield self.new_staging(work)
            self.publish({work: signature}, replaces, overwrite)
        finally:
            self.discard(work)

    def write_files(
        self, files: Mapping[str, bytes], replaces: Collection[str] = (), overwrite: bool = False
    ) -> None:
        """Write all the files, or none of them."""
        with self.writing("files", "", replaces, overwrite) as staging:
            write_files(staging, files)

    def write_alone(self, name: str, data: bytes, overwrite: bool = False) -> None:
        """Write a file that is of use without the others. Call `save_record` after the last."""
        entry = Entry(name, hashlib.sha1(data, usedforsecurity=False).hexdigest(), self.owner)
        if file_sha1(self.path / name) != entry.sha1:
            self._check_replaceable(name, overwrite)
            self._append([entry])
            write_files(self.path, {name: data})
        if name in self._entries:
            self._entries[name] = [entry]

    def remove(self, name: str) -> None:
        (self.path / name).unlink(missing_ok=True)
        self._entries.pop(name, None)

    def save_record(self) -> None:
        entries = sorted(chain(*map(dict.fromkeys, self._entries.values())), key=attrgetter("name"))
        lines = (f"{json.dumps(entry)}\n" for entry in entries)
        write_files(self.path, {RECORD: "".join(lines).encode()})


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Into a staging or scratch folder, which holds nothing that could be lost."""
    for name, data in files.items():
        with writing_to(str(folder / name)):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            with replacing(folder / name) as file:
                file.write(data)


def read_files(folder: str | Path, names: Iterable[str]) -> dict[str, bytes]:
    """Those of the named files that exist."""
    return {name: path.read_bytes() for name in names if (path := Path(folder, name)).is_file()}


def check_folder_kind(folder: str, sign: str) -> None:
    """Refuse a folder of another kind than that which the file `sign` marks."""
    for name, kind in _KINDS.items():
        if name != sign and os.path.exists(f"{folder}/{name}"):
            raise InputError(
                f"{folder} is {kind} folder, since it holds {name}: give {_KINDS[sign]} folder"
            )


@contextmanager
def locked(path: str) -> Iterator[None]:
    """The lock is on a hidden file beside it, since the file itself is replaced by renaming."""
    from filelock import FileLock, SoftFileLock, Timeout

    def take(lock: FileLock | SoftFileLock) -> FileLock | SoftFileLock:
        try:
            lock.acquire(blocking=False)
        except Timeout:
            log.info("Waiting for another run to finish with %s (%s)", path, lock.lock_file)
            lock.acquire()
        return lock

    folder, name = os.path.split(os.path.realpath(path))
    with writing_to(path):
        os.stat(folder)  # Otherwise filelock would create a mistyped folder.
        try:
            lock = take(FileLock(f"{folder}/.{name}.lock"))
        except OSError:  # Some network file systems refuse flock.
            lock = take(SoftFileLock(f"{folder}/.{name}.held"))
    try:
        yield
    finally:
        lock.release()
