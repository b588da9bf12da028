"""Taking turns at a file that several runs read and then replace."""

import fcntl
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ..kaldi.errors import InputError

log = logging.getLogger(__name__)


@contextmanager
def locked(path: str) -> Iterator[None]:
    """The lock is on a hidden file beside it, since the file itself is replaced by renaming."""
    folder, name = os.path.split(os.path.realpath(path))
    lock = os.path.join(folder, f".{name}.lock")
    while True:
        try:
            descriptor = os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
        except OSError as error:
            raise InputError(f"{path}: cannot write: {error.strerror}") from None
        with open(descriptor, "rb") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                log.info("Waiting for another run to finish with %s", path)
                fcntl.flock(file, fcntl.LOCK_EX)
            if not os.fstat(descriptor).st_nlink:  # Its last holder has removed it.
                continue
            try:
                yield
            finally:
                with suppress(FileNotFoundError):
                    os.unlink(lock)
            return
