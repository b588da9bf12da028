"""The files that the running tool reads and writes, so that no output is also an input."""

import os
import stat
from collections.abc import Iterable
from contextlib import suppress

from .errors import InputError


def _identity(path: str) -> tuple[int, int] | None:
    """The same for every spelling of an ordinary file's name, and for every link to it."""
    with suppress(OSError, ValueError):
        if stat.S_ISREG((status := os.stat(path)).st_mode):
            return status.st_dev, status.st_ino
    return None


class FilesInUse:
    """It holds nothing until a tool begins: a Python program may read a file and then update it."""

    def __init__(self) -> None:
        self.is_watching = False
        self._inputs: dict[str, tuple[int, int] | None] = {}
        self._outputs: dict[object, str] = {}  # By identity, or by real path while a file is new.

    def begin_tool(self) -> None:
        self.is_watching, self._inputs, self._outputs = True, {}, {}

    def add_inputs(self, paths: Iterable[str]) -> None:
        for path in paths if self.is_watching else ():
            if path not in self._inputs:
                self._inputs[path] = _identity(path)
                if output := self._outputs.get(self._inputs[path]):
                    raise _clash(output, path)

    def add_output(self, path: str) -> None:
        if not self.is_watching:
            return
        identity = _identity(path) or os.path.realpath(path)
        for name in (name for name, other in self._inputs.items() if other == identity):
            raise _clash(path, name)
        if identity in self._outputs:
            raise InputError(f"{path} is named for two outputs: give each a file of its own")
        self._outputs[identity] = path


def _clash(output: str, name: str) -> InputError:
    return InputError(f"the output {output} would replace the input {name}: give another output")


FILES_IN_USE = FilesInUse()
