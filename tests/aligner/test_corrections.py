"""speakadapt align --corrected and compare-alignments."""

import json
import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from praatio import textgrid

from speakadapt.aligner.boundaries import compare_folders
from tests.corpora import ALIGN, put, tier
from tests.support import DATA, contents, fails, sh

LABELLED = DATA.parent / "labelled"


def edited(source, target, edit):
    """`edit` maps a tier's name and entries to its new ones."""
    grid = textgrid.openTextgrid(str(source), False)
    for own in grid.tiers:
        grid.replaceTier(own.name, own.new(entries=edit(own.name, own.entries)), "silence")
    Path(target).parent.mkdir(parents=True, exist_ok=True)
    grid.save(str(target), "long_textgrid", True)


def later(_name, entries):
    return [(start + 0.0123456, end + 0.0123456, label) for start, end, label in entries]


def test_corrections_are_kept_and_teach_the_rest(said):
    for number, sentence in enumerate(said):
        put(f"v02/{number}", *sentence)
    sh(ALIGN.format(""))
    profile = contents("out/profiles/v02.profile")
    for number in range(8):
        folder = "checked" if number < 4 else "held"
        edited(f"out/v02/{number}.TextGrid", f"{folder}/{number}.TextGrid", later)
    log = sh(ALIGN.format("--corrected=checked")).stderr
    before, after = map(float, re.search(r"words (\S+) ms before, (\S+) ms after", log).groups())
    assert after < before / 2 and contents("out/profiles/v02.profile") != profile
    wanted = textgrid.openTextgrid("checked/1.TextGrid", False)
    assert [tier("v02/1", own.name) for own in wanted.tiers] == [t.entries for t in wanted.tiers]
    row = (
        sh("speakadapt compare-alignments held out --plot=a.png").stdout.splitlines()[2].split("|")
    )
    assert float(row[3]) < 6 and int(row[9]) == 24 and contents("a.png")[1:4] == b"PNG"

    def reworded(name, entries):
        return [(*entries[0][:2], "new"), *entries[1:-2], entries[-1]] if name == "words" else []

    edited("checked/1.TextGrid", "checked/1.TextGrid", reworded)
    sh(ALIGN.format("--corrected=checked --format=json"))
    (found,) = json.loads(contents("out/v02/1.json"))["speakers"]["v02"]["utterances"]
    assert (found["words"][0]["label"], found["words"][0]["span"][0]) == ("new", 0)
    assert [word["label"] for word in found["omitted"]] == said[1][0].split()[-2:-1]
    assert all(word["phones"][-1]["end"] == word["end"] for word in found["words"])
    fails(ALIGN.format("--corrected=out"), "holds the output")
    edited(
        "held/4.TextGrid", "checked/4.TextGrid", lambda _, own: [(a, b, "other") for a, b, _ in own]
    )
    fails(ALIGN.format("--corrected=checked"), "4.TextGrid: its words are not those of")


def test_a_correction_of_another_recording_is_refused_before_any_work(said_clearly):
    for number, (text, samples, rate) in enumerate(said_clearly[:3]):
        put(f"v02/{number}", text, np.r_[samples, np.zeros(rate)], rate)
    sh(ALIGN.format("") + "; mv out first; mkdir checked")
    grid = Path("first/v02/0.TextGrid").read_text()
    end = re.search(r"xmax = (\S+)", grid)[1]
    Path("checked/0.TextGrid").write_text(grid.replace(end, str(float(end) + 2)))
    fails(ALIGN.format("--corrected=checked"), "0.TextGrid lasts")
    for cause, edit in {
        "about 0.6": lambda _, own: [(start + 0.6, end + 0.6, label) for start, end, label in own],
        "are not those of": lambda _, own: own[:1],
    }.items():
        edited("first/v02/0.TextGrid", "checked/0.TextGrid", edit)
        fails(ALIGN.format("--corrected=checked"), "checked/0.TextGrid", cause)
    assert not Path("out").exists()


@pytest.mark.skipif(not LABELLED.is_dir(), reason="needs boundaries that people placed")
def test_the_comparison_agrees_with_an_independent_script(scratch):
    random, reference = np.random.default_rng(0), LABELLED / "timit/reference"

    def damaged(_name, entries):
        kept = (own for own in entries if random.random() < 0.9)
        return [(0.99 * a, 0.99 * b, x if random.random() < 0.9 else "s") for a, b, x in kept]

    for path in sorted(reference.rglob("*.TextGrid"))[::2]:
        edited(path, f"ours/{path.name}", damaged)
    wanted = runpy.run_path(str(DATA.parent / "boundary_errors.py"))["score"](reference, "ours")
    found = compare_folders(str(reference), "ours")
    assert len(found.missing) == 40
    for name, own in (("word", found.words), ("phone", found.phones)):
        low, high = own.interval()
        assert low < own.sizes.mean() == pytest.approx(wanted[f"{name} ms"]) and low < high
        assert 100 * own.pairs / own.wanted == pytest.approx(wanted[f"% {name}s paired"], abs=0.1)
    assert 50 * found.words.within(20) / found.words.wanted == wanted["word % in 20 ms"]
