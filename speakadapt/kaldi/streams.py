"""Kaldi's extended file names: files, `-`, pipes and `file:offset`."""

import filecmp
import os
import re
import shlex
import signal
import stat
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, TypeVar

from .errors import InputError, located
from .files_in_use import FILES_IN_USE
from .reader import BINARY_MARK, Reader
from .record import (
    A_TOOL,
    STAGING,
    Entry,
    append_to_record,
    check_replaceable,
    file_sha1,
    format_of,
    keep_if_dictionary,
    read_record,
)
from .specifiers import is_table, split_range

if TYPE_CHECKING:
    import subprocess

T = TypeVar("T")

_OFFSET = re.compile(r"(.+):(\d{1,18})", re.ASCII)

SCRATCH_PREFIX = "speakadapt-scratch-"  # Of the temporary folders that last as long as a process.


def _start(command: str, **pipes: Any) -> "subprocess.Popen[bytes]":
    import subprocess

    # pipefail: a failure anywhere in `a | b |` must not pass for a short input.
    return subprocess.Popen(["bash", "-o", "pipefail", "-c", command], **pipes)


def _check_exit(process: "subprocess.Popen[bytes]", command: str) -> None:
    status = process.wait()
    if status not in (0, 128 + signal.SIGPIPE):  # SIGPIPE: a `head` inside the command.
        raise InputError(f"the command '{command}' exited with status {status}")


def _check_name(name: str) -> None:
    if not name or "\0" in name:
        raise InputError("the file name is empty or holds a NUL byte")
    if is_table(name):
        raise InputError("expected a file name, found a table: leave out the ark: or scp: prefix")


def split_offset(rxfilename: str) -> tuple[str, int | None]:
    match = _OFFSET.fullmatch(rxfilename)
    return (match[1], int(match[2])) if match else (rxfilename, None)


@contextmanager
def _open_pipe(command: str) -> Iterator[Reader]:
    process = _start(command, stdout=-1, bufsize=0)
    pipe = process.stdout
    assert pipe is not None

    def read(count: int) -> bytes:
        data = pipe.read(count)
        if not data:
            _check_exit(process, command)
        return data

    reader = Reader(read)
    try:
        yield reader
        reader.skip_space()  # Meets the end, and so the exit status, unless we stopped early.
    finally:
        pipe.close()
        if process.poll() is None:
            process.terminate()
            process.wait()


@contextmanager
def open_input(rxfilename: str) -> Iterator[Reader]:
    _check_name(rxfilename)
    FILES_IN_USE.add_inputs(["/dev/stdin"] if rxfilename == "-" else files_named([rxfilename]))
    if rxfilename == "-":
        yield Reader(partial(os.read, sys.stdin.fileno()))
    elif rxfilename.rstrip().endswith("|"):
        with _open_pipe(rxfilename.rstrip()[:-1].strip()) as reader:
            yield reader
    else:
        path, offset = split_offset(rxfilename)
        try:
            file = open(path, "rb", buffering=0)  # noqa: SIM115
        except OSError as error:
            raise InputError(f"cannot open: {error.strerror}") from None
        with file:
            status = os.fstat(file.fileno())
            size = status.st_size - (offset or 0) if stat.S_ISREG(status.st_mode) else None
            if offset:
                if size is None or size <= 0:
                    raise InputError("truncated: the offset is past the end of the file")
                file.seek(offset)
            yield Reader(file.read, size)


@contextmanager
def replacing(path: Path, approve: Callable[[Path], None] | None = None) -> Iterator[IO[bytes]]:
    """Write beside `path`, and take its name only when all is on disk, and is approved."""
    temporary = path.with_name(f".{path.name[:100]}.{os.urandom(4).hex()}.tmp")
    try:
        with open(temporary, "xb") as file:
            with suppress(FileNotFoundError):
                os.chmod(temporary, stat.S_IMODE(os.stat(path).st_mode))
            yield file
            file.flush()
            os.fsync(file.fileno())
        if approve:
            approve(temporary)
        os.replace(temporary, path)
    finally:
        with suppress(FileNotFoundError, NotADirectoryError):
            os.unlink(temporary)


