"""Running a job's command so that it stops when its step does."""

import os
import signal
import subprocess
from contextlib import suppress

from . import STEPS_VARIABLE

_POLL_SECONDS, _GRACE_SECONDS = 0.05, 10.0


def stop_descendants() -> None:
    """Ask every process that this one has started to end, and kill those that do not."""
    import psutil

    processes = psutil.Process().children(recursive=True)
    for number in (signal.SIGTERM, signal.SIGKILL):
        for process in processes:
            with suppress(psutil.Error):
                process.send_signal(number)
        processes = psutil.wait_procs(processes, _GRACE_SECONDS)[1]


def _has_ended(pid: int) -> bool:
    import psutil

    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    return True


def run_for_step(command: list[str]) -> tuple[int, bytes]:
    """The command's exit status and standard error.

    A shell passes no signal on to the program that it waits for, so the steps are watched here.
    """
    environment = dict(os.environ)
    steps = [int(pid) for pid in environment.pop(STEPS_VARIABLE, "").split()]
    steps = [pid for pid in steps if not _has_ended(pid)]  # Others are on another machine.
    process = subprocess.Popen(command, stderr=subprocess.PIPE, env=environment)
    try:
        while not any(map(_has_ended, steps)):
            with suppress(subprocess.TimeoutExpired):
                said = process.communicate(timeout=_POLL_SECONDS)[1]
                return process.returncode, said
        raise SystemExit(128 + signal.SIGTERM)
    except BaseException:
        stop_descendants()
        raise
