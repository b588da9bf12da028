"""The record of what speakadapt align wrote in a folder, so that it never replaces a user's work.

Each line of the file .written is JSON: a file's path, the SHA-1 of its bytes, and its corpus. A
line is added before its file is written, so a run that is killed leaves no file of ours unrecorded.
"""

import hashlib
import json
import logging
import os
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from ..kaldi.errors import InputError
from ..kaldi.streams import write_file, writing_to

log = logging.getLogger(__name__)


def _digest(data: bytes) -> str:
    return hashlib.sha1(data, usedforsecurity=False).hexdigest()


class OutputRecord:
    """Hold the folder's lock while it is in use, and call `save` at the end."""

    def __init__(self, folder: str, corpus: str, overwrite: bool) -> None:
        self._folder, self._corpus, self._overwrite = Path(folder), corpus, overwrite
        self._path = self._folder / ".written"
        self._digests: dict[str, set[str]] = {}
        self._corpora: dict[str, str] = {}
        self.edited: list[str] = []  # Files of ours that were kept, since they have been changed.
        lists = (self._folder / name for name in ("doubtful.txt", "unknown_words.txt"))
        if self._path.exists():
            self._load()
        elif all(map(Path.is_file, lists)):
            self._adopt()

    def _load(self) -> None:
        for line in self._path.read_bytes().splitlines():
            with suppress(ValueError, TypeError):  # A full disk can cut a line short.
                name, digest, corpus = map(str, json.loads(line))
                if not (Path(name).is_absolute() or ".." in Path(name).parts):
                    self._note(name, digest, corpus)

    def _adopt(self) -> None:
        """A release that kept no record wrote the folder. Any of its files may have been edited."""
        for path in filter(Path.is_file, self._folder.rglob("[!.]*")):
            self._note(str(path.relative_to(self._folder)), "", "")
        self.save()

    def _note(self, name: str, digest: str, corpus: str) -> None:
        self._digests.setdefault(name, set()).add(digest)
        self._corpora[name] = corpus

    def _is_unchanged(self, name: str) -> bool:
        path = self._folder / name
        is_file = path.is_file() and not path.is_symlink()
        return is_file and _digest(path.read_bytes()) in self._digests[name]

    def write(self, name: str, data: bytes) -> None:
        """It is an error if a file that is not ours has that name."""
        path, digest = self._folder / name, _digest(data)
        is_current = path.is_file() and path.read_bytes() == data
        if os.path.lexists(path) and (name not in self._digests or path.is_symlink()):
            if is_current:
                return
            raise InputError(
                f"{path} was not written by speakadapt, so it is kept: move it away, or give "
                "another output folder"
            )
        if path.exists() and not (is_current or self._overwrite or self._is_unchanged(name)):
            self.edited.append(name)
            return
        if not is_current:
            with writing_to(str(self._path)), open(self._path, "a", encoding="ascii") as file:
                file.write(f"\n{json.dumps([name, digest, self._corpus])}")
            path.parent.mkdir(parents=True, exist_ok=True)
            write_file(str(path), data)
        self._digests[name], self._corpora[name] = {digest}, self._corpus

    def remove_all_but(self, wanted: Collection[str]) -> None:
        """Remove this corpus's other files, unless they have been edited."""
        for name, corpus in list(self._corpora.items()):
            if corpus != self._corpus or name in wanted:
                continue
            if self._is_unchanged(name):
                (self._folder / name).unlink()
            if os.path.lexists(self._folder / name):
                log.warning("%s/%s is out of date, and is kept for its edits", self._folder, name)
            else:
                del self._corpora[name], self._digests[name]

    def save(self) -> None:
        entries = ((n, d, self._corpora[n]) for n, own in self._digests.items() for d in own)
        lines = (f"{json.dumps(entry)}\n" for entry in sorted(entries))
        write_file(str(self._path), "".join(lines).encode())
