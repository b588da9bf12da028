"""The one exception that bad input raises."""

from contextlib import AbstractContextManager


class InputError(Exception):
    """A file or option that cannot be used. The message is one line and names the cause."""


class located(AbstractContextManager[None]):
    """Put `place` (a file, a key) in front of any InputError raised inside."""

    def __init__(self, place: str) -> None:
        self._place = place

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        if isinstance(error, InputError):
            raise InputError(f"{self._place}: {error}") from None


def excerpt(data: bytes) -> str:
    """The start of some unexpected bytes, safe to print on one line."""
    return repr(data[:24])[1:]


class Terminated(SystemExit):
    """Raised on SIGTERM. It unwinds the stack, so that half-written files are removed."""
