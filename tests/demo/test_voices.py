import time
from pathlib import Path

from tests.support import contents, sh


def test_the_synthetic_voices_do_not_depend_on_the_clock(scratch):
    for folder in ("first", "second"):
        sh(f"speakadapt speak-corpus --voices=10 --sentences=1 {folder}/wav {folder}")
        time.sleep(1)
    names = [path.name for path in Path("first/wav").glob("*.wav")]
    assert len(names) == 10
    assert all(contents(f"first/wav/{name}") == contents(f"second/wav/{name}") for name in names)
