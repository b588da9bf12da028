"""Compiling the C library. pip runs this file through hatch_build.py, so it imports no package.

The library is called through ctypes. It therefore needs no Python headers, serves every version of
Python, and runs without the global interpreter lock. It is compiled once for each instruction set,
because the nodes of a cluster differ and share one install.
"""

import os
import platform
import sys
import zlib
from functools import cache
from pathlib import Path

SOURCES = Path(__file__).parent / "src"
STAMP = "sources.sha1"  # Only a wheel has this file, with a digest of all the package's code.
# From the narrowest vectors to the widest, as cpu.c counts them.
INSTRUCTION_SETS: dict[str, list[str]] = {"portable": []}
if platform.machine().lower() in ("x86_64", "amd64"):
    INSTRUCTION_SETS |= {"avx2": ["-mavx2", "-mfma"], "avx512": ["-mavx512f", "-mavx2", "-mfma"]}
_FLAGS = [
    *("-std=c11", "-O3", "-ffp-contract=fast", "-fPIC", "-fvisibility=hidden", "-shared"),
    *("-Wall", "-Wextra", "-Wpedantic", "-Wshadow", "-Wconversion"),
]


class BuildError(OSError):
    """The library is missing and cannot be compiled."""


def _extra_flags() -> list[str]:
    """For development, such as -Werror or -fsanitize=address."""
    return os.environ.get("SPEAKADAPT_CFLAGS", "").split()


def is_installed() -> bool:
    """Whether this copy came from a wheel, and so has its libraries and never compiles them."""
    return (Path(__file__).parent / STAMP).exists()


@cache
def _version() -> str:
    """In a checkout it changes with the sources and flags, so a stale library has another name."""
    if is_installed():
        return "installed"
    text = b"".join(path.read_bytes() for path in sorted(SOURCES.glob("*.[ch]")))
    text += repr((_FLAGS, INSTRUCTION_SETS, _extra_flags())).encode()
    return f"{zlib.crc32(text):08x}{zlib.adler32(text):08x}"


def library_name(instruction_set: str, version: str = "") -> str:
    return f"kernels-{platform.machine()}-{instruction_set}-{version or _version()}.so"


def system_compiler() -> list[str] | None:
    """The first of $CC and the usual names that can compile and link a C library."""
    import shlex
    import subprocess
    import tempfile

    names = [shlex.split(os.environ.get("CC", "")), ["cc"], ["gcc"], ["clang"]]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "probe.c").write_text("#include <math.h>\nint probe(void) { return 0; }\n")
        for command in filter(None, names):
            try:
                probe = [*command, "-shared", "-fPIC", "probe.c", "-lm", "-o", "probe.so"]
                subprocess.run(probe, cwd=folder, capture_output=True, check=True)
                return command
            except (OSError, subprocess.CalledProcessError):
                continue
    return None


def _compiler() -> list[str]:
    from importlib.util import find_spec

    if command := system_compiler():
        return command
    if find_spec("ziglang"):  # Left to itself, it would compile for this very processor.
        return [sys.executable, "-m", "ziglang", "cc", "-mcpu=baseline", "-s"]
    raise BuildError(
        "speakadapt's C library must be compiled, and there is no C compiler: install one, or run "
        f"'{sys.executable} -m pip install ziglang'"
    )


def build(folder: Path, instruction_sets: list[str]) -> list[Path]:
    """Compile into `folder`. A library takes its name only when it is whole, so jobs may race."""
    import subprocess
    import tempfile

    compiler, sources = _compiler(), sorted(map(str, SOURCES.glob("*.c")))
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".build-") as scratch:
        for name in instruction_sets:
            output = Path(scratch, library_name(name))
            flags = [*_FLAGS, *INSTRUCTION_SETS[name], *_extra_flags()]
            command = [*compiler, *flags, *sources, "-lm", "-o", str(output)]
            run = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True)
            if run.returncode:
                raise BuildError(f"cannot compile speakadapt's C library: {run.stderr.strip()}")
            output.replace(folder / output.name)
    return [folder / library_name(name) for name in instruction_sets]


if __name__ == "__main__":
    build(Path(__file__).parent, list(INSTRUCTION_SETS))
