import fcntl
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import pytest

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):  # The tests are parallel already.
    os.environ.setdefault(variable, "1")
pytest.register_assert_rewrite("tests.support")


@pytest.fixture(scope="session", autouse=True)
def warm_python(tmp_path_factory):
    """The tools start from one Python that has loaded them, unless SPEAKADAPT_TEST_COLD is set."""
    from tests.support import ENVIRONMENT, ROOT

    if sys.platform != "linux" or os.environ.keys() & {
        "SPEAKADAPT_TEST_COLD",
        "SPEAKADAPT_VECTORS",
    }:
        yield
        return
    with tempfile.TemporaryDirectory() as folder:  # A socket's path must be short.
        address, client = f"{folder}/socket", Path(folder, "python")
        words = [sys.executable, "-IS", str(ROOT / "tests/warm_python.py"), address]
        client.write_text(f'#!/bin/sh\nexec {shlex.join(words)} "$@"\n')
        client.chmod(0o755)
        command = [sys.executable, "-m", "tests.warm_python", address]
        with subprocess.Popen(command, cwd=ROOT, env=ENVIRONMENT, stdout=subprocess.PIPE) as server:
            assert server.stdout.readline() == b"ready\n"
            ENVIRONMENT["SPEAKADAPT_PYTHON"] = str(client)
            yield
            server.kill()


def _shared(name, last_file, build, tmp_path_factory, worker_id):
    """A folder that is built once for all workers. Do not write to it."""
    base = tmp_path_factory.getbasetemp()
    folder = (base if worker_id == "master" else base.parent) / name
    with open(f"{folder}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / last_file).exists():
            build(folder)
    return folder


@pytest.fixture(scope="session")
def toy_folder(tmp_path_factory, worker_id):
    from tests import toy

    return _shared("toy", "hyp.ali", toy.build, tmp_path_factory, worker_id)


@pytest.fixture(scope="session")
def triphone_folder(toy_folder, tmp_path_factory, worker_id):
    from tests import triphones

    build = partial(triphones.build, toy_folder)
    return _shared("triphones", "exp/tri_dict/dict", build, tmp_path_factory, worker_id)


@pytest.fixture(scope="session")
def sat_folder(toy_folder, tmp_path_factory, worker_id):
    """The toy system with exp/sat, which is trained adaptively."""
    from tests.support import STEPS, sh

    def build(folder):
        shutil.copytree(toy_folder, folder, dirs_exist_ok=True)
        sh(f"'{STEPS}/train_sat.sh' --scheme nmf --iters 3 data/train exp/mono exp/sat", cwd=folder)

    return _shared("sat", "exp/sat/final.alimdl", build, tmp_path_factory, worker_id)


@pytest.fixture
def sat(sat_folder, work):
    shutil.copytree(sat_folder / "exp/sat", "exp/sat")


@pytest.fixture
def triphones(triphone_folder, scratch):
    """A copy of the toy system, with a triphone SAT system beside it, as the current folder."""
    shutil.copytree(triphone_folder, scratch, dirs_exist_ok=True)
    return scratch


@pytest.fixture(scope="session")
def demo_folder(tmp_path_factory, worker_id):
    """Holds a small run of the demo in "a b", and what it printed."""
    from tests.support import ROOT, sh

    def build(folder):
        folder.mkdir(exist_ok=True)
        options = "--voices 10 --sentences 8"
        text = sh(f"'{ROOT}/recipes/demo/run.sh' {options} 'a b' 2>&1", cwd=folder).stdout
        (folder / "output").write_text(text)

    return _shared("demo", "output", build, tmp_path_factory, worker_id)


@pytest.fixture
def demo(demo_folder, scratch):
    """A copy of the demo's system, with its synthetic voices' recordings, as the current folder."""
    shutil.copytree(demo_folder / "a b", scratch, dirs_exist_ok=True)
    return scratch


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """An empty current folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def work(toy_folder, scratch):
    """A copy of the toy system as the current folder."""
    shutil.copytree(toy_folder, scratch, dirs_exist_ok=True)
    return scratch


@pytest.fixture(scope="session")
def toy(toy_folder):
    """The toy system in memory, with the test speaker ann."""
    import speakadapt
    from speakadapt.adaptation.formats.statistics import read_statistics
    from tests.support import load

    model = speakadapt.load_model(toy_folder / "exp/mono/final.mdl")
    features = load(toy_folder / "feats.ark")
    alignments = speakadapt.read_alignments(f"ark:{toy_folder}/ali.ark")
    return SimpleNamespace(
        model=model,
        dictionary=speakadapt.load_dictionary(toy_folder / "dict", model),
        stats=load(toy_folder / "stats.ark", read_statistics)["ann"],
        training=load(toy_folder / "train.ark", read_statistics),
        speech=[(features[key], ids) for key, ids in alignments if key.startswith("ann")],
    )
