"""Running the real commands, and finding what some tests need."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from speakadapt.kaldi.matrix import encode_array, read_matrix
from speakadapt.kaldi.tables import read_table, write_table

ROOT = Path(__file__).parents[1]
STEPS = ROOT / "recipes/steps"
DATA = Path(os.environ.get("SPEAKADAPT_DATA", ROOT.parent / "shared/kaldi")).resolve()
AN4, GOLDEN = DATA / "an4", DATA / "golden"
ENVIRONMENT = os.environ | {
    "PATH": f"{ROOT / 'bin'}{os.pathsep}{os.environ['PATH']}",
    "SPEAKADAPT_PYTHON": sys.executable,
    "PYTHONDONTWRITEBYTECODE": "",  # Thousands of runs should not each compile the package.
}

needs_data = pytest.mark.skipif(
    not GOLDEN.is_dir(), reason="needs real Kaldi experiments: set SPEAKADAPT_DATA"
)
needs_kaldi = pytest.mark.skipif(
    not shutil.which("gmm-latgen-map"), reason="needs Kaldi's programs on PATH"
)
needs_slurm = pytest.mark.skipif(
    "SPEAKADAPT_TEST_SLURM" not in os.environ, reason="needs Slurm: run under tests/with_slurm.sh"
)


def attempt(command, **settings):
    """Run a line of bash."""
    return subprocess.run(
        ["bash", "-o", "pipefail", "-ec", command],
        capture_output=True,
        encoding="utf-8",
        errors="backslashreplace",
        **{"env": ENVIRONMENT, "timeout": 300, "stdin": subprocess.DEVNULL} | settings,
    )


def sh(command, **settings):
    result = attempt(command, **settings)
    assert result.returncode == 0, result.stdout + result.stderr
    assert "Traceback" not in result.stderr and "Warning:" not in result.stderr, result.stderr
    return result


def fails(command, *causes):
    """The command must stop with one ERROR line that holds each of `causes`."""
    result = attempt(command)
    errors = [line for line in result.stderr.splitlines() if line.startswith("ERROR")]
    assert result.returncode and len(errors) == 1, result.stderr
    assert "Traceback" not in result.stderr and "Warning:" not in result.stderr, result.stderr
    for cause in causes:
        assert cause in errors[0]


def load(path, read=read_matrix):
    return dict(read_table(f"ark:{path}", read))


def save(path, entries, encode=encode_array, options=""):
    with write_table(f"ark{options}:{path}", encode) as write:
        for key, value in entries.items():
            write(key, value)


def contents(path):
    return Path(path).read_bytes()


def error_rates(text):
    return [float(rate) for rate in re.findall(r"^%WER (\S+)", text, re.MULTILINE)]
