import shutil
import sys

from tests.support import ENVIRONMENT, ROOT, sh

PROGRAM = (
    "import sys, numpy as np; from speakadapt.native.arrays import sum_rows; "
    "print(sum_rows(1, [0, 0], np.eye(2), [0, 1], [2, 3]).tolist(), 'numba' in sys.modules)"
)


def test_a_kernel_is_compiled_once_and_again_if_its_cache_is_spoilt(scratch):
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "speakadapt", "speakadapt", ignore=ignored)
    (scratch / "speakadapt/native/__pycache__").write_text("")  # As in a read-only install.

    def run():
        environment = ENVIRONMENT | {"XDG_CACHE_HOME": str(scratch / "cache")}
        return sh(f"'{sys.executable}' -c \"{PROGRAM}\"", env=environment).stdout

    assert [run(), run()] == ["[[2.0, 3.0]] True\n", "[[2.0, 3.0]] False\n"]
    (code,) = (scratch / "cache/speakadapt").iterdir()
    code.write_bytes(code.read_bytes()[:-9])
    assert run() == "[[2.0, 3.0]] True\n"
