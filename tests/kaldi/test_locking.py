import errno
import fcntl
import os
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from speakadapt.kaldi.outputs import locked


@pytest.mark.parametrize("code", [0, errno.ENOLCK, errno.ENOSYS])
def test_runs_take_turns_even_where_the_file_system_has_no_locks(scratch, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    def add_one(_):
        with locked("count"):
            count = int(Path("count").read_text())
            time.sleep(0.005)
            Path("count").write_text(str(count + 1))

    if code:
        monkeypatch.setattr(fcntl, "flock", refuse)
    Path("count").write_text("0")
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(add_one, range(12)))
    assert Path("count").read_text() == "12" and [*scratch.glob("[!.]*")] == [scratch / "count"]
