"""Running the real commands, and finding what some tests need."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from speakadapt.kaldi.matrix import encode_array, read_matrix
from speakadapt.kaldi.tables import read_table, write_table

ROOT = Path(__file__).parents[1]
STEPS = ROOT / "recipes/steps"
TOOLS = sorted(set(os.listdir(ROOT / "bin")) - {"speakadapt"})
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
    not shutil.which("gmm-latgen-faster"), reason="needs Kaldi's programs on PATH"
)
_PROGRAM = Path(shutil.which("gmm-latgen-faster") or "/no/such/program").resolve()
WSJ = Path(os.environ.get("KALDI_ROOT", _PROGRAM.parents[2])) / "egs/wsj/s5"
needs_kaldi_scripts = pytest.mark.skipif(
    not (_PROGRAM.exists() and WSJ.is_dir()), reason="needs a built Kaldi tree on PATH"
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


def fails(command, *causes, **settings):
    """The command must stop with one ERROR line that holds each of `causes`."""
    result = attempt(command, **settings)
    errors = [line for line in result.stderr.splitlines() if line.startswith("ERROR")]
    assert result.returncode and len(errors) == 1, result.stderr
    assert "Traceback" not in result.stderr and "Warning:" not in result.stderr, result.stderr
    for cause in causes:
        assert cause in errors[0]
    return result.stderr


def blocks(page, language):
    """The examples on a page of the manual."""
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def load(path, read=read_matrix):
    return dict(read_table(f"ark:{path}", read))


def save(path, entries, encode=encode_array, options=""):
    """Unlike the product, it replaces any file."""
    for name in str(path).split(","):
        Path(name).unlink(missing_ok=True)
    with write_table(f"ark{options}:{path}", encode) as write:
        for key, value in entries.items():
            write(key, value)


def voice_offsets(dictionary, model):
    """The (M, D, S) offsets of the training speakers."""
    rows = dictionary.voices.at(model, np.arange(model.num_gaussians))
    return np.concatenate([block for _, block in rows.blocks()])


def contents(path):
    return Path(path).read_bytes()


def error_rates(text):
    return [float(rate) for rate in re.findall(r"^%WER (\S+)", text, re.MULTILINE)]
