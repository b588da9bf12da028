"""speakadapt align keeps what its user made, and takes their files and MFA's flags as they are."""

import csv
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from speakadapt.aligner.formats.praat import read_textgrid
from tests.aligner.formats.samples import grid
from tests.corpora import ALIGN, labels, put, remarks, tier
from tests.support import attempt, contents, fails, sh


def test_only_a_file_that_is_ours_and_unchanged_is_replaced_or_removed(said):
    for number, name in enumerate(("edited", "emptied", "gone", "gone_edited", "changed")):
        put(f"v02/{name}", *said[number])
    sh(ALIGN.format(""))
    first = contents("out/v02/edited.TextGrid")
    edits = ("v02/edited.TextGrid", "v02/gone_edited.TextGrid", "unknown_words.txt")
    edits += ("profiles/v02.profile",)
    for name in edits:
        Path("out", name).write_text("mine")
    sh("rm corpus/v02/gone*; : >corpus/v02/emptied.lab")
    put("v02/changed", *said[5])
    put("v02/theirs", *said[6])
    Path("out/v02/theirs.TextGrid").write_text("mine")
    log = fails(ALIGN.format(""), "out/v02/theirs.TextGrid was not written by speakadapt")
    assert "--overwrite" in log and "out/v02/edited.TextGrid" in log and "gone_edited" in log
    assert {contents(f"out/{name}") for name in (*edits, "v02/theirs.TextGrid")} == {b"mine"}
    assert len(os.listdir("out/v02")) == 4 and labels("v02/changed") == said[5][0].split()
    fails(ALIGN.format("--overwrite"), "theirs.TextGrid")
    assert contents("out/v02/theirs.TextGrid") == b"mine"
    assert contents("out/v02/edited.TextGrid")[:99] == first[:99]
    put("../other/a", *said[0])  # Another corpus in the same folder removes nothing of this one's.
    fails("speakadapt align other/a.wav data/lexicon.txt exp/mono out", "the alignments of")
    sh("speakadapt align --overwrite other/a.wav data/lexicon.txt exp/mono out")
    assert len(os.listdir("out/v02")) == 4 and labels("a")


def test_a_folder_with_no_record_is_someone_elses(said):
    put("a", *said[0])
    sh("mkdir out; touch out/{doubtful,unknown_words}.txt out/a.TextGrid")
    result = attempt(ALIGN.format("--overwrite"))
    assert result.returncode and "out/a.TextGrid was not written by speakadapt" in result.stderr
    assert not contents("out/a.TextGrid")


def test_a_textgrid_beside_a_recording_is_safe_behind_a_link(said):
    put("v02/a", *said[0])
    put("other/b", *said[1])
    sh("echo mine >corpus/v02/a.TextGrid; mkdir out; ln -s ../corpus/v02 out/v02")
    fails(ALIGN.format("--overwrite"), "a.TextGrid was not written")
    assert contents("corpus/v02/a.TextGrid") == b"mine\n"


def test_tiers_keep_their_order_and_our_output_gives_the_same_again(said_clearly):
    said = said_clearly
    rate, turns = said[0][2], {"Zoe": [], "Ann": []}
    ends = np.cumsum([0, *(len(samples) / rate for _, samples, _ in said)])
    for number, (text, *_) in enumerate(said):
        turns[["Zoe", "Ann"][number % 2]].append((ends[number], ends[number + 1], text))
    notes = [(0, 1, 'a "note"'), (1, 1.5, ""), (1.5, ends[-1], "more")]
    tiers = [("Zoe", turns["Zoe"]), ("notes", notes), ("Ann", turns["Ann"]), ("tones", [(1, "H")])]
    speech = np.concatenate([samples for _, samples, _ in said])
    put("a", grid(*tiers, end=ends[-1]), speech, rate, "TextGrid")
    sh(ALIGN.format("") + "; cp out/a.TextGrid corpus; " + ALIGN.format("") + "2")
    first, again = (read_textgrid(contents(f"{out}/a.TextGrid")) for out in ("out", "out2"))
    names = ["Zoe - words", "Zoe - phones", "notes", "Ann - words", "Ann - phones", "tones"]
    assert [own.name for own in first] == [own.name for own in again] == names
    assert first[2].entries[:2] == notes[:2] and first[5] == again[5]
    for number in (0, 3):
        old, new = ([e for e in own[number].entries if e.label] for own in (first, again))
        assert [e.label for e in old] == [e.label for e in new]
        # The second run's segments lack the first's pauses, so their cepstral means differ.
        moves = [abs(a.start - b.start) for a, b in zip(old, new, strict=True)]
        assert np.median(moves) < 0.01 and max(moves) < 0.1


