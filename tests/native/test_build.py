"""Building the C library, and choosing among its instruction sets."""

import shutil
import sys

from speakadapt.native.library import usable_instruction_sets
from tests.support import ENVIRONMENT, ROOT, contents, fails, sh
from tests.toy import MODEL

PROGRAM = (
    f"'{sys.executable}' -c 'import numpy as np; from speakadapt.native.products import sum_rows; "
    "print(sum_rows(1, np.zeros(2, int), np.eye(2), np.arange(2), np.r_[2, 3]).tolist())'"
)


def test_a_stale_library_is_never_used(scratch):
    shutil.copytree(ROOT / "speakadapt", "speakadapt", ignore=shutil.ignore_patterns("*.so"))
    environment = ENVIRONMENT | {"SPEAKADAPT_VECTORS": "portable", "SPEAKADAPT_CFLAGS": "-O0"}
    assert sh(PROGRAM, env=environment).stdout == "[[2.0, 3.0]]\n"
    with open("speakadapt/native/src/products.c", "a") as source:
        source.write("#error The source has changed.\n")
    assert "The source has changed" in sh(f"! {PROGRAM} 2>&1", env=environment).stdout


def test_every_instruction_set_gives_the_same_words(work):
    decode = (
        f"decode-adapted --word-symbol-table=data/lang/words.txt {MODEL} "
        "exp/mono/graph/HCLG.fst ark:feats.ark ark,t:words"
    )
    for name in usable_instruction_sets():
        sh(f"SPEAKADAPT_VECTORS={name} {decode}")
        assert contents("words") == contents("hyp.txt")
    fails(f"SPEAKADAPT_VECTORS=mmx {decode}", "this processor has portable")