def _open_file(name: str, is_update: bool) -> AbstractContextManager[IO[bytes]]:
    """Only a file of our own is replaced, and profiles or a dictionary only by their like."""
    path = Path(os.path.realpath(name))
    if STAGING in path.parts:  # The folder's own writer will check it.
        return replacing(path)
    if not is_update:
        FILES_IN_USE.add_output(name)
    is_empty = not (path.exists() and path.stat().st_size)
    old_format = "" if is_empty else format_of(path)
    if not (is_empty or old_format):
        check_replaceable(path, read_record(path.parent).get(path.name, []), A_TOOL)

    def approve(new: Path) -> None:
        if old_format not in ("", new_format := format_of(new)):
            raise InputError(f"{name} holds {old_format}, so it is kept: give another output")
        if old_format and not filecmp.cmp(path, new, shallow=False):
            keep_if_dictionary(path)
        if not new_format:
            with suppress(PermissionError):  # In /tmp, the record may be another user's.
                append_to_record(path.parent, [Entry(path.name, file_sha1(new), A_TOOL)])

    return replacing(path, approve)


@contextmanager
def _open_command(command: str) -> Iterator[IO[bytes]]:
    process = _start(command, stdin=-1)
    assert process.stdin is not None
    try:
        with process.stdin as pipe:
            yield pipe
    except BrokenPipeError:
        _check_exit(process, command)
        raise InputError(f"the command '{command}' stopped reading before the end") from None
    finally:
        process.wait()
    _check_exit(process, command)


def is_regular_output(wxfilename: str) -> bool:
    """Whether the name is, or will be, an ordinary file."""
    if wxfilename == "-" or wxfilename.lstrip().startswith("|"):
        return False
    if wxfilename.startswith(("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/")):
        return False
    return os.path.isfile(wxfilename) or not os.path.exists(wxfilename)


@contextmanager
def writing_to(name: str) -> Iterator[None]:
    """Report a failed write by the output's name. A closed pipe is for the caller to judge."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"{name}: cannot write: {error.strerror}") from None


@contextmanager
def open_output(wxfilename: str, is_update: bool = False) -> Iterator[IO[bytes]]:
    """A file appears under its name only if the block ends without an exception.

    Unless this `is_update` of a file that has been read, it must not be one of the tool's inputs.
    """
    with located(wxfilename):
        _check_name(wxfilename)
    with writing_to(wxfilename):
        if wxfilename == "-":
            with open(sys.stdout.fileno(), "wb", closefd=False) as stream:
                yield stream
        elif wxfilename.lstrip().startswith("|"):
            with _open_command(wxfilename.lstrip()[1:].strip()) as pipe:
                yield pipe
        elif is_regular_output(wxfilename):
            with _open_file(wxfilename, is_update) as file:
                yield file
        else:
            with open(wxfilename, "ab") as device:
                yield device


def read_object(rxfilename: str, read: Callable[[Reader], T]) -> T:
    """One Kaldi object from its own file."""
    with located(rxfilename), open_input(rxfilename) as reader:
        reader.begin_object()
        return read(reader)


def write_file(wxfilename: str, data: bytes, is_update: bool = False) -> None:
    with open_output(wxfilename, is_update) as stream:
        stream.write(data)


def write_object(wxfilename: str, data: bytes, binary: bool) -> None:
    write_file(wxfilename, BINARY_MARK + data if binary else data)


def as_file(path: str | os.PathLike[str]) -> str:
    """The name of a file, written so that it cannot be taken for a table or for standard input."""
    name = os.fspath(path)
    return os.path.join(".", name) if name == "-" or name[:1] == "|" or is_table(name) else name


def files_named(rxfilenames: Iterable[str]) -> Iterator[str]:
    """The files behind scp entries or table specifiers. Of a command, each word may be one."""
    for name in rxfilenames:
        if name.rstrip().endswith("|"):
            with suppress(ValueError):
                yield from (re.split("[:=]", word)[-1] for word in shlex.split(name))
        else:
            yield split_offset(split_range(name)[0])[0]
