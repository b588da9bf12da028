"""Taking turns at a file that several runs read and then replace."""

import errno
import fcntl
import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ..kaldi.errors import InputError

log = logging.getLogger(__name__)


_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.EINVAL)


def _take(descriptor: int, path: str) -> bool:
    """Wait for the lock. False if the file system has no locks, as some network ones do not."""
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            log.info("Waiting for another run to finish with %s", path)
            fcntl.flock(descriptor, fcntl.LOCK_EX)
    except OSError as error:
        if error.errno in _NO_LOCKS:
            return False
        raise InputError(f"{path}: cannot lock: {error.strerror}") from None
    return True


@contextmanager
def _marked(mark: str, path: str) -> Iterator[None]:
    """A lock that is the existence of a file. A run that is killed may leave it behind."""
    from filelock import SoftFileLock

    if os.path.exists(mark):
        log.warning(
            "Waiting for another run to finish with %s; if none runs, remove %s", path, mark
        )
    with SoftFileLock(mark):
        yield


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
        with open(descriptor, "rb"), ExitStack() as stack:
            if _take(descriptor, path):
                # The last holder removes the file. On NFS an open file then lives on under another
                # name, so its number of links would not tell.
                try:
                    if not os.path.samestat(os.fstat(descriptor), os.stat(lock)):
                        continue
                except OSError:
                    continue
            else:
                stack.enter_context(_marked(f"{lock}.held", path))
            stack.callback(Path(lock).unlink, missing_ok=True)
            yield
            return
