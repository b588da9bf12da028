"""Timing whole processes."""

import os
import shlex
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
STEPS = shlex.quote(str(ROOT / "recipes/steps"))
_UNSET = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE", "PYTHONDONTWRITEBYTECODE")
ENVIRONMENT = {name: value for name, value in os.environ.items() if name not in _UNSET} | {
    "PATH": f"{ROOT / 'bin'}{os.pathsep}{os.environ['PATH']}",
    "PYTHONPATH": str(ROOT),
    "SPEAKADAPT_PYTHON": sys.executable,
}


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # The peak of the process's own (anonymous) memory, if it was watched.


def _own_megabytes(pid: int) -> float:
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return sum(int(line.split()[1]) for line in lines if line.startswith("RssAnon")) / 1000


def measure(command: str, cores: int = 1, watch: bool = False) -> Cost:
    """Run a line of bash in the current folder. To be watched, it must be a single program."""
    allowed = sorted(os.sched_getaffinity(0))[:cores]
    peak = 0.0
    with open("last.log", "wb") as log:
        start = time.perf_counter()
        process = subprocess.Popen(
            ["bash", "-o", "pipefail", "-c", f"exec {command}" if watch else command],
            env=ENVIRONMENT,
            stdout=log,
            stderr=log,
            preexec_fn=lambda: os.sched_setaffinity(0, allowed),
        )
        while watch and process.poll() is None:
            peak = max(peak, _own_megabytes(process.pid))
            time.sleep(0.005)
        if process.wait():
            sys.exit(f"{command} failed: see {os.path.abspath('last.log')}")
    return Cost(time.perf_counter() - start, peak)


def link_experiment(source: Path, home: Path) -> None:
    """Make `home` a copy of an experiment folder, out of links, unless it is one already."""
    if not (home / "exp").exists():
        home.mkdir(parents=True, exist_ok=True)
        copy = f"cp -RLs {shlex.quote(str(source.resolve()))}/* ."
        command = ["bash", "-ec", f"{copy}; find . -type d -exec chmod u+w {{}} +"]
        subprocess.run(command, cwd=home, check=True)


def link_kaldis_scripts() -> None:
    """Into the current folder, without the diagnostics, which our steps do not make either."""
    wsj = Path(os.environ["KALDI_ROOT"], "egs/wsj/s5")
    if not os.path.exists("steps"):
        os.symlink(wsj / "utils", "utils")
        shutil.copytree(wsj / "steps", "steps")
        for name in ("lats", "alignments"):
            Path(f"steps/diagnostic/analyze_{name}.sh").write_text("#!/bin/sh\n")
        Path("path.sh").write_text("export PATH=$PWD/utils:$PATH LC_ALL=C\n")


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def run_parts(wanted: Sequence[str], *parts: Callable[[], None]) -> None:
    """Those named, or all."""
    if unknown := set(wanted) - {part.__name__ for part in parts}:
        sys.exit(f"no part named {min(unknown)}")
    for part in parts:
        if part.__name__ in wanted or not wanted:
            part()


class Usage(NamedTuple):
    cpu_seconds: float  # Of a program and all its children.
    mebibytes: float  # The greatest resident size of any one of them, mapped files included.

    def __str__(self) -> str:
        return f"{self.cpu_seconds:.0f} CPU seconds, {self.mebibytes:.0f} MiB"


def usage_of(command: str, cores: int = 1) -> Usage:
    """By GNU time, since a child of this process would count this one's memory too."""
    measure(f"env time -o last.usage -f '%U %S %M' {command}", cores)
    user, system, kilobytes = map(float, Path("last.usage").read_text().split())
    return Usage(user + system, kilobytes / 1024)
