"""Writing lattices in Kaldi's compact form, which needs Kaldi's determiniser."""

import gzip
import shlex
import shutil
import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from ...kaldi.errors import InputError
from ...kaldi.lattice import Lattice, encode_lattice
from ...kaldi.streams import open_output
from ...kaldi.text import encode

DETERMINISER = "lattice-determinize-phone-pruned"  # It does what Kaldi's own decoders do.


def has_kaldi(choice: str) -> bool:
    """For --use-kaldi, which is auto, true or false."""
    found = shutil.which(DETERMINISER) is not None
    if choice == "true" and not found:
        raise InputError(f"lattices need Kaldi's {DETERMINISER}, which is not on PATH")
    return found and choice != "false"


@contextmanager
def write_lattices(path: str, program: list[str]) -> Iterator[Callable[[str, Lattice], None]]:
    """Kaldi's program, with its options, makes the search's state-level lattices compact."""
    command = ["bash", "-o", "pipefail", "-c", f"{shlex.join(program)} ark:- ark:- | gzip -n"]
    running: list[Any] = []

    def write(key: str, lattice: Lattice) -> None:
        if not running:  # Given no lattice at all, the program would fail.
            running.append(subprocess.Popen(command, stdin=subprocess.PIPE, stdout=file))
        with suppress(BrokenPipeError):  # Its exit status will tell.
            running[0].stdin.write(encode(key) + b" " + encode_lattice(lattice))

    with open_output(path) as file:
        try:
            yield write
        finally:
            for process in running:
                process.communicate()
        if not running:
            file.write(gzip.compress(b"", mtime=0))
        elif running[0].returncode:
            raise InputError(f"{path}: {program[0]} failed; its message is above")


def determiniser(model: str, acoustic_scale: float, beam: float, *options: str) -> list[str]:
    """The command for the lattices of a search with these settings."""
    return [DETERMINISER, f"--acoustic-scale={acoustic_scale}", f"--beam={beam}", *options, model]
