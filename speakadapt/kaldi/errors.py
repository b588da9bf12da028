"""The one exception that bad input raises."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(Exception):
    """A file or option that cannot be used. The message is one line and names the cause."""


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` (a file, a key) in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def excerpt(data: bytes) -> str:
    """The start of some unexpected bytes, safe to print on one line."""
    return repr(data[:24])[1:]


class Terminated(SystemExit):
    """Raised on SIGTERM. It unwinds the stack, so that half-written files are removed."""
