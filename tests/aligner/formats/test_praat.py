"""Our reader and writer of TextGrids, against Praat itself."""

import shutil
from pathlib import Path

import pytest

from speakadapt.aligner.formats.annotation import Annotation
from speakadapt.aligner.formats.praat import Entry, Tier, read_textgrid
from speakadapt.aligner.formats.writers import FORMATS
from speakadapt.kaldi.errors import InputError
from tests.aligner.formats.samples import TRANSCRIPTS, grid
from tests.support import attempt, contents, sh

needs_praat = pytest.mark.skipif(not shutil.which("praat"), reason="praat is not on PATH")
PRAAT = "HOME=$PWD praat --no-pref-files --run script"
SAVES = ("text file", "short text file", "chronological text file", "binary file")


def tiers_with(label):
    times = (-0.05, 6.25e-05, 1.5, 3)
    labels = ('item [1]: "a" ! 2', label, " two\nlines")
    intervals = [Entry(*own) for own in zip(times, times[1:], labels, strict=False)]
    return [Tier(label, intervals), Tier("a point", [Entry(1, 1, "<x>")], True)]


@needs_praat
@pytest.mark.parametrize(
    ("encoding", "label"),
    [
        ("UTF-8", "ʃé😀"),
        ("try ASCII, then UTF-16", "ʃé😀"),
        ("try ISO Latin-1, then UTF-16", "café"),
    ],
)
def test_all_that_praat_saves_is_read(scratch, encoding, label):
    lines = [
        f'Text writing preferences: "{encoding}"',
        'Create TextGrid: -0.05, 3, "a b", "b"',
        f'Set tier name: 1, "{label}"\nSet tier name: 2, "a point"',
        "Insert boundary: 1, 6.25e-05\nInsert boundary: 1, 1.5",
        'Set interval text: 1, 1, "item [1]: ""a"" ! 2"',
        f'Set interval text: 1, 2, "{label}"',
        'Set interval text: 1, 3, " two" + newline$ + "lines"',
        'Insert point: 2, 1, "<x>"',
        *(f'Save as {form}: "{number}"' for number, form in enumerate(SAVES)),
    ]
    Path("script").write_text("\n".join(lines), "utf-8")
    sh(PRAAT)
    for number in range(len(SAVES)):
        assert read_textgrid(contents(str(number))) == tiers_with(label)


@needs_praat
@pytest.mark.parametrize("form", ["textgrid", "short-textgrid"])
def test_praat_reads_the_tiers_that_we_copy(scratch, form):
    annotation = Annotation("a", "a", 3, {}, tiers_with("ʃé"), False, False, "")
    Path("ours").write_bytes(FORMATS[form].encoded(annotation))
    Path("script").write_text('Read from file: "ours"\nSave as binary file: "theirs"')
    sh(PRAAT)
    assert read_textgrid(contents("theirs")) == tiers_with("ʃé")


GOOD = grid(("A", [(0, 1, "one"), (1, 10, "two words")]))
BROKEN = {
    "no last interval": GOOD[: GOOD.index("1\n10")],
    "half a label": GOOD[:-5],
    "an end before its start": GOOD.replace("0\n1\n", "2\n1\n"),
    "a lone quote": GOOD.replace('"one"', '"o"ne"'),
    "a label for a time": GOOD.replace("\n1\n10\n", '\n"1"\n10\n'),
    "another class": GOOD.replace("IntervalTier", "NoSuchTier"),
    "no heading": GOOD.partition("\n\n")[2],
}


@pytest.mark.parametrize("fault", BROKEN)
def test_what_praat_refuses_is_refused(scratch, fault):
    with pytest.raises(InputError):
        read_textgrid(BROKEN[fault].encode())
    if shutil.which("praat"):
        Path("script").write_text('Read from file: "a.TextGrid"')
        for text in (GOOD, BROKEN[fault]):
            Path("a.TextGrid").write_text(text)
            assert (attempt(PRAAT).returncode == 0) == (text == GOOD)


@pytest.mark.parametrize("name", ["short.TextGrid", "binary.TextGrid"])
def test_no_truncation_and_no_wrong_count_loses_words_in_silence(name):
    data = TRANSCRIPTS[name].rstrip()
    assert read_textgrid(data)[0].entries[0].label in ("a", "é😀")
    for broken in (*(data[:size] for size in range(len(data))), data + b'\n1 2 "more"'):
        with pytest.raises(InputError):
            read_textgrid(broken)
