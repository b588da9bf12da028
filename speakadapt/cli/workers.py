"""Ordered parallel work. It uses processes, since the decoder holds Python's lock."""

import os
import signal
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from ..kaldi.errors import InputError

T = TypeVar("T")
R = TypeVar("R")

_inherited: list[Callable[[Any], Any]] = []  # Reaches the workers by fork, unpickled.


def _call(item: Any) -> Any:
    return _inherited[-1](item)


def _follow_parent() -> None:
    """End with the parent, however it ends."""
    import multiprocessing
    import threading

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def workers(work: Callable[[T], R], count: int) -> Iterator[Callable[[Iterable[T]], Iterator[R]]]:
    """A `map` of `work` that reads only a few items ahead. Enter it before opening any pipe."""
    if count == 1:
        yield lambda items: map(work, items)
        return
    import multiprocessing
    from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor

    def ordered(items: Iterable[T]) -> Iterator[R]:
        pending: deque[Future[R]] = deque()
        for item in items:
            pending.append(pool.submit(_call, item))
            if len(pending) >= 8 * count:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)

    _inherited.append(work)
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("fork"), _follow_parent)
    try:
        pool.submit(int).result()  # Forks now, so that no worker holds a pipe open.
        yield ordered
    except BrokenExecutor:
        raise InputError("a worker process was killed, perhaps for lack of memory") from None
    finally:
        pool.shutdown(cancel_futures=True)
        _inherited.pop()
