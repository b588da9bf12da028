from pathlib import Path

import pytest

from speakadapt import InputError
from speakadapt.kaldi.outputs import OutputFolder, check_finished

pytestmark = pytest.mark.usefixtures("scratch")


def files():
    return {path.name: path.read_bytes() for path in Path("out").glob("[!.]*")}


def test_our_own_files_are_replaced_and_stale_ones_removed():
    OutputFolder("out", "step").write_files({"a.1": b"1", "a.2": b"2"})
    Path("out/notes").write_bytes(b"mine")
    OutputFolder("out", "step").write_files({"a.1": b"3"}, replaces=["a.*"])
    assert files() == {"a.1": b"3", "notes": b"mine"}


@pytest.mark.parametrize(
    ("owner", "spoil", "cause"),
    [
        ("step", lambda: Path("out/.written").unlink(), "not written by speakadapt"),
        ("step", lambda: Path("out/b").write_bytes(b"edited"), "has been changed"),
        ("other step", lambda: None, "belongs to other work"),
    ],
)
def test_one_file_that_would_be_lost_keeps_all_of_them(owner, spoil, cause):
    OutputFolder("out", "step").write_files({"a": b"1", "b": b"2"})
    spoil()
    before = files()
    with pytest.raises(InputError, match=cause):
        OutputFolder("out", owner).write_files({"a": b"3", "b": b"4", "c": b"5"})
    assert files() == before and not Path("out/.new").exists()
    check_finished("out")


def test_work_is_done_only_while_its_files_are_intact():
    with OutputFolder("out", "step").writing("job", "signed") as staging:
        (staging / "a").write_bytes(b"1")
    assert OutputFolder("out", "step").signature_of("job") == "signed"
    Path("out/a").write_bytes(b"2")
    assert OutputFolder("out", "step").signature_of("job") == ""


def test_an_input_is_no_output_folder_by_any_name():
    Path("exp").mkdir()
    Path("link").symlink_to("exp")
    with pytest.raises(InputError, match="must not be the input"):
        OutputFolder("link/.", "step", ["exp"])
