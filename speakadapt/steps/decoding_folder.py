"""One job's files in a decoding folder, under the names that Kaldi's scripts look for."""

import gzip
import os
import shlex
import shutil
import subprocess
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from ..asr.lang.vocabulary import Vocabulary
from ..asr.search.decoder import BestPath
from ..kaldi.errors import InputError
from ..kaldi.lattice import Lattice, encode_lattice
from ..kaldi.sequences import encode_integer_list, encode_posterior, encode_tokens
from ..kaldi.streams import open_output
from ..kaldi.tables import write_table
from ..kaldi.text import encode

Write = Callable[[str, BestPath], None]

DETERMINISER = "lattice-determinize-pruned"


def has_kaldi(choice: str, program: str = DETERMINISER) -> bool:
    """For --use-kaldi, which is auto, true or false."""
    found = shutil.which(program) is not None
    if choice == "true" and not found:
        raise InputError(f"lattices need Kaldi's {program}, which is not on PATH")
    return found and choice != "false"


@contextmanager
def write_lattices(path: str, determiniser: list[str]) -> Iterator[Callable[[str, Lattice], None]]:
    """Kaldi's program, with its options, makes the search's state-level lattices compact."""
    command = ["bash", "-o", "pipefail", "-c", f"{shlex.join(determiniser)} ark:- ark:- | gzip -n"]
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
            raise InputError(f"{path}: {determiniser[0]} failed; its message is above")


@contextmanager
def write_words(wspecifier: str, vocabulary: Vocabulary) -> Iterator[Write]:
    with write_table(wspecifier, encode_tokens, text_only=True) as write:
        yield lambda key, path: write(key, vocabulary.spell(path.words))


@contextmanager
def write_pass(folder: str, job: int, is_first: bool, lattices: list[str]) -> Iterator[Write]:
    """Writes ali.JOB and, given the determiniser's command as `lattices`, lat.JOB.gz.

    A first pass also gets post.JOB, so that a later run can use it in place of its own.
    """
    os.makedirs(folder, exist_ok=True)
    with ExitStack() as stack:
        alignments = stack.enter_context(
            write_table(f"ark:{folder}/ali.{job}", encode_integer_list)
        )
        writers: list[Callable[[str, BestPath], object]] = [
            lambda key, path: alignments(key, path.alignment)
        ]
        stale = {f"post.{job}": not is_first, f"lat.{job}.gz": not lattices}
        if is_first:
            posteriors = stack.enter_context(
                write_table(f"ark:{folder}/post.{job}", encode_posterior)
            )
            writers.append(lambda key, path: posteriors(key, path.posterior))
        if lattices:
            add = stack.enter_context(write_lattices(f"{folder}/lat.{job}.gz", lattices))
            writers.append(lambda key, path: path.lattice and add(key, path.lattice))

        def write(key: str, path: BestPath) -> None:
            for writer in writers if len(path.alignment) else ():
                writer(key, path)

        yield write
    for name in (name for name, is_stale in stale.items() if is_stale):
        with suppress(FileNotFoundError):
            os.unlink(f"{folder}/{name}")