def test_lines_come_out_as_they_were_written(said):
    text, samples, rate = said[0]
    first, *rest = text.lower().split()
    lines = [f'"{first.title()},', f'{" ".join(rest)}!"']
    put("v02/a", "\n".join(lines), samples, rate, "txt")
    sh(ALIGN.format("") + "; " + ALIGN.format("--format=srt"))
    cues = [cue.split("\n") for cue in Path("out/v02/a.srt").read_text().strip().split("\n\n")]
    assert [cue[2] for cue in cues] == lines
    assert cues[1][1].startswith(f"00:00:{tier('v02/a')[1].start:06.3f}".replace(".", ","))


def test_keys_of_a_ctm_are_distinct_and_json_is_utf8(said):
    for name in ("s1/01", "s2/01"):
        put(name, *said[0])
    Path("corpus/s2/01.lab").write_bytes(said[0][0].encode() + b" caf\xe9 =1+1")
    sh(ALIGN.format("--format=ctm"))
    assert [contents(f"out/s{n}/01.ctm").split()[0] for n in (1, 2)] == [b"s1-01", b"s2-01"]
    assert b"\n'=1+1\t" in b"\n" + contents("out/unknown_words.txt")
    fails(ALIGN.format("--format=json"), "s2/01", "UTF-8")
    Path("corpus/s2/01.lab").unlink()
    Path("corpus/s2/01.TextGrid").write_text(grid(("Zoé", [(0, 9, said[0][0])])), "latin-1")
    sh(ALIGN.format("--format=json"))
    assert list(json.loads(contents("out/s2/01.json").decode())["speakers"]) == ["Zoé"]


def test_a_script_for_mfa_runs(said):
    put("v02/a", *said[0])
    home = Path("mfa/pretrained_models")
    (home / "dictionary").mkdir(parents=True)
    shutil.copy("data/lexicon.txt", home / "dictionary/words.dict")
    sh("cp -rL exp/mono copy; cp data/lang/phones.txt copy")
    shutil.make_archive(str(home / "acoustic/voices"), "zip", "copy")
    align = "MFA_ROOT_DIR=mfa speakadapt align {} corpus words voices out"
    flags = "--clean -j 2 --single_speaker --retry_beam 100 --no_use_mp --verbose -s 1 -t tmp"
    log = sh(align.format(f"{flags} --include_original_text --output_format json --debug")).stderr
    tiers = json.loads(contents("out/v02/a.json"))["tiers"]
    assert list(tiers) == ["utterances", "words", "phones"] and "a: 0 rounds" in log
    assert [label for *_, label in tiers["words"]["entries"]] == said[0][0].split()
    sh(align.format("--output_format=csv --detect-speech=false -q"))
    with open("out/v02/a.csv", newline="") as file:
        row = next(csv.DictReader(file))
    assert (row["Label"], row["Type"], row["Speaker"]) == (said[0][0].split()[0], "words", "v02")
    fails(align.format("--config_path a.yaml"), "--config_path", "the nearest is --config")


def test_a_stray_phone_matters_only_in_a_word_that_is_used(said):
    put("v02/a", *said[0])
    sh("(cat data/lexicon.txt; echo ODD Q9) >odd")
    command = "speakadapt align corpus odd exp/mono out"
    assert "Q9 (in ODD)" in sh(command).stderr and labels("v02/a")
    put("v02/b", "odd " + said[1][0], *said[1][1:])
    fails(command, "no phone Q9 (in ODD)")


@pytest.mark.parametrize("kind", ["words", "pronunciations"])
def test_past_a_limit_the_refusal_is_clear(said, kind):
    put("v02/a", *said[0])
    if kind == "words":
        put("v02/b", "ONE " * 20000, *said[1][1:])
        fails(ALIGN.format(""), "b.wav", "20,000 words", "the limit is")
        assert labels("v02/a") and "limit" in remarks()[0][3]
    else:
        Path("many").write_text("".join(f"ONE{' N' * size}\n" for size in range(1, 501)))
        fails("speakadapt align corpus many exp/mono out", "ONE has 500 pronunciations")
