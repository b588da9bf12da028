import re
import sys

from tests.support import ROOT, sh


def test_mutated_files_give_a_result_or_a_clear_error():
    summary = sh(f"'{sys.executable}' -m tests.fuzz 4000", cwd=ROOT).stdout
    assert re.fullmatch(r"4000 files: \d+ clear errors, \d+ results\n", summary)
