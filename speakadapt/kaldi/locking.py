"""Taking turns at a file that several runs read and then replace."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager

from .streams import writing_to

log = logging.getLogger(__name__)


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
